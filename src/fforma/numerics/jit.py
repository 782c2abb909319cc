"""The one decorator for compiled code, and the hash of source under which that code is cached.

A function's compiled code includes that of the functions it calls. Each module's cache folder is
therefore named after its source and that of every fforma module it imports.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba

from fforma.errors import InstallationError
from fforma.numerics.code_cache import KNOWS_NUMBA, CheckedCache

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*from (fforma[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# No computed number depends on these.
_WITHOUT_EFFECT = {"fforma", "fforma.errors", "fforma.messages", "fforma.numerics.code_cache"}
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Unless this is stated, a function takes it from whichever caller is compiled first.
_OPTIONS["fastmath"] = False
_config: Any = numba.config


@cache
def _source(module: str) -> str | None:
    stem = _SOURCE_ROOT.joinpath(*module.split("."))
    for path in stem.with_suffix(".py"), stem / "__init__.py":
        if path.is_file():
            return path.read_text(encoding="utf-8")
    return None


@cache
def _imports(module: str) -> frozenset[str]:
    candidates = set()
    for parent, names in _IMPORT.findall(_source(module) or ""):
        candidates |= {parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))}
    return frozenset(name for name in candidates - _WITHOUT_EFFECT if _source(name) is not None)


@cache
def code_fingerprint(module: str, *, with_imports: bool = True) -> str:
    """A hash of an fforma module's source and of all the fforma source that it imports."""
    if _source(module) is None:
        raise ModuleNotFoundError(f"The source of {module} is not in {_SOURCE_ROOT}.", name=module)
    reached, pending = {module}, [module] if with_imports else []
    while pending:
        new = _imports(pending.pop()) - reached
        reached |= new
        pending.extend(new)
    source = "\0".join(_source(name) or "" for name in sorted(reached))
    return hashlib.sha256(source.encode()).hexdigest()[:16]


def _blaming_the_installation(compile_for: Callable[..., Any], name: str) -> Callable[..., Any]:
    """Code that cannot be compiled must not pass for a method that failed on one series."""

    def compile_or_explain(*arguments: Any, **named: Any) -> Any:
        try:
            return compile_for(*arguments, **named)
        except (InstallationError, MemoryError):
            raise
        except Exception as error:
            reason = " ".join(str(error).split())[:300] or type(error).__name__
            raise InstallationError(
                f"numba {numba.__version__} cannot compile {name}. Install fforma, numba and "
                f"scipy again. It said: {reason}"
            ) from error

    return compile_or_explain


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, cached, without the GIL, and with IEEE division. Takes `njit`'s options."""
    if function is None:
        return lambda function: compiled(function, **options)
    if _config.DISABLE_JIT:
        return function
    options = _OPTIONS | options
    if KNOWS_NUMBA:
        from fforma.numerics.compiler import Dispatcher

        dispatcher: Any = Dispatcher(function, options)
    else:
        dispatcher = cast(Any, numba.jit)(**options)(function)
    if (module := function.__module__).startswith("fforma."):
        dispatcher._cache = CheckedCache(function, code_fingerprint(module))
        dispatcher._compile_for_args = _blaming_the_installation(
            dispatcher._compile_for_args, f"{module}.{function.__name__}"
        )
    return dispatcher
