"""A forecast made straight from the effects and the latest values."""

from typing import NamedTuple

from fforma.arrays import FloatArray


class Direct(NamedTuple):
    """A forecast for each step, and its weight beside the pool's."""

    forecast: FloatArray
    weights: FloatArray
