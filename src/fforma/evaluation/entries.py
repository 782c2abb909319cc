"""The rows of a leaderboard: each method's forecasts, and their errors."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from fforma import metrics
from fforma.arrays import FloatArray, IntArray
from fforma.combine.distribution import Bounds
from fforma.combine.levels import normal_radius
from fforma.model.output import COLUMN, Forecasts

MEAN = "mean"
BENCHMARK = "Naive2"
# The levels at which FFORMA's coverage is always measured.
CALIBRATION_LEVELS = (50.0, 60.0, 70.0, 80.0, 90.0, 95.0, 99.0)


@dataclass(frozen=True, eq=False)
class Entry:
    """One method's forecasts, row for row beside the actuals.

    Attributes
    ----------
    bounds
        By level, the lower and upper bounds; empty for a method without intervals.
    seconds
        CPU time of its own work. A combination's leaves out its members and the features.
    fallbacks
        For a member, the number of forecasts in which seasonal naive stood in.
    """

    name: str
    kind: Literal["fforma", "combiner", "member", "benchmark"]
    mean: FloatArray
    bounds: Bounds = field(default_factory=dict)
    seconds: float | None = None
    fallbacks: int | None = None

    def errors(
        self, actuals: FloatArray, horizons: IntArray, scales: FloatArray
    ) -> dict[str, FloatArray]:
        """Each measure, per case."""
        with np.errstate(over="ignore", invalid="ignore"):
            errors = {
                "smape": metrics.smape(actuals, self.mean, horizons),
                "mase": metrics.mase(actuals, self.mean, horizons, scales),
                "mae": metrics.mae(actuals, self.mean, horizons),
                "rmse": metrics.rmse(actuals, self.mean, horizons),
                "bias": metrics.bias(actuals, self.mean, horizons),
            }
            for level, (lower, upper) in self.bounds.items():
                msis, coverage = interval_columns(level)
                errors[msis] = metrics.msis(actuals, lower, upper, horizons, scales, level)
                errors[coverage] = metrics.coverage(actuals, lower, upper, horizons)
        return errors


def interval_columns(level: float) -> tuple[str, str]:
    """The names of a level's MSIS and coverage."""
    return f"msis_{level:.12g}", f"coverage_{level:.12g}"


def member_entries(forecasts: Forecasts) -> list[Entry]:
    """The members, with normal intervals for those that give every standard error."""
    cases, members = forecasts.cases, forecasts.cases.members
    entries = []
    for name in cases.relevant:
        column, restore = members.names.index(name), forecasts.distribution.restore
        mean, bounds = forecasts.prediction.members[:, column], {}
        centre = np.maximum(members.means[:, column], cases.floors)
        sigma = members.sigmas[:, column]
        for level in forecasts.settings.levels if np.isfinite(sigma).all() else ():
            radius = sigma * normal_radius(level)
            lower, upper = np.maximum(centre - radius, cases.floors), centre + radius
            bounds[level] = restore(lower, centre), restore(upper, centre)
        seconds, fallbacks = float(members.seconds[column]), int(members.failed[:, column].sum())
        entries.append(Entry(name, "member", mean, bounds, seconds, fallbacks))
    return entries


def scored(
    forecasts: Forecasts,
    actuals: FloatArray,
    seconds: float,
    others: Iterable[Entry],
    calibrated: Bounds,
) -> dict[str, Any]:
    """The fields of an `Evaluation` that set FFORMA's `forecasts` beside the others and Naive2.

    `calibrated` has FFORMA's bounds at `CALIBRATION_LEVELS`.
    """
    ours, history = forecasts.prediction, forecasts.panel
    entries = [Entry(COLUMN, "fforma", ours.point, ours.bounds, seconds), *others]
    entries.append(Entry(BENCHMARK, "benchmark", metrics.naive2(history)))
    taken = {entry.name for entry in entries if entry.kind != "member"}
    for place, entry in enumerate(entries):
        if entry.kind == "member" and entry.name in taken:  # A user's, with a rule's name.
            entries[place] = replace(entry, name=f"{entry.name} (member)")
    coverage = {
        level: metrics.mean_over_series(metrics.coverage(actuals, *edges, history.horizons))
        for level, edges in calibrated.items()
        if level in CALIBRATION_LEVELS
    }
    found = {"entries": tuple(entries), "calibration": coverage}
    return {"forecasts": forecasts, "actuals": actuals, **found}
