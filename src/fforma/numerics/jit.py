"""The one decorator for compiled code, and where that code is cached.

Numba's cache notices edits only in a function's own file. Each module's cache folder is therefore
named after its source and that of every fforma module it imports.
"""

import getpass
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*from (fforma[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _source_path(module: str) -> Path:
    return _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _source(module: str) -> str:
    return _source_path(module).read_text(encoding="utf-8")


@cache
def _imports(module: str) -> frozenset[str]:
    candidates = set()
    for parent, names in _IMPORT.findall(_source(module)):
        candidates |= {parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))}
    return frozenset(name for name in candidates if _source_path(name).is_file())


@cache
def code_fingerprint(module: str) -> str:
    """A hash of an fforma module's source and of all the fforma source that it imports."""
    reached, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in reached and _source_path(name).is_file():
            reached.add(name)
            pending.extend(_imports(name))
    source = "\0".join(_source(name) for name in sorted(reached))
    return hashlib.sha256(source.encode()).hexdigest()[:16]


def _candidate_folders() -> list[Path]:
    chosen = [os.environ.get(name) for name in ("FFORMA_CACHE_DIR", "NUMBA_CACHE_DIR")]
    return [*(Path(folder) for folder in chosen if folder), platformdirs.user_cache_path("fforma")]


def _private_temporary_folder() -> Path:
    """Cached code gets executed, so a folder that someone else owns is never trusted."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"fforma-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if isinstance(user, int) and folder.lstat().st_uid != user:
        return Path(tempfile.mkdtemp(prefix="fforma-"))
    return folder


@cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code; never the install folder."""
    for folder in _candidate_folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    try:
        return _private_temporary_folder()
    except OSError:
        return None


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, cached, without the GIL, and with IEEE division. Takes `njit`'s options."""
    if function is None:
        return lambda function: compiled(function, **options)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    folder = cache_folder()
    if folder is None:
        return numba.njit(**options)(function)
    config: Any = numba.config
    variant = "checked" if config.BOUNDSCHECK else "compiled"
    # Numba reads this setting while decorating, so other libraries' caches are unaffected.
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(folder / variant / code_fingerprint(function.__module__))
    try:
        return numba.njit(cache=True, **options)(function)
    finally:
        config.CACHE_DIR = previous
