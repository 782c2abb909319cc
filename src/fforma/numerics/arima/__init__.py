"""Seasonal ARIMA by exact maximum likelihood. Start from `search`, which returns a `model`."""
