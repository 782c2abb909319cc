"""Plans: the regressors' future values, and the dates that they set."""
