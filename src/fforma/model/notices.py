"""One warning per kind of trouble, however many series and batches have it."""

import warnings
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from fforma.arrays import BoolArray, owners_of, ranges
from fforma.combine.cases import Cases
from fforma.data.panel import Panel
from fforma.errors import FformaWarning
from fforma.messages import quoted
from fforma.model.summary import Frequencies, Novelty, novelties, unfamiliar

_CODES = frozenset(range(10))


def warn(message: str) -> None:
    warnings.warn(message, FformaWarning, stacklevel=3)


@dataclass
class _Fallbacks:
    """How often a simpler forecast stood in for each member."""

    counts: Counter[str] = field(default_factory=Counter)
    on_panel: set[str] = field(default_factory=set)
    series: int = 0
    first: str | None = None

    def add(self, cases: Cases) -> Self:
        failed = cases.members.failed
        self.counts.update(dict(zip(cases.members.names, failed.sum(axis=0).tolist(), strict=True)))
        self.on_panel.update(cases.panel_members)
        self.series += len(cases)
        if self.first is None and failed.any():
            self.first = str(cases.history.ids[np.argmax(failed.any(axis=1))])
        return self

    def warn(self) -> None:
        if self.first is not None:
            failed = {name: count for name, count in self.counts.items() if count}
            listed = ", ".join(f"{name} on {count:,}" for name, count in failed.items())
            what = "A simpler forecast" if self.on_panel & failed.keys() else "Seasonal naive"
            warn(
                f"{what} stands in where a member failed or ran away: {listed} of "
                f"{self.series:,} series. The first is {self.first!r}."
            )


@dataclass
class _Outliers:
    """How many values were replaced. `example` names the first series' largest."""

    points: int = 0
    series: int = 0
    example: str | None = None

    def add(self, panel: Panel, outliers: BoolArray) -> Self:
        points = np.flatnonzero(outliers)
        series = np.searchsorted(panel.offsets, points, "right") - 1
        self.points += len(points)
        self.series += len(np.unique(series))
        if self.example is None and len(points):
            own, first = points[series == series[0]], int(series[0])
            typical = np.nanmedian(panel.values[panel.offsets[first] : panel.offsets[first + 1]])
            point = own[np.argmax(np.abs(panel.values[own] - typical))]
            stamp = panel.calendar.stamps(series[:1], np.array([point - panel.offsets[first]]))[0]
            day, name = str(stamp).removesuffix(" 00:00:00"), str(panel.ids[first])
            self.example = f"{panel.values[point]:.10g} at {day} in series {name!r}"
        return self

    def warn(self) -> None:
        if self.example is None:
            return
        found = (
            f"The value {self.example} looks like a mistake or a one-off event, so it was"
            if self.points == 1
            else f"{self.points:,} values in {self.series:,} series, such as {self.example}, look "
            "like mistakes or one-off events, so they were"
        )
        warn(
            f"{found} left out of the forecast. To keep such outliers, pass --keep-outliers "
            '(in Python: outliers="keep").'
        )


@dataclass
class _NewPlans:
    """For each regressor, how many series plan a value that they never had, and the first one."""

    series: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, panel: Panel) -> None:
        if not (known := panel.regressors) or not len(panel):
            return
        owners, planners = owners_of(panel.lengths), owners_of(panel.horizons)
        pasts = known.at(owners, ranges(0, panel.lengths))
        plans = known.at(planners, ranges(panel.lengths, panel.horizons))
        for name in known.used:
            column = known.names.index(name)
            past, plan, labels = pasts[:, column], plans[:, column], known.labels[column]
            low, high = (end.reduceat(past, panel.offsets[:-1]) for end in (np.fmin, np.fmax))
            if labels:
                seen = np.isin(planners * len(labels) + plan, owners * len(labels) + past)
                beyond = (~seen & ~np.isnan(plan)).astype(float)
            else:
                beyond = np.maximum(low[planners] - plan, plan - high[planners])
            if not (is_new := beyond > 0).any():
                continue
            self.series[name] += len(np.unique(planners[is_new]))
            first = planners[is_new][0]
            value = plan[np.argmax(np.where(is_new & (planners == first), beyond, 0))]
            if labels:
                text = f"{quoted(labels[int(value)])}, which it has never had"
            else:
                text = f"{value:.6g}, where it has had only {low[first]:.6g}"
                text += f" to {high[first]:.6g}" if high[first] > low[first] else ""
                own = np.append(past[owners == first], value)
                if set(own[~np.isnan(own)]) <= _CODES and max(value, high[first]) > 1:
                    text += " (if these are codes, write them as words to make them categories)"
            self.examples.setdefault(name, f"series {quoted(str(panel.ids[first]))} plans {text}")

    def warn(self) -> None:
        for name, count in self.series.items():
            where = f" in {count:,} series" if count > 1 else ""
            warn(
                f"The plan for {quoted(name)} goes beyond its past{where}: {self.examples[name]}. "
                "Its effect there is a cautious guess."
            )


def warn_of_fallbacks(cases: Cases) -> None:
    _Fallbacks().add(cases).warn()


def warn_of_outliers(panel: Panel, outliers: BoolArray) -> None:
    """`outliers` has one entry per point."""
    _Outliers().add(panel, outliers).warn()


class Troubles:
    """What went wrong in the batches of one call. It keeps only what the warnings need."""

    def __init__(self) -> None:
        self._fallbacks, self._outliers, self._plans = _Fallbacks(), _Outliers(), _NewPlans()
        self._frequencies: list[Frequencies] = []

    def add(self, panel: Panel, outliers: BoolArray, cases: Cases) -> None:
        self._frequencies.append(Frequencies(panel.season_lengths, panel.horizons))
        self._outliers.add(panel, outliers)
        self._plans.add(panel)
        self._fallbacks.add(cases)

    def warn(self, summary: dict[str, Any], said: Set[Novelty]) -> set[Novelty]:
        """Give the warnings, and return what is new to the model with this training summary.

        Novelties that have been `said` before are not told again.
        """
        series = Frequencies(*map(np.concatenate, zip(*self._frequencies, strict=True)))
        if message := unfamiliar(summary, series, said):
            warn(message)
        self._outliers.warn()
        self._plans.warn()
        self._fallbacks.warn()
        return novelties(summary, series)
