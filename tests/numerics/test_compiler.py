import numba
import numpy as np

from fforma.numerics.jit import compiled


def test_a_callee_is_compiled_once_and_can_still_be_called_from_anywhere():
    @compiled
    def clipped(values, at):
        return max(values[at], 0.0)

    @compiled
    def total(values):
        return clipped(values, 0) + clipped(values, 1) + clipped(values, len(values) - 1)

    values = np.array([1.0, -2.0, 4.0])
    assert total(values) == 5
    assert not clipped.signatures and len(clipped._callee.signatures) == 1
    assert clipped(values, 1) == 0
    assert numba.njit(lambda x: max(clipped(x, 2), 3.0))(values) == 4
