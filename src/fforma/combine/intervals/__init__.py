"""Prediction intervals around the combined forecast."""
