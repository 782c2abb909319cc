"""Classical ways to combine forecasts."""
