"""The two kinds of per-series work. A task turns one series into one flat float64 record."""

import importlib
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from fforma.arrays import FloatArray
from fforma.errors import InputError
from fforma.features.names import FAMILIES
from fforma.pool.guard import guarded_forecast
from fforma.pool.protocol import Forecaster
from fforma.pool.registry import BuiltIn

ENGINE_MODULES = {
    "native": "fforma.features.native",
    "tsfeatures": "fforma.features.tsfeatures_engine",
}
# Rough milliseconds for 100 points. They size the first chunks; measurements size the rest.
_ENGINE_COSTS = {"native": 2.0, "tsfeatures": 100.0}
_MEMBER_COSTS = {"arima": 4.0, "tbats": 4.0, "nnetar": 3.0, "ets": 1.0, "stlm_ar": 1.0}
_LIGHT_COST = 0.1


def check_engine(engine: str) -> None:
    if not isinstance(engine, str) or engine not in ENGINE_MODULES:
        known = ", ".join(ENGINE_MODULES)
        raise InputError(f"There is no feature engine named {engine!r}. Choose from: {known}.")


class FilledSeries(NamedTuple):
    """One filled series. `start` counts the early points that it no longer has."""

    id: Any
    y: FloatArray
    horizon: int
    season_length: int
    start: int


class Task(Protocol):
    @property
    def cost(self) -> float | None:
        """A guess at the milliseconds that a series of 100 points takes, if we have one."""

    @property
    def parts(self) -> tuple[str, ...]:
        """Our members and feature families that it runs, which may need compiling."""

    def __call__(self, series: FilledSeries) -> FloatArray:
        """The series' record, which depends on that series alone."""


@dataclass(frozen=True)
class FeatureTask:
    """The record is the 42 features."""

    engine: str

    @property
    def cost(self) -> float:
        return _ENGINE_COSTS[self.engine]

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(family.__name__ for family in FAMILIES) if self.engine == "native" else ()

    def __call__(self, series: FilledSeries) -> FloatArray:
        engine = importlib.import_module(ENGINE_MODULES[self.engine])
        return engine.compute(series.y.copy(), series.season_length)


@dataclass(frozen=True)
class MemberTask:
    """The record is: failed, the mean and the sigma per step, the last `fitted_points` fits."""

    member: Forecaster
    fitted_points: int

    @property
    def cost(self) -> float | None:
        ours = isinstance(self.member, BuiltIn)
        return _MEMBER_COSTS.get(self.member.name, _LIGHT_COST) if ours else None

    @property
    def parts(self) -> tuple[str, ...]:
        return (self.member.name,) if isinstance(self.member, BuiltIn) else ()

    def __call__(self, series: FilledSeries) -> FloatArray:
        member, h = self.member, series.horizon
        if hasattr(member, "for_series"):
            member = member.for_series(series.id, series.start)
        forecast, failed = guarded_forecast(member, series.y, h, series.season_length)
        kept = min(len(series.y), self.fitted_points)
        record = np.full(1 + 2 * h + kept, np.nan)
        record[0] = failed
        record[1 : 1 + h] = forecast.mean
        if forecast.sigma is not None:
            record[1 + h : 1 + 2 * h] = forecast.sigma
        if forecast.fitted is not None and kept:
            record[-kept:] = forecast.fitted[-kept:]
        return record
