"""The models that ship with the package."""

from functools import cache
from pathlib import Path

from fforma.errors import InputError
from fforma.model.fitted import FittedModel
from fforma.model.model_file import open_model
from fforma.model.presets import PRESETS

PRETRAINED_PATH = Path(__file__).parents[1] / "pretrained.fforma"


def pretrained_path(preset: str) -> Path:
    """Where the package keeps a preset's model."""
    if preset == "accurate":
        return PRETRAINED_PATH
    return PRETRAINED_PATH.with_stem(f"pretrained-{preset}")


@cache
def _opened(preset: str) -> FittedModel:
    return open_model(pretrained_path(preset), ())


def pretrained_model(preset: str = "accurate") -> FittedModel:
    """Opened once per process. Nothing changes a fitted model, so callers may share it."""
    shipped = [name for name, design in PRESETS.items() if design.pretrained]
    if preset not in shipped:
        raise InputError(
            f"There is no pretrained model of the preset {preset!r}. Choose from: "
            f"{', '.join(shipped)}; or train one on your own data."
        )
    return _opened(preset)
