"""Members by name."""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fforma.arrays import FloatArray
from fforma.errors import InputError
from fforma.pool.protocol import Forecast, Forecaster

# The modules of this package, and the functions in them that are members.
_MEMBERS_IN = {
    "simple": ("moving_average", "naive", "naive_trend", "rw_drift", "snaive"),
    "smoothing": (
        *("ces", "croston", "damped", "ets", "holt_winters"),
        *("log_damped", "log_holt_winters", "tbats"),
    ),
    "theta": ("optimised_theta", "theta"),
    "arima": ("arima", "stlm_ar"),
    "arima_garch_family": ("arima_garch_family",),
    "ets_family": ("ets_family",),
    "gears": ("gears",),
    "multi_seasonal": ("multi_seasonal",),
    "nnetar": ("nnetar",),
}
_MODULES = {name: f"fforma.pool.{home}" for home, names in _MEMBERS_IN.items() for name in names}
BUILT_IN_NAMES = tuple(sorted(_MODULES))
PAPER_POOL = ("arima", "ets", "nnetar", "tbats", "stlm_ar", "rw_drift", "theta", "naive", "snaive")
RADIUS_MEMBERS = ("theta", "naive", "snaive")


@dataclass(frozen=True)
class BuiltIn:
    """One of our members. Its module is imported on first use."""

    name: str

    @property
    def module(self) -> str:
        return _MODULES[self.name]

    def forecast(self, y: FloatArray, horizon: int, season_length: int) -> Forecast:
        return getattr(importlib.import_module(self.module), self.name)(y, horizon, season_length)


@dataclass(frozen=True)
class StatsforecastMember:
    """A statsforecast model as a member, named by its alias."""

    model: Any

    @property
    def name(self) -> str:
        return str(self.model.alias)

    def forecast(self, y: FloatArray, horizon: int, season_length: int) -> Forecast:
        # A copy, since some models keep state and `predict` may run in several threads.
        try:
            result = self.model.new().forecast(y=y, h=horizon, fitted=True)
        except NotImplementedError:
            result = self.model.new().forecast(y=y, h=horizon)
        return Forecast(result["mean"], result.get("fitted"))


def resolve_member(member: Any, other_names: Iterable[str] = ()) -> Forecaster:
    """A name, a statsforecast model or a `Forecaster`, as a `Forecaster`."""
    if isinstance(member, str):
        if member not in BUILT_IN_NAMES:
            known = ", ".join([*BUILT_IN_NAMES, *other_names])
            raise InputError(f"There is no pool member named {member!r}. Choose from: {known}.")
        return BuiltIn(member)
    if isinstance(member, type):
        raise InputError(f"The pool takes instances, not classes: write {member.__name__}().")
    if hasattr(member, "alias") and hasattr(member, "new"):
        return StatsforecastMember(member)
    if isinstance(member, Forecaster) and isinstance(member.name, str):
        return member
    raise InputError(
        "A pool member is a name, a statsforecast model, or an object with a `name` and a method "
        f"`forecast(y, horizon, season_length)`; got {member!r}."
    )
