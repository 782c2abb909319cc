"""Everything that was learnt, and forecasting with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.combine.cases import Cases
from fforma.combine.intervals import RadiusIntervals
from fforma.combine.levels import normal_radius
from fforma.combine.protocol import Combination, Combiner, State
from fforma.combine.registry import restore_combiner
from fforma.data.conditioning import straight_lines
from fforma.errors import InputError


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

    `intervals` is None between the pipeline's train and intervals stages.
    """

    members: tuple[str, ...]
    combiner: Combiner
    intervals: RadiusIntervals | None = None
    continues_lines: bool = True

    def complete(self, cases: Cases) -> Cases:
        """The cases with exactly this ensemble's members, adding those that it makes itself."""
        return replace(cases, members=cases.members.select(self.members))

    def predict(self, cases: Cases, levels: Sequence[float] = ()) -> Prediction:
        cases = self.complete(cases)
        combination = self.combiner.combine(cases)
        if self.continues_lines and (lines := straight_lines(cases.history)).any():
            combination = _continue_lines(cases, combination, lines)
        mean = np.maximum(combination.mean, cases.floors)
        bounds = {}
        for level in levels:
            if combination.sigma is not None:
                below = above = combination.sigma * normal_radius(level)
            elif self.intervals is not None:
                below, above = self.intervals.radii(cases, mean, level)
            else:
                raise InputError("This model has no intervals yet: fit them first.")
            bounds[level] = np.maximum(mean - below, cases.floors), mean + above
        members = np.maximum(cases.members.means, cases.floors[:, None])
        return Prediction(mean, members, combination.weights, bounds)

    def state(self) -> State:
        parts = {"combiner": self.combiner, "intervals": self.intervals}
        return {
            "members": list(self.members),
            "continues_lines": self.continues_lines,
            **{key: part and {"name": part.name, **part.state()} for key, part in parts.items()},
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        intervals = state["intervals"]
        return cls(
            members=tuple(state["members"]),
            combiner=restore_combiner(state["combiner"]["name"], state["combiner"]),
            intervals=intervals and RadiusIntervals.from_state(intervals),
            continues_lines=state["continues_lines"],
        )
