"""Showing a model and its forecasts: plots, explanations and descriptions."""
