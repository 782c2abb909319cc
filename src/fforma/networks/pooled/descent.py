"""Training one network: Adam on the pinball loss of windows drawn from a panel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.data.panel import Panel
from fforma.networks.pooled.network import MEDIAN, QUANTILES, Layers, Network, Shape
from fforma.numerics.dense import adam_step
from fforma.numerics.windows import Windows

BATCH = 256
_BATCHES_PER_DRAW = 16
_WEIGHT_DECAY = 0.3
_WARM_UP_STEPS = 50
_MOMENTUM, _MEMORY = 0.9, 0.99
# The outer quantiles' pinball losses are small, so they are raised to count about equally.
_QUANTILE_EMPHASIS = (1.0, 0.5, 1.0, 0.5, 1.0)
_HEAVIEST_WINDOW = 8.0
# Windows come from each series' recent past, which reaches further back when series are few.
_RECENT_WINDOWS = 100_000
_RECENT_HORIZONS = 1.5


@dataclass(frozen=True, eq=False)
class WindowSource:
    """Series of one frequency. Each is drawn equally often, and its recent windows most."""

    panel: Panel
    season_length: int
    horizon: int

    @cached_property
    def _room(self) -> IntArray:
        """Each series' number of windows."""
        return np.maximum(self.panel.lengths - max(4, self.season_length + 1), 0)

    @cached_property
    def _reach(self) -> float:
        return max(_RECENT_HORIZONS * self.horizon, _RECENT_WINDOWS / max(len(self.panel), 1))

    @property
    def size(self) -> int:
        """About how many distinct windows get drawn."""
        return int(np.minimum(self._room, 2 * self._reach).sum())

    def draw(self, shape: Shape, count: int, rng: np.random.Generator) -> Windows:
        """Windows whose distance from the series' end is exponentially distributed."""
        series = rng.choice(np.flatnonzero(self._room), count)
        room, reach = self._room[series], self._reach
        back = -reach * np.log1p(rng.random(count) * np.expm1(-room / reach))
        starts, ends = self.panel.offsets[series], self.panel.offsets[series + 1]
        cuts = ends - np.minimum(1 + back.astype(np.int64), room)
        return shape.encode(self.panel.filled_values, self.panel.values, (starts, cuts, ends))


def _relative(weights: FloatArray) -> FloatArray:
    return np.minimum(weights / (weights.mean() or 1.0), _HEAVIEST_WINDOW)


def _loss_weights(windows: Windows, shape: Shape) -> FloatArray:
    """By window, quantile and step: the median is weighted as in OWA, the others as in MSIS."""
    scaled = _relative(np.minimum(windows.scaled_units, 10.0))
    weights = np.outer(scaled, _QUANTILE_EMPHASIS)
    weights[:, MEDIAN] = (scaled + _relative(windows.relative_units)) / 2
    per_step = ~np.isnan(windows.targets) * (shape.gains / np.float32(BATCH * shape.horizon))
    return weights.astype(np.float32)[:, :, None] * per_step[:, None, :]


def _batches(
    source: WindowSource, shape: Shape, rng: np.random.Generator
) -> Iterator[tuple[FloatArray, FloatArray, FloatArray]]:
    """Inputs, raw targets and loss weights, without end."""
    while True:
        windows = source.draw(shape, BATCH * _BATCHES_PER_DRAW, rng)
        parts = windows.inputs, windows.targets / shape.gains, _loss_weights(windows, shape)
        yield from zip(*(np.split(part, _BATCHES_PER_DRAW) for part in parts), strict=True)


def descend(
    network: Network, source: WindowSource, steps: int, rate: float, rng: np.random.Generator
) -> Network:
    """The network after `steps` steps, whose size falls in a line from `rate` to zero."""
    if not steps or not source.size:
        return network
    shape, weights = network.shape, network.weights.astype(np.float32)
    gradient, mean, square = np.zeros((3, len(weights)), dtype=np.float32)
    layers, gradients = Layers.of(weights, shape), Layers.of(gradient, shape)
    matrices = weights[: sum(part.size for part in layers[:4])]
    quantiles = np.array(QUANTILES, dtype=np.float32)[:, None]
    for step, (x, targets, emphasis) in zip(
        range(steps), _batches(source, shape, rng), strict=False
    ):
        hidden, outputs = layers.forward(x)
        too_high = outputs.reshape(emphasis.shape) > targets[:, None, :]
        layers.backward(
            x, hidden, ((too_high - quantiles) * emphasis).reshape(BATCH, -1), gradients
        )
        size = rate * min((step + 1) / _WARM_UP_STEPS, 1) * (1 - step / steps)
        unbiased = (1 - _MEMORY ** (step + 1)) ** 0.5 / (1 - _MOMENTUM ** (step + 1))
        matrices *= 1 - size * _WEIGHT_DECAY
        adam_step(weights, gradient, mean, square, size * unbiased, _MOMENTUM, _MEMORY)
    return Network(shape, weights.astype(np.float16))
