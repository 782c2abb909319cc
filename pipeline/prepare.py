"""Read the data as regular series."""

from fforma.cli.stage import run_stage
from fforma.integrations.dvc.stages import prepare

if __name__ == "__main__":
    run_stage(prepare)
