"""Everything that was learnt, and forecasting with it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, offsets_of, owners_of, ranges
from fforma.combine.calendar_members import CalendarMembers
from fforma.combine.cases import Cases
from fforma.combine.demand_rates import demand_rates
from fforma.combine.intervals.calibrated import CalibratedIntervals
from fforma.combine.intervals.from_network import NetworkIntervals
from fforma.combine.intervals.levels import normal_radius
from fforma.combine.intervals.radii import RadiusIntervals
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.network_members import with_panel_members
from fforma.combine.protocol import Combination, Combiner
from fforma.combine.registry import restore_combiner
from fforma.errors import InputError
from fforma.networks.calendar.quantiles import MEDIAN
from fforma.networks.kinds import Networks, restore_networks
from fforma.pool.limits import Limit, idle_members
from fforma.preparation.conditioning import smallest_sales, straight_lines
from fforma.state import State

Intervals = RadiusIntervals | CalibratedIntervals | NetworkIntervals
_INTERVALS: dict[str, Any] = {
    kind.name: kind for kind in (RadiusIntervals, CalibratedIntervals, NetworkIntervals)
}
# The median of counts is a count. Up to this many, the difference is worth rounding for.
_LARGEST_ROUNDED = 10


class Prediction(NamedTuple):
    """Forecasts as arrays: one row per step of each series, except for `weights`.

    Attributes
    ----------
    members
        One column per member.
    weights
        One row per series, one column per member.
    bounds
        By level, the lower and upper bounds.
    """

    mean: FloatArray
    members: FloatArray
    weights: FloatArray
    bounds: dict[float, tuple[FloatArray, FloatArray]]


def _continue_lines(cases: Cases, combination: Combination, lines: BoolArray) -> Combination:
    """An exact straight line goes on: that is the drift member's forecast."""
    history = cases.history
    first, last = (
        history.filled_values[at] for at in (history.offsets[:-1], history.offsets[1:] - 1)
    )
    slopes = (last - first) / np.maximum(history.lengths - 1, 1)
    line = last[cases.owners] + slopes[cases.owners] * (cases.steps + 1)
    weights = combination.weights.copy()
    if "rw_drift" in cases.members.names:
        weights[lines & (slopes != 0)] = np.array(cases.members.names) == "rw_drift"
    mean = np.where(lines[cases.owners], line, combination.mean)
    return combination._replace(mean=mean, weights=weights)


def _item_sizes(cases: Cases) -> FloatArray:
    """Per row, the size of one item if the series counts things; else 0."""
    from fforma.networks.calendar.history import counting_step

    history = cases.history
    series = np.split(history.values, history.offsets[1:-1]) if len(history) else []
    return np.array([counting_step(y) for y in series])[cases.owners]


def _in_whole_items(values: FloatArray, sizes: FloatArray) -> FloatArray:
    small = np.abs(values) < _LARGEST_ROUNDED * sizes
    return np.where(small, np.rint(values / np.where(small, sizes, 1.0)) * sizes, values)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A fitted combiner with its intervals. `members` names the columns that it weights.

    Attributes
    ----------
    intervals
        None between the pipeline's train and intervals stages.
    snaps_to_zero
        Whether a sparse series' forecast becomes 0 where that is the nearest value it has taken.
        A blend is never exactly 0, though 0 is the median and so the best guess by OWA.
        With `calendar`, small forecasts of counts become whole numbers too.
    networks, calendar
        The pooled networks and the pretrained network, if they are in the pool.
    limits
        By member, the series on which it may get weight. Other members may on all.
    """

    members: tuple[str, ...]
    combiner: Combiner
    intervals: Intervals | None = None
    networks: Networks | None = None
    snaps_to_zero: bool = False
    calendar: CalendarMembers | None = None
    limits: Mapping[str, Limit] = field(default_factory=dict)

    def complete(self, cases: Cases, threads: int = 1) -> Cases:
        """The cases with exactly this ensemble's members, adding those that it makes itself."""
        if self.limits and not cases.idle:
            cases = replace(cases, idle=idle_members(self.limits, cases.history))
        if cases.members.names == self.members:
            return cases
        if missing := [name for name in self.members if name not in cases.members.names]:
            started, quantiles, levels = time.process_time(), None, cases.quantile_levels
            if self.calendar is not None:
                cases = replace(cases, outlook=self.calendar.outlook(cases.history, threads))
            if self.networks is not None:
                quantiles = self.networks.forecast(cases.history)
                levels = self.networks.quantile_levels
            seconds = time.process_time() - started
            cases = with_panel_members(cases, missing, quantiles, seconds, levels)
        return replace(cases, members=cases.members.select(self.members))

    def _radii(
        self, cases: Cases, combination: Combination, levels: Sequence[float]
    ) -> list[tuple[FloatArray, FloatArray]]:
        if (sigma := combination.sigma) is not None:
            return [(sigma * normal_radius(level),) * 2 for level in levels]
        if self.intervals is None:
            raise InputError("This model has no intervals yet: fit them first.")
        return self.intervals.radii(cases, combination.mean, levels)

    def _combine(self, cases: Cases) -> tuple[Combination, BoolArray]:
        """The combination, and which cases are straight lines."""
        combination = self.combiner.combine(cases)
        if (lines := straight_lines(cases.history)).any():
            combination = _continue_lines(cases, combination, lines)
        return combination._replace(mean=np.maximum(combination.mean, cases.floors)), lines

    def snapped(self, cases: Cases, mean: FloatArray) -> FloatArray:
        """A blend with `snaps_to_zero` applied."""
        if not self.snaps_to_zero:
            return mean
        return np.where(np.abs(mean) < smallest_sales(cases.history)[cases.owners] / 2, 0.0, mean)

    def predict(self, cases: Cases, levels: Sequence[float] = ()) -> Prediction:
        """The median forecast, and its bounds at each level between 0 and 100."""
        cases = self.complete(cases)
        combination, lines = self._combine(cases)
        mean = self.snapped(cases, combination.mean)
        items: FloatArray = np.zeros(len(mean))
        if self.snaps_to_zero and self.calendar:
            items = _item_sizes(cases) * ~lines[cases.owners]
            mean = _in_whole_items(mean, items)
        radii = self._radii(cases, combination._replace(mean=mean), levels) if levels else []
        # Stock of 0.8 covers no sale at all, so a slow mover's upper bounds are whole items too.
        slow = items * (mean == 0)
        bounds: dict[float, tuple[FloatArray, FloatArray]] = {
            level: (np.maximum(mean - below, cases.floors), _in_whole_items(mean + above, slow))
            for level, (below, above) in zip(levels, radii, strict=True)
        }
        members = np.maximum(cases.members.means, cases.floors[:, None])
        return Prediction(mean, members, combination.weights, bounds)

    def expected_values(self, cases: Cases) -> FloatArray:
        """Per row, the mean of what may come. Unlike medians, such values can be added up."""
        cases = self.complete(cases)
        combination, lines = self._combine(cases)
        expected, sparse = combination.mean, smallest_sales(cases.history) > 0
        if (outlook := cases.outlook) is not None:
            # A sparse series' median says little about its mean, so the network's stands alone.
            shift = (expected - outlook.quantiles[:, MEDIAN]) * ~sparse[cases.owners]
            expected = np.where(lines[cases.owners], expected, outlook.expected + shift)
        starts = offsets_of(cases.horizons)
        for index, rate in demand_rates(cases.history, has_network=outlook is not None).items():
            if not lines[index]:
                expected[starts[index] : starts[index + 1]] = rate.mean
        return np.maximum(expected, cases.floors)

    def fitted_values(self, cases: Cases, point: str = "median") -> FloatArray:
        """Per point of the history, the members' one-step forecasts under their weights.

        Members that give none are left out, and the result is NaN where none does.
        """
        cases = self.complete(cases)
        history, members = cases.history, cases.members
        owners = owners_of(history.lengths)
        fits = np.full((len(owners), len(members.names)), np.nan)
        counts = members.fitted_lengths
        fits[ranges(history.offsets[1:] - counts, counts)] = members.fitted
        if self.calendar is not None:
            quantiles, expected = self.calendar.network.one_step_ahead(history)
            for name in self.calendar.names:
                fits[:, members.names.index(name)] = quantiles[:, MEDIAN]
        weights = self._combine(cases)[0].weights[owners] * np.isfinite(fits)
        with np.errstate(invalid="ignore", divide="ignore"):
            fitted = (weights * np.nan_to_num(fits)).sum(axis=1) / weights.sum(axis=1)
        sparse = smallest_sales(history) > 0
        if point == "mean" and self.calendar is not None:
            fitted = expected + (fitted - quantiles[:, MEDIAN]) * ~sparse[owners]
        if point == "mean":
            for index, rate in demand_rates(history, has_network=bool(self.calendar)).items():
                fitted[history.offsets[index] : history.offsets[index + 1]] = rate.fitted
        lowest = np.minimum.reduceat(history.filled_values, history.offsets[:-1])
        return np.maximum(fitted, np.where(lowest < 0, -np.inf, 0.0)[owners])

    def state(self) -> State:
        parts = {"combiner": self.combiner, "intervals": self.intervals, "networks": self.networks}
        return {
            "members": list(self.members),
            "snaps_to_zero": self.snaps_to_zero,
            "calendar": self.calendar and self.calendar.state(),
            "limits": {name: limit._asdict() for name, limit in self.limits.items()},
            **{key: part and {"name": part.name, **part.state()} for key, part in parts.items()},
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        intervals, networks = state["intervals"], state["networks"]
        members = tuple(state["members"])
        combiner = restore_combiner(state["combiner"]["name"], state["combiner"])
        if isinstance(combiner, SoftmaxCombiner):
            combiner.check_inputs(members)
        return cls(
            members=members,
            snaps_to_zero=state["snaps_to_zero"],
            combiner=combiner,
            intervals=intervals and _INTERVALS[intervals["name"]].from_state(intervals),
            networks=networks and restore_networks(networks),
            calendar=state["calendar"] and CalendarMembers.from_state(state["calendar"]),
            limits={name: Limit(**limit) for name, limit in state["limits"].items()},
        )
