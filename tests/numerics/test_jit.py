"""The cache of compiled code, as new processes see it."""

import os

import numpy as np
import pytest
from runtime_tools import output_of, python

from fforma.errors import InstallationError
from fforma.numerics import jit
from fforma.pool.guard import guarded_forecast
from fforma.pool.registry import BuiltIn

SCRIPT = """
import os, sys, tempfile
if "read-only" in sys.argv and os.name == "posix" and os.geteuid() == 0:
    # Root may write anywhere, so the refusal is supplied.
    def refuse(*_, **__):
        raise PermissionError
    tempfile.TemporaryFile = refuse
from runtime_tools import *
from fforma.execution.runner import Runner
result = forecasts(Runner(jobs=1), make_panel(3), [BuiltIn("croston")])
print("result", result.means.sum(), result.failed.sum())
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Forecasts in a new process, and gives the result and whether anything was compiled."""

    def forecast(cache, *arguments):
        elsewhere = str(tmp_path_factory.mktemp("elsewhere"))
        env = os.environ | dict.fromkeys(("XDG_CACHE_HOME", "TMPDIR", "NUMBA_CACHE_DIR"), elsewhere)
        env |= {"FFORMA_CACHE_DIR": str(cache)}
        out, err = output_of(python("-c", SCRIPT, *arguments, env=env))
        return out, "Compiling" in err

    return forecast


def test_a_damaged_cache_is_compiled_again_and_a_read_only_one_is_used(run, tmp_path):
    expected, has_compiled = run(tmp_path)
    assert has_compiled and expected.split()[-1] == "0"
    files = list(tmp_path.rglob("*.nbc"))
    assert files
    for number, file in enumerate(files):
        content = bytearray(file.read_bytes())
        content[len(content) // 3] ^= 1
        file.write_bytes(content[: len(content) // 2] if number % 2 else content)
    assert run(tmp_path) == (expected, True)

    tmp_path.chmod(0o555)
    try:
        assert run(tmp_path, "read-only") == (expected, False)
    finally:
        tmp_path.chmod(0o755)


def test_code_that_cannot_be_compiled_is_no_failure_of_a_member(monkeypatch):
    def broken(y):
        return y.no_such_attribute

    broken.__module__ = "fforma.pool.simple"
    function = jit.compiled(broken)
    monkeypatch.setattr("fforma.pool.simple.naive", lambda y, *_: function(y))
    with pytest.raises(InstallationError, match=r"cannot compile fforma\.pool\.simple\.broken"):
        guarded_forecast(BuiltIn("naive"), np.arange(9.0), 2, 1)


def test_a_fingerprint_needs_its_module():
    assert jit.code_fingerprint("fforma.numerics.ets") != jit.code_fingerprint("fforma.pool")
    with pytest.raises(ModuleNotFoundError, match="absent"):
        jit.code_fingerprint("fforma.pool.absent")
