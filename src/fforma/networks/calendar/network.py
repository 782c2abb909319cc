"""The network: from a panel to quantiles and the mean of every step ahead.

A *shared* perceptron sums up the history. A *step* perceptron, which that summary scales and
shifts, reads one step's inputs. It gives a coefficient for every value, whose weighted sum is the
median, and the gaps between the quantiles around it.
"""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of, ranges
from fforma.data.panel import Panel
from fforma.networks.calendar import encoding, inputs
from fforma.networks.calendar.grid import Grids, before_each_point, on_grids
from fforma.networks.calendar.layers import dense, in_panels
from fforma.networks.calendar.quantiles import MEDIAN, QUANTILES
from fforma.state import State

# The distances between neighbouring quantiles, which the outputs stretch.
GAPS = 1.3 * np.diff([NormalDist().inv_cdf(quantile) for quantile in QUANTILES])
COEFFICIENT_SCALE = 0.03
# The share of the probability that each quantile stands for.
SLICES = np.diff([0, *np.convolve(QUANTILES, [0.5, 0.5], "valid"), 1])
# So many steps are computed together that a layer's inputs and outputs stay in the CPU's cache.
_STEPS_AT_ONCE = 384


class Distribution(NamedTuple):
    """A row per step of each series: its `QUANTILES`, and its expected value."""

    quantiles: FloatArray
    expected: FloatArray


def _has_negatives(panel: Panel) -> BoolArray:
    if not len(panel):
        return np.zeros(0, dtype=bool)
    return np.fmin.reduceat(panel.values, panel.offsets[:-1]) < 0


def _squashed(x: FloatArray) -> FloatArray:
    return x / np.sqrt(1 + np.abs(x))


def _residual(x: FloatArray, inner: FloatArray, outer: FloatArray) -> FloatArray:
    hidden = dense(x, inner)
    x += dense(np.maximum(hidden, 0, out=hidden), outer)
    return x


@dataclass(frozen=True, eq=False)
class CalendarNetwork:
    """`layers` hold their weights and then a row of biases, in half precision."""

    layers: tuple[FloatArray, ...]

    @cached_property
    def _panels(self) -> list[FloatArray]:
        return [in_panels(layer) for layer in self.layers]

    def outputs(
        self, shared: FloatArray, steps: FloatArray, ratios: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """In the inputs' units: the quantiles, and how far the mean lies from their average."""
        shared_first, inner, outer, shared_last, first, *blocks, last = self._panels
        summary = _residual(dense(_squashed(shared), shared_first), inner, outer)
        gain, shift = np.split(dense(np.maximum(summary, 0), shared_last)[:, None], 2, axis=2)
        state = dense(_squashed(steps).reshape(-1, steps.shape[2]), first)
        by_series = state.reshape(*steps.shape[:2], -1)
        by_series *= 1 + gain
        by_series += shift
        for inner, outer in zip(blocks[::2], blocks[1::2], strict=True):
            state = _residual(state, inner, outer)
        out = dense(state, last).reshape(*steps.shape[:2], -1)

        own, count = len(inputs.SHARED_VALUES), len(inputs.STEP_VALUES)
        median = (out[..., :own] * shared[:, None, :own]).sum(axis=2) * ratios
        median += (out[..., own : own + count] * steps[..., :count]).sum(axis=2)
        rest = 0.25 * out[..., own + count : own + count + len(QUANTILES) + 2].astype(float)
        gaps = GAPS * np.exp(np.minimum(rest[..., 3:] + rest[..., 1:2], 5))
        rises = np.concatenate([np.zeros((*gaps.shape[:2], 1)), gaps.cumsum(axis=2)], axis=2)
        offset = COEFFICIENT_SCALE * median + rest[..., 0] - rises[..., MEDIAN]
        return rises + offset[..., None], 0.1 * rest[..., 2]

    def _distribution(self, grids: Grids, horizons: IntArray, signed: BoolArray) -> Distribution:
        values, starts, stops, kinds, leads, _ = grids
        offsets = offsets_of(horizons)
        quantiles, tilts = np.empty((offsets[-1], len(QUANTILES))), np.empty(offsets[-1])
        for horizon in np.unique(horizons[horizons > 0]).tolist():
            alike, size = np.flatnonzero(horizons == horizon), _STEPS_AT_ONCE // horizon + 1
            for some in np.split(alike, range(size, len(alike), size)):
                rows = ranges(offsets[some], horizons[some]).reshape(-1, horizon)
                spans = starts[some], stops[some]
                shared, steps, frames = encoding.encode(values, *spans, kinds[some], leads[rows])
                scaled, tilts[rows] = self.outputs(shared, steps, frames[..., 2])
                quantiles[rows] = frames[..., :1] + frames[..., 1:2] * scaled
        floors = np.repeat(np.where(signed, -np.inf, 0.0), horizons)
        np.maximum(quantiles, floors[:, None], out=quantiles)
        lowest, highest = quantiles[:, 0], quantiles[:, -1]
        expected = (quantiles * SLICES).sum(axis=1) + tilts * (highest - lowest)
        return Distribution(quantiles, np.clip(expected, lowest, highest))

    def forecast(self, panel: Panel) -> Distribution:
        """Every step of every series. Only a series with a negative value can get one."""
        return self._distribution(on_grids(panel), panel.horizons, _has_negatives(panel))

    def one_step_ahead(self, panel: Panel) -> Distribution:
        """Each point from the points before it; NaN for a series' first point."""
        later = ranges(panel.offsets[:-1] + 1, panel.lengths - 1)
        signed = np.repeat(_has_negatives(panel), panel.lengths - 1)
        known = self._distribution(before_each_point(panel), np.ones_like(later), signed)
        quantiles = np.full((len(panel.values), len(QUANTILES)), np.nan)
        expected = np.full(len(panel.values), np.nan)
        quantiles[later], expected[later] = known
        return Distribution(quantiles, expected)

    def state(self) -> State:
        # Saved models rely on the inputs' arithmetic too, so a change to that takes a new kind.
        names = {"shared": list(inputs.SHARED_INPUTS), "step": list(inputs.STEP_INPUTS)}
        named = {"kind": "calendar_perceptron", "inputs": names, "quantiles": list(QUANTILES)}
        return named | {"layers": list(self.layers)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        network = cls(tuple(state["layers"]))
        if any(state[key] != network.state()[key] for key in ("kind", "inputs", "quantiles")):
            raise ValueError("it needs a kind of network that this version does not have")
        return network
