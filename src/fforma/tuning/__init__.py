"""Searching for the learner's settings."""
