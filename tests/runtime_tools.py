"""Panels and members for the runtime tests. Workers and scripts import this too."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fforma.pool.registry import BuiltIn

CHEAP = (BuiltIn("naive"), BuiltIn("snaive"), BuiltIn("rw_drift"))


def make_panel(count=40, seed=0):
    """Mixed lengths, seasons and horizons. A larger count gives the same first series."""
    from fforma.data.panel import Panel

    rngs = [np.random.default_rng([seed, index]) for index in range(count)]
    return Panel.from_arrays(
        [100 + rng.normal(size=rng.integers(2, 60)).cumsum() for rng in rngs],
        season_length=np.resize([1, 4, 12], count),
        horizon=np.resize([1, 6, 3, 8], count),
    )


def forecasts(runner, panel, members=CHEAP, fitted_points=12, max_history=50):
    return runner.forecasts(panel, members, fitted_points=fitted_points, max_history=max_history)


def assert_same(first, second):
    assert first.names == second.names
    for name in ("means", "sigmas", "fitted", "fitted_lengths", "failed"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name), err_msg=name)


@dataclass
class Logged:
    """Forecasts the mean, and notes in a file which process did so."""

    log: Path
    pause: float = 0.0
    name: str = "logged"
    checkpoint_key: str | None = "1"

    def forecast(self, y, horizon, season_length):
        time.sleep(self.pause)
        with Path(self.log).open("a") as file:
            file.write(f"{os.getpid()}\n")
        return np.full(horizon, y.mean())

    def calls(self):
        """The process id of each call so far."""
        log = Path(self.log)
        return [int(line) for line in log.read_text().split()] if log.exists() else []


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def python(*arguments, env=None, first_on_path=(), **options):
    """Start Python with this module on its path, capturing its output."""
    inherited = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    path = os.pathsep.join(map(str, [*first_on_path, Path(__file__).parent, *inherited]))
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env={**(os.environ if env is None else env), "PYTHONPATH": path},
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options},
    )


def output_of(process):
    """Standard output and standard error of a process that must succeed."""
    try:
        out, err = process.communicate(timeout=300)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out, err
