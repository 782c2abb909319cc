"""A residual perceptron that maps a window to quantiles of every step ahead."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.dense import rowwise_product
from fforma.numerics.windows import SUMMARY_INPUTS, Windows, encode_windows
from fforma.state import State

QUANTILES = (0.025, 0.1, 0.5, 0.9, 0.975)
MEDIAN = QUANTILES.index(0.5)
_STARTING_QUANTILES = (-2.0, -1.2, 0.0, 1.2, 2.0)
# A quantile made from logarithms stays within this many e-folds of its baseline.
_LARGEST_LOG_CHANGE = 8.0


class Shape(NamedTuple):
    """What a network reads and how large it is. See `fforma.numerics.windows`."""

    season_length: int
    horizon: int
    lookback: int
    baseline_lag: int
    use_logs: bool
    width: int = 128
    blocks: int = 2
    quantiles: tuple[float, ...] = QUANTILES

    def encode(
        self, values: FloatArray, actuals: FloatArray, spans: tuple[IntArray, IntArray, IntArray]
    ) -> Windows:
        return encode_windows(
            values,
            actuals,
            spans,
            lookback=self.lookback,
            horizon=self.horizon,
            season_length=self.season_length,
            baseline_lag=self.baseline_lag,
            use_logs=self.use_logs,
        )

    @property
    def gains(self) -> FloatArray:
        """Outputs are scaled by a random walk's growth, so that all steps learn alike."""
        return np.sqrt(np.arange(self.horizon) // self.baseline_lag + 1, dtype=np.float32)

    @property
    def sizes(self) -> list[tuple[int, ...]]:
        """The shapes of the arrays of `Layers`, in their order in the flat vector."""
        inputs, outputs = 2 * self.lookback + SUMMARY_INPUTS, len(self.quantiles) * self.horizon
        width, blocks = self.width, self.blocks
        matrices = [(inputs, width), (blocks, width, width), (width, outputs), (inputs, outputs)]
        return [*matrices, (width,), (blocks, width), (outputs,)]


class Layers(NamedTuple):
    """Views into one flat vector. `shortcut` leads straight from inputs to outputs."""

    first: FloatArray
    blocks: FloatArray
    last: FloatArray
    shortcut: FloatArray
    first_bias: FloatArray
    block_biases: FloatArray
    last_bias: FloatArray

    @classmethod
    def of(cls, flat: FloatArray, shape: Shape) -> Self:
        parts = np.split(flat, np.cumsum([np.prod(size) for size in shape.sizes])[:-1])
        return cls(*(part.reshape(size) for part, size in zip(parts, shape.sizes, strict=True)))

    def forward(
        self, x: FloatArray, product: Callable[[FloatArray, FloatArray], FloatArray] = np.matmul
    ) -> tuple[list[FloatArray], FloatArray]:
        """The hidden state after the first layer and after each block, and the raw outputs."""
        hidden = [np.maximum(product(x, self.first) + self.first_bias, 0)]
        for block, bias in zip(self.blocks, self.block_biases, strict=True):
            hidden.append(hidden[-1] + np.maximum(product(hidden[-1], block) + bias, 0))
        outputs = product(hidden[-1], self.last) + product(x, self.shortcut) + self.last_bias
        return hidden, outputs

    def backward(
        self, x: FloatArray, hidden: list[FloatArray], slopes: FloatArray, into: "Layers"
    ) -> None:
        """Write the gradient into `into`, given the loss's slope in each raw output."""
        np.matmul(x.T, slopes, out=into.shortcut)
        np.matmul(hidden[-1].T, slopes, out=into.last)
        slopes.sum(axis=0, out=into.last_bias)
        slopes = slopes @ self.last.T
        for index in reversed(range(len(self.blocks))):
            active = slopes * (hidden[index + 1] > hidden[index])
            np.matmul(hidden[index].T, active, out=into.blocks[index])
            active.sum(axis=0, out=into.block_biases[index])
            slopes += active @ self.blocks[index].T
        slopes *= hidden[0] > 0
        np.matmul(x.T, slopes, out=into.first)
        slopes.sum(axis=0, out=into.first_bias)


@dataclass(frozen=True, eq=False)
class Network:
    """`weights` is the flat vector of `Layers`, in half precision to keep model files small."""

    shape: Shape
    weights: FloatArray

    @classmethod
    def untrained(cls, shape: Shape, rng: np.random.Generator) -> Self:
        """A network that forecasts its baseline."""
        weights = np.zeros(sum(int(np.prod(size)) for size in shape.sizes), dtype=np.float16)
        layers = Layers.of(weights, shape)
        layers.first[:] = rng.normal(0, len(layers.first) ** -0.5, layers.first.shape)
        layers.blocks[:] = rng.normal(0, (2 * shape.width) ** -0.5, layers.blocks.shape)
        layers.last_bias[:] = np.repeat(_STARTING_QUANTILES, shape.horizon)
        return cls(shape, weights)

    @cached_property
    def _layers(self) -> Layers:
        return Layers.of(self.weights.astype(np.float32), self.shape)

    def quantiles(self, values: FloatArray, offsets: IntArray) -> FloatArray:
        """By series, step and quantile, the forecasts of series that are laid end to end."""
        windows = self.shape.encode(values, values, (offsets[:-1], offsets[1:], offsets[1:]))
        _, outputs = self._layers.forward(windows.inputs, rowwise_product)
        outputs = outputs.reshape(len(outputs), len(self.shape.quantiles), -1) * self.shape.gains
        changes = windows.units[:, None, None] * np.sort(outputs.transpose(0, 2, 1), axis=2)
        baselines, logged = windows.baselines[:, :, None], windows.logged > 0
        quantiles = baselines + changes
        bounded = np.clip(changes[logged], -_LARGEST_LOG_CHANGE, _LARGEST_LOG_CHANGE)
        quantiles[logged] = np.exp(baselines[logged] + bounded)
        return quantiles

    def state(self) -> State:
        """The quantile levels are left to the bank, whose networks all share them."""
        shape = {name: value for name, value in self.shape._asdict().items() if name != "quantiles"}
        return {"shape": shape, "weights": self.weights}

    @classmethod
    def from_state(cls, state: State, quantiles: tuple[float, ...]) -> Self:
        network = cls(Shape(**state["shape"], quantiles=quantiles), state["weights"])
        Layers.of(network.weights, network.shape)  # Raises if the two do not fit each other.
        return network
