"""Dense layers that round each row alike, whatever other rows there are. BLAS does not."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.codegen import get_host_cpu_features

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.vectors import VectorType, aligned_zeros, at_least, row_accessors

_config: Any = numba.config
_FEATURES = get_host_cpu_features() if _config.CPU_FEATURES is None else _config.CPU_FEATURES
# Six rows of so many sums keep the CPU's registers busy. The results do not depend on it.
_LANES = 32 if "+avx512f" in _FEATURES else 16
_load, _store = row_accessors(VectorType(types.float32, _LANES))


def in_panels(layer: FloatArray) -> FloatArray:
    """A layer's weights, with the bias as the last row, cut into panels of columns."""
    padded = np.pad(layer, [(0, 0), (0, -layer.shape[1] % _LANES)])
    panels = aligned_zeros((padded.shape[1] // _LANES, len(layer), _LANES), np.float32)
    panels[:] = padded.reshape(len(layer), -1, _LANES).swapaxes(0, 1)
    return panels


@compiled(_nrt=False)
def _multiply(x: FloatArray, panels: FloatArray, floor: float, adds: bool, out: FloatArray) -> None:
    rows, count, inputs = len(x), len(panels), panels.shape[1] - 1
    for index in range(count):
        weights = panels[index]
        for a in range(0, rows, 6):
            b, c, d = min(a + 1, rows - 1), min(a + 2, rows - 1), min(a + 3, rows - 1)
            e, f = min(a + 4, rows - 1), min(a + 5, rows - 1)
            first = second = third = fourth = fifth = sixth = _load(weights, inputs)
            for i in range(inputs):
                line = _load(weights, i)
                first += x[a, i] * line
                second += x[b, i] * line
                third += x[c, i] * line
                fourth += x[d, i] * line
                fifth += x[e, i] * line
                sixth += x[f, i] * line
            for row, total in enumerate((first, second, third, fourth, fifth, sixth), a):
                if row < rows:
                    at = row * count + index
                    _store(out, at, total + _load(out, at) if adds else at_least(total, floor))


def dense(
    x: FloatArray, panels: FloatArray, *, floor: float = -np.inf, onto: FloatArray | None = None
) -> FloatArray:
    """`x @ weights + bias` in float32, padded with zeros to whole panels.

    The result is either kept above `floor`, or added `onto` an array in place.
    """
    out = np.empty((len(x), len(panels) * _LANES), np.float32) if onto is None else onto
    _multiply(x, panels, floor, onto is not None, out.reshape(-1, _LANES))
    return out
