"""Forecast each holdout with every member."""

from fforma.cli.stage import run_stage
from fforma.integrations.dvc.stages import pool

if __name__ == "__main__":
    run_stage(pool)
