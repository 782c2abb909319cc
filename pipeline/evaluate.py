"""Score on points that were never learnt from, and write the report."""

from fforma.cli.stage import run_stage
from fforma.integrations.dvc.evaluate_stage import evaluate

if __name__ == "__main__":
    run_stage(evaluate)
