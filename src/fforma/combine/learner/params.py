"""The learner's settings."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from os import PathLike
from typing import Any, Self

from fforma.errors import InputError
from fforma.io.places.yaml_files import read_yaml

_WHOLE_RANGES = {"max_depth": (1, 30), "rounds": (0, 10_000), "folds": (2, 50)}
_SHARES = ("eta", "subsample", "colsample_bytree")


@dataclass(frozen=True, kw_only=True)
class LearnerParams:
    """XGBoost's settings, under its names. The rates default to the published ones.

    `max_depth` and `rounds` are chosen by cross-validation over `folds` folds when they are None.
    """

    max_depth: int | None = None
    rounds: int | None = None
    eta: float = 0.58
    subsample: float = 0.92
    colsample_bytree: float = 0.77
    min_child_weight: float = 1.0
    folds: int = 5

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None and name in ("max_depth", "rounds"):
                continue
            if name in _WHOLE_RANGES:
                low, high = _WHOLE_RANGES[name]
                valid = isinstance(value, Integral) and low <= int(value) <= high
                expected = f"a whole number from {low} to {high}"
            elif name in _SHARES:
                valid = isinstance(value, Real) and 0 < float(value) <= 1
                expected = "a number above 0 and at most 1"
            else:
                valid = isinstance(value, Real) and 0 <= float(value) < 1e9
                expected = "a number, 0 or more"
            if not valid or isinstance(value, bool):
                raise InputError(f"The learner setting {name} must be {expected}; got {value!r}.")
            object.__setattr__(self, name, (int if name in _WHOLE_RANGES else float)(value))

    def updated(self, changes: Mapping[str, Any] | str | PathLike[str] | None) -> Self:
        """These settings, changed by a mapping or a YAML file. None in it changes nothing."""
        if isinstance(changes, str | PathLike):
            changes = _learner_section(changes)
        if not isinstance(changes, Mapping | None):
            raise InputError(f"Learner settings are names with values; got {changes!r}.")
        known = [field.name for field in fields(self)]
        for name in changes or {}:
            if name not in known:
                raise InputError(
                    f"{name!r} is no learner setting. Choose from: {', '.join(known)}."
                )
        return replace(self, **{k: v for k, v in (changes or {}).items() if v is not None})


def _learner_section(source: str | PathLike[str]) -> Any:
    """The file's settings: its `learner` section, as in a pipeline's params.yaml, or all of it."""
    content = read_yaml(source)
    return content.get("learner", content) if isinstance(content, dict) else content
