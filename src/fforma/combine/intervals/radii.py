"""The published intervals: per step, MSIS-optimal weights on three members' radii."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.intervals.quantile_regression import nonnegative_quantile_regression
from fforma.combine.levels import normal_radius, radius_at
from fforma.combine.scoring import training_scales
from fforma.state import State

SOLVED_LEVELS = (20, 40, 50, 60, 70, 75, 80, 85, 90, 95, 97.5, 98, 99, 99.5)
# A step with fewer errors than this borrows from its neighbours.
ERRORS_PER_STEP = 200
# A level is solved only where at least this many errors are expected outside its interval.
FEWEST_MISSES = 5


def step_blocks(steps: IntArray, errors_per_block: int) -> list[range]:
    """Runs of steps that each hold enough errors; a short last run joins the one before."""
    counts = np.bincount(steps)
    edges, held = [0], 0
    for step, count in enumerate(counts):
        held += count
        if held >= errors_per_block:
            edges.append(step + 1)
            held = 0
    edges = [*edges[: max(len(edges) - 1, 1)], max(len(counts), 1)]
    return [range(first, last) for first, last in pairwise(edges)]


def _weights_by_level(radii: FloatArray, misses: FloatArray) -> FloatArray:
    """One row of weights per level. An unsolved level scales the one below, as a normal would."""
    per_normal_radius = np.full(radii.shape[1], 1 / radii.shape[1])
    weights = []
    for level in SOLVED_LEVELS:
        if (
            len(misses) >= ERRORS_PER_STEP / 2
            and len(misses) * (100 - level) >= 100 * FEWEST_MISSES
        ):
            solved = nonnegative_quantile_regression(radii, misses, level / 100)
            if solved.any():
                per_normal_radius = solved / normal_radius(level)
        weights.append(per_normal_radius * normal_radius(level))
    return np.array(weights)


@dataclass(frozen=True, eq=False)
class RadiusIntervals:
    """Symmetric intervals. Steps past the trained horizon use the last step's weights.

    Attributes
    ----------
    weights
        By step, level and member: the factor on that member's standard error.
    """

    levels: FloatArray
    weights: FloatArray
    name = "radius"

    @classmethod
    def fit(cls, meta: MetaDataset, centres: FloatArray) -> Self:
        """Minimise MSIS: a quantile regression of |y - centre| on the radii, over the scale."""
        scales = training_scales(meta)[meta.cases.owners]
        usable = np.isfinite(scales) & ~np.isnan(meta.actuals)
        radii = (meta.cases.radii / scales[:, None])[usable]
        misses = (np.abs(meta.actuals - centres) / scales)[usable]
        steps = meta.cases.steps[usable]
        weights = []
        for block in step_blocks(steps, ERRORS_PER_STEP):
            rows = (steps >= block.start) & (steps < block.stop)
            weights += [_weights_by_level(radii[rows], misses[rows])] * len(block)
        return cls(np.array(SOLVED_LEVELS), np.array(weights))

    def radii(
        self, cases: Cases, centre: FloatArray, levels: Sequence[float], *_: FloatArray
    ) -> list[tuple[FloatArray, FloatArray]]:
        """For each level, how far the bounds lie below and above the centre."""
        steps = np.minimum(cases.steps, len(self.weights) - 1)
        solved = np.column_stack(
            [
                (cases.radii * at_level[steps]).sum(axis=1)
                for at_level in self.weights.swapaxes(0, 1)
            ]
        )
        return [(radius := radius_at(level, self.levels, solved), radius) for level in levels]

    def state(self) -> State:
        return {"levels": self.levels, "weights": self.weights}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["levels"], state["weights"])
