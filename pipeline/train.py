"""Learn the members' weights from the features."""

from fforma.cli.stage import run_stage
from fforma.integrations.dvc.stages import train

if __name__ == "__main__":
    run_stage(train)
