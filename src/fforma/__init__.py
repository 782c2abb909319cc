"""Feature-based forecast combination for many time series."""
