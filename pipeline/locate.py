"""Check that the data exists."""

from fforma.cli.stage import run_stage
from fforma.integrations.dvc.source import locate

if __name__ == "__main__":
    run_stage(locate)
