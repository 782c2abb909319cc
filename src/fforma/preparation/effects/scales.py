"""The scales on which effects add up."""

from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray

# Whole numbers are counts if their mean is below this.
_FEW = 30
# Up to this share, zeros are taken for accidents and left out of the regression.
RARE_ZEROS = 0.02


class Additive(NamedTuple):
    """An effect adds to the series."""

    centre: float
    unit: float

    def forward(self, y: FloatArray) -> FloatArray:
        return (y - self.centre) / self.unit

    def inverse(self, z: FloatArray) -> FloatArray:
        return self.centre + self.unit * z

    def slope(self, y: FloatArray) -> FloatArray:
        return np.full(len(y), 1 / self.unit)

    def shift(self, y: FloatArray, effect: FloatArray) -> FloatArray:
        return y + effect * self.unit


class Relative(NamedTuple):
    """An effect multiplies the series. In counts, it is searched for on `log(y + offset)`."""

    unit: float
    offset: float

    def forward(self, y: FloatArray) -> FloatArray:
        return np.log((y + self.offset) / self.unit) * (1 + self.offset / self.unit)

    def inverse(self, z: FloatArray) -> FloatArray:
        return self.unit * np.exp(z / (1 + self.offset / self.unit)) - self.offset

    def slope(self, y: FloatArray) -> FloatArray:
        return (1 + self.offset / self.unit) / (y + self.offset)

    def shift(self, y: FloatArray, effect: FloatArray) -> FloatArray:
        return y * np.exp(effect)


class Damped(NamedTuple):
    """An effect adds to ordinary values, and multiplies spikes in either direction."""

    centre: float
    unit: float

    def forward(self, y: FloatArray) -> FloatArray:
        return np.arcsinh((y - self.centre) / self.unit)

    def inverse(self, z: FloatArray) -> FloatArray:
        return self.centre + self.unit * np.sinh(z)

    def slope(self, y: FloatArray) -> FloatArray:
        return 1 / np.hypot(y - self.centre, self.unit)

    def shift(self, y: FloatArray, effect: FloatArray) -> FloatArray:
        return self.inverse(self.forward(y) + effect)


Scale = Additive | Relative | Damped


def median(values: FloatArray) -> float:
    """What `np.median` gives, in a fraction of its time on short arrays."""
    ranked = np.sort(values)
    return float(ranked[len(ranked) // 2] / 2 + ranked[(len(ranked) - 1) // 2] / 2)


def candidates(y: FloatArray) -> list[Scale]:
    """The scales that suit these values."""
    centre = median(y)
    distance = np.abs(y - centre)
    unit = float(1.5 * median(distance) or distance.mean() or abs(centre))
    additive, zeros = Additive(centre, unit), np.count_nonzero(y == 0) / len(y)
    if y.min() < 0:
        return [additive, Damped(centre, unit)]
    mean = float(np.minimum(y, 10 * median(y[y > 0])).mean())
    if (y == np.round(y)).all() and mean < _FEW:
        return [Relative(mean, mean / 2)]
    return [Relative(centre, 0.0) if zeros <= RARE_ZEROS else Relative(mean, mean / 2), additive]
