"""Logging trainings to MLflow, choosing the champion, and serving it."""
