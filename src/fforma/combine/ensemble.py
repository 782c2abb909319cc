"""Everything that was learnt, and forecasting with it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.combine.cases import Cases
from fforma.combine.intervals.calibrated import CalibratedIntervals
from fforma.combine.intervals.levels import normal_radius
from fforma.combine.intervals.radii import RadiusIntervals
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.network_members import with_panel_members
from fforma.combine.protocol import Combination, Combiner
from fforma.combine.registry import restore_combiner
from fforma.errors import InputError
from fforma.networks.kinds import Networks, restore_networks
from fforma.preparation.conditioning import smallest_sales, straight_lines
from fforma.state import State

_INTERVALS: dict[str, Any] = {kind.name: kind for kind in (RadiusIntervals, CalibratedIntervals)}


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
    """

    members: tuple[str, ...]
    combiner: Combiner
    intervals: RadiusIntervals | CalibratedIntervals | None = None
    networks: Networks | None = None
    snaps_to_zero: bool = False

    def complete(self, cases: Cases) -> Cases:
        """The cases with exactly this ensemble's members, adding those that it makes itself."""
        if cases.members.names == self.members:
            return cases
        if missing := [name for name in self.members if name not in cases.members.names]:
            started, quantiles, levels = time.process_time(), None, cases.quantile_levels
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

    def predict(self, cases: Cases, levels: Sequence[float] = ()) -> Prediction:
        cases = self.complete(cases)
        combination = self.combiner.combine(cases)
        if (lines := straight_lines(cases.history)).any():
            combination = _continue_lines(cases, combination, lines)
        mean = np.maximum(combination.mean, cases.floors)
        if self.snaps_to_zero:
            mean[np.abs(mean) < smallest_sales(cases.history)[cases.owners] / 2] = 0.0
        radii = self._radii(cases, combination._replace(mean=mean), levels) if levels else []
        bounds = {
            level: (np.maximum(mean - below, cases.floors), mean + above)
            for level, (below, above) in zip(levels, radii, strict=True)
        }
        members = np.maximum(cases.members.means, cases.floors[:, None])
        return Prediction(mean, members, combination.weights, bounds)

    def state(self) -> State:
        parts = {"combiner": self.combiner, "intervals": self.intervals, "networks": self.networks}
        return {
            "members": list(self.members),
            "snaps_to_zero": self.snaps_to_zero,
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
        )
