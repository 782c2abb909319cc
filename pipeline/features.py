"""Compute the features of each series before its holdout."""

from fforma.cli.stage import run_stage
from fforma.integrations.dvc.stages import features

if __name__ == "__main__":
    run_stage(features)
