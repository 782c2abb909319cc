"""Executors, checkpoints, the model file and MLflow."""
