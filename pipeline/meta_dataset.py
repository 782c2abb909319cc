"""Join features and forecasts, and score each member by OWA."""

from fforma.cli.stage import run_stage
from fforma.integrations.dvc.stages import meta_dataset

if __name__ == "__main__":
    run_stage(meta_dataset)
