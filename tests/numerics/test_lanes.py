import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fforma.numerics.lanes import WIDTH, load, spread, store


def test_lanes_do_what_arrays_do():
    @numba.njit
    def mix(table):
        first, second = load(table, 0, 1), load(table, 1, 0)
        total = spread(2.0)
        total += abs(first * second - 0.5) + (1.0 - first) * 3.0
        store(table, 2, 1, total)

    table = np.random.default_rng(0).normal(size=(3, WIDTH + 1))
    expected = table.copy()
    expected[2, 1:] = 2 + abs(table[0, 1:] * table[1, :-1] - 0.5) + (1 - table[0, 1:]) * 3
    mix(table)
    assert_allclose(table, expected)


def test_bounds_checking_covers_the_last_lane():
    @numba.njit(boundscheck=True)
    def fill(table):
        store(table, 0, 1, spread(1.0))

    with pytest.raises(IndexError):
        fill(np.zeros((2, WIDTH)))
