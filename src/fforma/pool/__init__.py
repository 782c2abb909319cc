"""The forecasting methods that get combined."""
