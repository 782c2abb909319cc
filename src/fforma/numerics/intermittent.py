"""The method of Teunter, Syntetos and Babai (2011) for intermittent demand.

The forecast is the smoothed chance of a demand times its smoothed size. Unlike Croston's interval,
the chance is updated in every period, so the forecast decays while there is no demand.
"""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER

_SIZE_RATES = (0.05, 0.1, 0.2, 0.3)
_CHANCE_RATES = (0.02, 0.05, 0.1, 0.2, 0.3)


@compiled(**INNER)
def _run(y: FloatArray, size_rate: float, chance_rate: float, path: FloatArray) -> float:
    """Fill `path`, starting from the means of the whole history. Returns the squared error."""
    demands = total = 0.0
    for t in range(len(y)):
        demands += y[t] != 0.0
        total += y[t]
    chance, size, squares = demands / len(y), total / max(demands, 1.0), 0.0
    for t in range(len(y)):
        path[t] = chance * size
        squares += (y[t] - path[t]) ** 2
        chance += chance_rate * ((y[t] != 0.0) - chance)
        if y[t] != 0.0:
            size += size_rate * (y[t] - size)
    path[len(y)] = chance * size
    return squares


@compiled
def demand_rate(y: FloatArray) -> FloatArray:
    """The one-step forecasts and then the next, at the rates with the least squared error."""
    path = np.zeros(len(y) + 1)
    least, best_size_rate, best_chance_rate = math.inf, _SIZE_RATES[0], _CHANCE_RATES[0]
    for size_rate in _SIZE_RATES:
        for chance_rate in _CHANCE_RATES:
            squares = _run(y, size_rate, chance_rate, path)
            # The margin keeps rounding from breaking ties.
            if squares < least * (1.0 - 1e-9):
                least, best_size_rate, best_chance_rate = squares, size_rate, chance_rate
    _run(y, best_size_rate, best_chance_rate, path)
    return path
