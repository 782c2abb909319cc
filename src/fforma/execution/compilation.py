"""Compiling once, before the workers need it, and saying so only when it really happens.

A *part* is a member, by its name, or a feature family, by its module. It is compiled by running it
on a few made-up series. A marker file beside the compiled code then records that, so later runs
need not load anything to find out.
"""

import hashlib
import importlib
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from fforma.arrays import FloatArray
from fforma.errors import InstallationError
from fforma.features.series import standardise
from fforma.numerics.code_cache import cache_folder, places_of, store, toolchain
from fforma.numerics.jit import code_fingerprint
from fforma.pool.registry import BUILT_IN_NAMES, BuiltIn

# Lengths and season lengths that, between them, reach every compiled entry point.
_SAMPLES = ((60, 4), (40, 1), (2, 1), (4, 1), (7, 4), (400, 24))
# These run others' compiled code, and would compile it a second time if started with them.
_LATE = ("stlm_ar", "log_damped")

_ready: set[str] = set()


class _NotCompiled(BaseException):
    """Stops a trial run. No `Exception`, so that members' own handlers let it pass."""


class _Watcher(event.Listener):
    """Counts numba's loads, and announces the first real compilation of our code."""

    def __init__(self) -> None:
        self.loads = 0
        self.announced = False
        self.trial = threading.local()

    def on_start(self, happening: Any) -> None:
        self.loads += 1
        if happening.kind != "numba:compile":
            return
        if str(happening.data["dispatcher"].py_func.__module__).startswith("fforma."):
            self.announce()
            if getattr(self.trial, "running", False):
                raise _NotCompiled

    def on_end(self, happening: Any) -> None:
        pass

    def announce(self) -> None:
        if self.announced or sys.stderr is None:
            return
        self.announced = True
        folder = cache_folder()
        kept = f"It is kept in {folder}" if folder else "Set FFORMA_CACHE_DIR to keep it"
        print(
            f"Compiling fforma's code for this machine, which takes up to a minute. {kept} "
            "for later runs.",
            file=sys.stderr,
            flush=True,
        )


WATCHER = _Watcher()
event.register("numba:compile", WATCHER)
event.register("numba:compiler_lock", WATCHER)


def _samples() -> Iterator[tuple[FloatArray, int]]:
    rng = np.random.default_rng(0)
    for length, season_length in _SAMPLES:
        season = 8 * np.sin(2 * np.pi * np.arange(length) / season_length)
        yield 100 + season + rng.normal(0.2, 1, length).cumsum(), season_length


def module_of(part: str) -> str:
    return BuiltIn(part).module if part in BUILT_IN_NAMES else part


def warm_up(name: str) -> None:
    """Compile, or load, all that a part uses."""
    module = importlib.import_module(module_of(name))
    for y, season_length in _samples():
        try:
            with np.errstate(all="ignore"):
                if name in BUILT_IN_NAMES:
                    getattr(module, name)(y, 3, season_length)
                else:
                    module.compute(standardise(y, season_length))
        except InstallationError:
            raise
        except Exception:
            continue  # The same will show on real series, where it is dealt with.


@cache
def _machine() -> str:
    """A hash of all but the source that compiled code depends on."""
    from llvmlite.binding import get_host_cpu_name
    from numba.core.codegen import get_host_cpu_features

    config: Any = numba.config
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    cpu = config.CPU_NAME or get_host_cpu_name(), features
    return hashlib.sha256(repr((toolchain(), cpu)).encode()).hexdigest()[:16]


def _marker(name: str) -> str:
    return f"ready-{_machine()}/{name}-{code_fingerprint(module_of(name))}"


def compile_part(name: str) -> None:
    warm_up(name)
    _ready.add(name)
    store(_marker(name), b"")


def _markers_of(name: str) -> list[Path]:
    return list(filter(os.path.exists, places_of(_marker(name))))


def is_on_disk(name: str) -> bool:
    """Whether another process would find the part compiled."""
    return bool(_markers_of(name))


def lie_compiled_in(folder: Path, parts: Iterable[str]) -> bool:
    return all(any(folder in path.parents for path in _markers_of(name)) for name in parts)


def _is_compiled(name: str) -> bool:
    if name in _ready or is_on_disk(name):
        _ready.add(name)
        return True
    WATCHER.trial.running = True
    try:
        compile_part(name)
    except _NotCompiled:
        return False
    finally:
        WATCHER.trial.running = False
    return True


def uncompiled(parts: Iterable[str]) -> list[str]:
    """Those of the parts that need compiling, in a good order for doing it side by side."""
    cold = [name for name in dict.fromkeys(parts) if not _is_compiled(name)]
    return sorted(cold, key=lambda name: name in _LATE)
