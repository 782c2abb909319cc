"""The network: from a panel to quantiles and the mean of every step ahead.

A *shared* perceptron sums up the history. A *step* perceptron, which that summary scales and
shifts, reads one step's inputs. It gives a coefficient for every value, whose weighted sum is the
median, and the gaps between the quantiles around it. A sum is never exact, so the network can also
hand the median over to *whole forecasts*, such as a straight line, and the mean to rates of demand.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of, ranges
from fforma.data.panel import Panel
from fforma.networks.pretrained import encoding, inputs
from fforma.networks.pretrained.grid import Grids, before_each_point, on_grids
from fforma.networks.pretrained.layers import dense, in_panels
from fforma.networks.pretrained.quantiles import QUANTILES
from fforma.networks.pretrained.readout import read_out
from fforma.state import State

# The share of the probability that each quantile stands for.
SLICES = np.diff([0, *np.convolve(QUANTILES, [0.5, 0.5], "valid"), 1])
# So many steps are computed together that a layer's inputs and outputs stay in the CPU's cache.
_STEPS_AT_ONCE = 384
# A series that only seems constant is taken to vary by this share of its value.
_UNSEEN_VARIATION = 0.25
_KIND = "calendar_perceptron"


class Distribution(NamedTuple):
    """A row per step of each series: its `QUANTILES`, and its expected value."""

    quantiles: FloatArray
    expected: FloatArray


def _squashed(x: FloatArray) -> FloatArray:
    root = np.abs(x)
    root += 1
    return np.divide(x, np.sqrt(root, out=root), out=root)


def _residual(x: FloatArray, inner: FloatArray, outer: FloatArray) -> FloatArray:
    return dense(dense(x, inner, floor=0.0), outer, onto=x)


def _doubt_of_constants(count: int) -> FloatArray:
    """Relative quantiles after so many equal points, each of which halves the chance of change."""
    chance, normal = 0.5 ** min(count - 1, 64), NormalDist(0, _UNSEEN_VARIATION)
    tails = [min(min(quantile, 1 - quantile) / chance, 0.5) for quantile in QUANTILES]
    return np.copysign([normal.inv_cdf(tail) for tail in tails], np.subtract(QUANTILES, 0.5))


class Names(NamedTuple):
    """The inputs that a network reads, and those among them that it can hand over to."""

    shared: tuple[str, ...] = inputs.SHARED_INPUTS
    step: tuple[str, ...] = inputs.STEP_INPUTS
    forecasts: tuple[str, ...] = inputs.WHOLE_FORECASTS
    means: tuple[str, ...] = inputs.WHOLE_MEANS


_ALL_NAMES = Names()


class Outputs(NamedTuple):
    """In the inputs' units. The mean is `kept` times the quantiles' own, plus `rates`.

    Their own mean lies `tilts` times their range above their average.
    """

    quantiles: FloatArray
    tilts: FloatArray
    kept: FloatArray
    rates: FloatArray


@dataclass(frozen=True, eq=False)
class PretrainedNetwork:
    """`layers` hold their weights and then a row of biases, in half precision."""

    layers: tuple[FloatArray, ...]
    names: Names = _ALL_NAMES

    @cached_property
    def _columns(self) -> list[IntArray]:
        """Where the encoding has each of `names`."""
        known = (inputs.SHARED_INPUTS, *[inputs.STEP_INPUTS] * 3)
        pairs = zip(self.names, known, strict=True)
        return [
            np.array([among.index(name) for name in own], dtype=np.int64) for own, among in pairs
        ]

    @cached_property
    def _panels(self) -> list[FloatArray]:
        return [in_panels(layer) for layer in self.layers]

    def outputs(self, shared: FloatArray, steps: FloatArray, ratios: FloatArray) -> Outputs:
        of_shared, of_steps, of_forecasts, of_means = self._columns
        forecasts, rates = steps.take(of_forecasts, axis=2), steps.take(of_means, axis=2)
        has_zeros = shared[:, inputs.SHARED_INPUTS.index("zeros"), None] > 0
        if self.names != _ALL_NAMES:
            shared, steps = shared.take(of_shared, axis=1), steps.take(of_steps, axis=2)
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

        own = np.count_nonzero(of_shared < len(inputs.SHARED_VALUES))
        count = int(np.count_nonzero(of_steps < len(inputs.STEP_VALUES)))
        found = read_out(out, shared[:, :own].copy(), steps, count, ratios.copy(), forecasts, rates)
        tilts, kept, added = found[..., -3], found[..., -2], found[..., -1]
        return Outputs(found[..., :-3], tilts, np.where(has_zeros, kept, 1), added * has_zeros)

    def forecast(self, panel: Panel, *, keep_outliers: bool = False) -> Distribution:
        """Every step of every series.

        Only a series with a negative value can get one, and a running total does not fall. A lone
        extreme is read as a milder one, unless `keep_outliers`.
        """
        return forecast_together([self], panel, keep_outliers=keep_outliers)[0]

    def one_step_ahead(self, panel: Panel, *, keep_outliers: bool = False) -> Distribution:
        """Each point from the points before it; NaN for a series' first point."""
        return one_step_ahead_together([self], panel, keep_outliers=keep_outliers)[0]

    def state(self) -> State:
        # Saved models rely on the inputs' arithmetic too, so a change to that takes a new name.
        names = {part: list(own) for part, own in self.names._asdict().items() if own}
        return {
            "kind": _KIND,
            "inputs": names,
            "quantiles": list(QUANTILES),
            "layers": list(self.layers),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        names = Names(*(tuple(state["inputs"].get(part, ())) for part in Names._fields))
        known = all(set(own) <= set(among) for own, among in zip(names, _ALL_NAMES, strict=True))
        if not known or state["kind"] != _KIND or state["quantiles"] != list(QUANTILES):
            raise ValueError("it needs a kind of network that this version does not have")
        return cls(tuple(state["layers"]), names)


def _in_units(
    outputs: Outputs, frames: FloatArray, counts: dict[int, int], signed: BoolArray
) -> Distribution:
    """`counts` has the number of points of each constant series."""
    bases, units, _, totals = np.moveaxis(frames, 2, 0)
    scaled, tilts, kept, rates = outputs
    found = bases[..., None] + units[..., None] * scaled
    for i, count in counts.items():
        found[i] += np.abs(bases[i, :, None]) * _doubt_of_constants(max(count, 1))
    floors = np.maximum(totals, np.where(signed[:, None], -np.inf, 0.0))
    found = np.maximum(found, floors[..., None])
    lowest, highest = found[..., 0], found[..., -1]
    mean = (found * SLICES).sum(axis=2) + tilts * (highest - lowest) * (units > 0)
    mean = kept * mean + (1 - kept) * bases + units * rates
    return Distribution(found, np.clip(mean, lowest, highest))


def _distributions(
    networks: Sequence[PretrainedNetwork],
    grids: Grids,
    horizons: IntArray,
    signed: BoolArray,
    limit: bool,
) -> list[Distribution]:
    values, starts, stops, kinds, leads, _ = grids
    offsets = offsets_of(horizons)
    shape = offsets[-1], len(QUANTILES)
    results = [Distribution(np.empty(shape), np.empty(shape[0])) for _ in networks]
    readers = defaultdict(list)
    for network, result in zip(networks, results, strict=True):
        readers[bool(network.names.forecasts)].append((network, result))
    for whole, horizon in product(readers, np.unique(horizons[horizons > 0]).tolist()):
        alike, size = np.flatnonzero(horizons == horizon), _STEPS_AT_ONCE // horizon + 1
        for some in np.split(alike, range(size, len(alike), size)):
            rows = ranges(offsets[some], horizons[some]).reshape(-1, horizon)
            shared, steps, frames = encoding.encode(
                values, starts[some], stops[some], kinds[some], leads[rows], whole, limit
            )
            counts = {
                i: np.isfinite(values[starts[some[i]] : stops[some[i]]]).sum()
                for i in np.flatnonzero(frames[:, 0, 1] == 0).tolist()
            }
            for network, (quantiles, expected) in readers[whole]:
                outputs = network.outputs(shared, steps, frames[..., 2])
                quantiles[rows], expected[rows] = _in_units(outputs, frames, counts, signed[some])
    return results


def forecast_together(
    networks: Sequence[PretrainedNetwork], panel: Panel, *, keep_outliers: bool = False
) -> list[Distribution]:
    """Each network's `forecast`. Those that read a history alike share that work."""
    signed = panel.has_negatives
    return _distributions(networks, on_grids(panel), panel.horizons, signed, not keep_outliers)


def one_step_ahead_together(
    networks: Sequence[PretrainedNetwork], panel: Panel, *, keep_outliers: bool = False
) -> list[Distribution]:
    """Each network's `one_step_ahead`, sharing the work in the same way."""
    later = ranges(panel.offsets[:-1] + 1, panel.lengths - 1)
    signed, results = np.repeat(panel.has_negatives, panel.lengths - 1), []
    for known in _distributions(
        networks, before_each_point(panel), np.ones_like(later), signed, not keep_outliers
    ):
        quantiles = np.full((len(panel.values), len(QUANTILES)), np.nan)
        expected = np.full(len(panel.values), np.nan)
        quantiles[later], expected[later] = known
        results.append(Distribution(quantiles, expected))
    return results
