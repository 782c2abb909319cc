"""The presets, the steps of training and forecasting, the fitted model and its file."""
