"""The two kinds of per-series work. A task turns one series into one flat float64 record."""

import importlib
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from fforma.arrays import FloatArray
from fforma.pool.guard import guarded_forecast
from fforma.pool.protocol import Forecaster

ENGINE_MODULES = {
    "native": "fforma.features.native",
    "tsfeatures": "fforma.features.tsfeatures_engine",
}


class Series(NamedTuple):
    """One filled series. `start` counts the early points that the history cap has dropped."""

    id: Any
    y: FloatArray
    horizon: int
    season_length: int
    start: int


class Task(Protocol):
    def __call__(self, series: Series) -> FloatArray:
        """The series' record, which depends on that series alone."""


@dataclass(frozen=True)
class FeatureTask:
    """The record is the 42 features."""

    engine: str

    def __call__(self, series: Series) -> FloatArray:
        engine = importlib.import_module(ENGINE_MODULES[self.engine])
        return engine.compute(series.y.copy(), series.season_length)


@dataclass(frozen=True)
class MemberTask:
    """The record is: failed, the mean and the sigma per step, the last `fitted_points` fits."""

    member: Forecaster
    fitted_points: int

    def __call__(self, series: Series) -> FloatArray:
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
