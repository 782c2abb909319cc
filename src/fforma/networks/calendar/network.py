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

from fforma.arrays import FloatArray, offsets_of, owners_of, ranges
from fforma.data.panel import Panel
from fforma.errors import ModelFileError
from fforma.networks.calendar import encoding
from fforma.networks.calendar.grid import on_grids
from fforma.networks.calendar.layers import dense, in_panels
from fforma.state import State

QUANTILES = (0.005, 0.025, 0.05, *(tenths / 10 for tenths in range(1, 10)), 0.95, 0.975, 0.995)
MEDIAN = QUANTILES.index(0.5)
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
    name = "calendar_net"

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

        own, count = len(encoding.SHARED_VALUES), len(encoding.STEP_VALUES)
        median = (out[..., :own] * shared[:, None, :own]).sum(axis=2) * ratios
        median += (out[..., own : own + count] * steps[..., :count]).sum(axis=2)
        rest = 0.25 * out[..., own + count : own + count + len(QUANTILES) + 2].astype(float)
        gaps = GAPS * np.exp(np.minimum(rest[..., 3:] + rest[..., 1:2], 5))
        rises = np.concatenate([np.zeros((*gaps.shape[:2], 1)), gaps.cumsum(axis=2)], axis=2)
        offset = COEFFICIENT_SCALE * median + rest[..., 0] - rises[..., MEDIAN]
        return rises + offset[..., None], 0.1 * rest[..., 2]

    def forecast(self, panel: Panel) -> Distribution:
        """Every step of every series. Only a series with a negative value can get one."""
        values, starts, stops, grids, leads = on_grids(panel)
        offsets = offsets_of(panel.horizons)
        quantiles, tilts = np.empty((offsets[-1], len(QUANTILES))), np.empty(offsets[-1])
        for horizon in np.unique(panel.horizons[panel.horizons > 0]).tolist():
            alike, size = np.flatnonzero(panel.horizons == horizon), _STEPS_AT_ONCE // horizon + 1
            for some in np.split(alike, range(size, len(alike), size)):
                rows = ranges(offsets[some], panel.horizons[some]).reshape(-1, horizon)
                spans = starts[some], stops[some]
                shared, steps, frames = encoding.encode(values, *spans, grids[some], leads[rows])
                scaled, tilts[rows] = self.outputs(shared, steps, frames[..., 2])
                quantiles[rows] = frames[..., :1] + frames[..., 1:2] * scaled
        if len(panel):
            signed = np.fmin.reduceat(panel.values, panel.offsets[:-1]) < 0
            floors = np.where(signed, -np.inf, 0.0)[owners_of(panel.horizons), None]
            np.maximum(quantiles, floors, out=quantiles)
        lowest, highest = quantiles[:, 0], quantiles[:, -1]
        expected = (quantiles * SLICES).sum(axis=1) + tilts * (highest - lowest)
        return Distribution(quantiles, np.clip(expected, lowest, highest))

    def state(self) -> State:
        inputs = {"shared": list(encoding.SHARED_INPUTS), "step": list(encoding.STEP_INPUTS)}
        return {"inputs": inputs, "quantiles": list(QUANTILES), "layers": list(self.layers)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        network = cls(tuple(state["layers"]))
        if any(state[key] != network.state()[key] for key in ("inputs", "quantiles")):
            raise ModelFileError("This model's calendar_net needs a newer version of fforma.")
        return network
