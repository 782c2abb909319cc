"""The model that ships with the package."""

from functools import cache
from pathlib import Path

from fforma.model.fitted import FittedModel
from fforma.model.model_file import open_model

PRETRAINED_PATH = Path(__file__).parents[1] / "pretrained.fforma"


@cache
def pretrained_model() -> FittedModel:
    """Opened once per process. Nothing changes a fitted model, so callers may share it."""
    return open_model(PRETRAINED_PATH, ())
