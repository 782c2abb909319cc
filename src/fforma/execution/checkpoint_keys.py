"""What a stored record is filed under: a key for its series and a key for its task."""

import hashlib
import json
import struct
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fforma.execution.chunks import Histories
from fforma.execution.tasks import ENGINE_MODULES, FeatureTask, MemberTask, Task
from fforma.numerics.jit import code_fingerprint
from fforma.pool.guard import guarded_forecast
from fforma.pool.registry import BuiltIn, StatsforecastMember

KEY_BYTES = 16
KEY_TYPE = np.dtype(f"S{KEY_BYTES}")
# Raise this when the layout of a task's record changes.
_RECORD_VERSION = 1


def series_keys(histories: Histories) -> NDArray[np.bytes_]:
    """A hash of each series' values, horizon and season length. Its id plays no part."""
    keys = bytearray()
    for series in histories:
        digest = hashlib.sha256(struct.pack("<qq", series.horizon, series.season_length))
        digest.update(series.y.astype("<f8", copy=False).tobytes())
        keys += digest.digest()[:KEY_BYTES]
    return np.frombuffer(keys, KEY_TYPE)


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return ""


@cache
def _guard_version() -> str:
    """Without the guard's imports, through which an edit to one member would touch all keys."""
    guard = code_fingerprint(guarded_forecast.__module__, with_imports=False)
    return guard + code_fingerprint(BuiltIn("snaive").module)


def _member_version(member: Any) -> Any:
    if isinstance(member, BuiltIn):
        return [member.name, code_fingerprint(member.module)]
    if isinstance(member, StatsforecastMember):
        kind = type(member.model)
        if not kind.__module__.startswith("statsforecast."):
            return None
        libraries = _version("statsforecast"), code_fingerprint("fforma.pool.registry")
        return [kind.__qualname__, vars(member.model), libraries]
    key = getattr(member, "checkpoint_key", None)
    if not isinstance(key, str) or hasattr(member, "for_series"):
        return None
    return ["own", member.name, key]


def task_key(task: Task) -> bytes | None:
    """A hash of the task's settings and code, or None if we cannot tell when they change."""
    parts: list[Any] = [_RECORD_VERSION, *map(_version, ("numpy", "numba", "scipy"))]
    if isinstance(task, FeatureTask):
        parts += map(code_fingerprint, (ENGINE_MODULES[task.engine], *task.parts))
        if task.engine != "native":
            parts += map(_version, (task.engine, "statsmodels"))
    elif isinstance(task, MemberTask) and (member := _member_version(task.member)):
        parts += [member, int(task.fitted_points), _guard_version()]
    else:
        return None
    try:
        text = json.dumps(parts, sort_keys=True)
    except (TypeError, ValueError):  # A statsforecast model holds more than plain settings.
        return None
    return hashlib.sha256(text.encode()).digest()[:KEY_BYTES]
