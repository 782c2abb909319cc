"""Search for the learner's settings, if params.yaml asks for it."""

from fforma.cli.stage import run_stage
from fforma.integrations.dvc.stages import tune

if __name__ == "__main__":
    run_stage(tune)
