"""Dense layers that round each row alike, whatever other rows there are. BLAS does not."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.codegen import get_host_cpu_features

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.vectors import VectorType, row_accessors

_config: Any = numba.config
_FEATURES = get_host_cpu_features() if _config.CPU_FEATURES is None else _config.CPU_FEATURES
# Six rows of so many sums keep the CPU's registers busy. The results do not depend on it.
_LANES = 32 if "+avx512f" in _FEATURES else 16
_load, _store = row_accessors(VectorType(types.float32, _LANES))


def in_panels(layer: FloatArray) -> FloatArray:
    """A layer's weights, with the bias as the last row, cut into panels of columns."""
    padded = np.pad(layer.astype(np.float32), [(0, 0), (0, -layer.shape[1] % _LANES)])
    return np.ascontiguousarray(padded.reshape(len(layer), -1, _LANES).swapaxes(0, 1))


@compiled
def dense(x: FloatArray, panels: FloatArray) -> FloatArray:
    """`x @ weights + bias` in float32, padded with zeros to whole panels."""
    rows, count, inputs = len(x), len(panels), panels.shape[1] - 1
    out = np.empty((rows * count, _LANES), dtype=np.float32)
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
            _store(out, a * count + index, first)
            _store(out, b * count + index, second)
            _store(out, c * count + index, third)
            _store(out, d * count + index, fourth)
            _store(out, e * count + index, fifth)
            _store(out, f * count + index, sixth)
    return out.reshape(rows, count * _LANES)
