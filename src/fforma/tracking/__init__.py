"""MLflow's store and runs, and DVC's experiments."""
