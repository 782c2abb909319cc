"""Fit the intervals, write the model, and log the training to MLflow."""

from fforma.cli.stage import run_stage
from fforma.integrations.dvc.stages import intervals

if __name__ == "__main__":
    run_stage(intervals)
