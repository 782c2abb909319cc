"""Faults of the installation, as the command reports them."""

import pytest
from runtime_tools import python

# What the loader says on a Mac without libomp. XGBoost itself wraps it in its own advice.
WITHOUT_OPENMP = """
import ctypes, sys
from fforma.cli import main

def load(path, real=ctypes.cdll.LoadLibrary):
    if "xgboost" in str(path):
        raise OSError(f"dlopen({path}, 0x0006): Library not loaded: @rpath/libomp.dylib")
    return real(path)

ctypes.cdll.LoadLibrary = load
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.slow
def test_a_missing_openmp_is_named_with_its_cure(saved, trained, tmp_path):
    trained.save(tmp_path / "m.fforma")
    data = saved("y\n" + "\n".join(str(t * t % 7) for t in range(30)))
    arguments = "forecast", data, "--model", tmp_path / "m.fforma", "--quiet"
    process = python("-c", WITHOUT_OPENMP, *arguments)
    _, said = process.communicate(timeout=300)
    assert process.returncode == 2
    last = said.splitlines()[-1]
    assert "lacks the OpenMP runtime" in last and "nstall" in last and "m.fforma" not in last
