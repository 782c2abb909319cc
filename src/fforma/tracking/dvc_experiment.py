"""What `dvc exp run` tells the stages that it runs, through their environment."""

import os
from pathlib import Path


def experiment_name() -> str | None:
    """The name of the DVC experiment that this process belongs to, if there is one."""
    return os.environ.get("DVC_EXP_NAME") or None


def baseline_commit() -> str | None:
    """The git commit that the experiment started from."""
    return os.environ.get("DVC_EXP_BASELINE_REV") or None


def project_folder() -> Path:
    """The working folder; or the project, if `--temp` or `--queue` has us work in a copy of it."""
    here, root = Path.cwd(), os.environ.get("DVC_ROOT")
    if not (experiment_name() and root):
        return here
    return Path(root) if here.resolve().is_relative_to(Path(root, ".dvc").resolve()) else here
