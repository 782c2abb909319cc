import os
import subprocess
import sys

import numba
import numpy as np
import pytest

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


@pytest.mark.slow
def test_a_later_numba_compiles_and_loads_without_the_shortcuts(tmp_path):
    program = """
import sys, numba, numpy as np
numba.version_info = numba.version_info._replace(short=(9, 0))
from fforma.networks.pretrained.levels import slope_over
from fforma.numerics.stretches import running_sums
print(slope_over(running_sums(np.arange(8.0)), 2), len(slope_over.stats.cache_hits))
assert "fforma.numerics.compiler" not in sys.modules
"""
    settings = os.environ | {"FFORMA_CACHE_DIR": str(tmp_path)}
    for hits in 0, 1:
        said = subprocess.check_output([sys.executable, "-c", program], env=settings, text=True)
        assert said.split() == ["1.0", str(hits)]
