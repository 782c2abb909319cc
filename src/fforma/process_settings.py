"""Warning filters, BLAS threads and garbage collection, which all threads of a process share.

Saving such a setting and putting it back, as `warnings.catch_warnings` does, goes wrong when two
threads overlap: the second saves what the first has set, and restores that for good.
"""

import atexit
import gc
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, Literal

Wanted = Callable[[Warning | str], bool]

_is_ours = False


def collect_garbage_rarely() -> None:
    """Importing and compiling make millions of lasting objects, which are slow to search."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def take_over_process() -> None:
    """For the command, in whose process no program of the user's runs."""
    global _is_ours
    _is_ours = True
    collect_garbage_rarely()


@contextmanager
def hidden_in_our_process(package: str) -> Iterator[None]:
    """Keep a library from importing an optional package, unless a user's program may need that."""
    hides = _is_ours and package not in sys.modules
    if hides:
        sys.modules[package] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if hides:
            sys.modules.pop(package, None)


class _WhileInUse:
    """A setting that the first thread to enter makes, and the last to leave undoes."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting = setting
        self._start_afresh()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._start_afresh)

    def _start_afresh(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._setting())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users = max(self._users - 1, 0)
                if not self._users:
                    self._undo.close()


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """Finding the libraries is slow, and only an import can bring a new one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _blas_limited() -> Iterator[None]:
    pools = _thread_pools(len(sys.modules))
    # threadpoolctl obeys only the thread that last set a limit, until that leaves a block. So each
    # change is followed by a block that changes nothing: another thread may have to undo it.
    limit = pools.limit(limits=1, user_api="blas")
    with pools.limit():
        pass
    try:
        yield
    finally:
        limit.restore_original_limits()
        with pools.limit():
            pass


# A sum that BLAS splits over threads differs in its last bits.
one_blas_thread = _WhileInUse(_blas_limited)

_action: ContextVar[str | None] = ContextVar("action", default=None)
_wanted: ContextVar[Wanted | None] = ContextVar("wanted", default=None)


class _OnlyWhereAsked(type):
    """A category that holds every warning in a thread that asked for its action, and none else."""

    action: str

    def __subclasscheck__(cls, _: type) -> bool:
        return _action.get() == cls.action


class _Ignored(Warning, metaclass=_OnlyWhereAsked):
    action = "ignore"


class _Raised(Warning, metaclass=_OnlyWhereAsked):
    action = "error"


@contextmanager
def own_warnings(action: Literal["ignore", "error"]) -> Iterator[None]:
    """Ignore or raise the warnings of this thread alone."""
    filters: Any = warnings.filters
    entry = action, None, _Ignored if action == "ignore" else _Raised, None, 0
    token = _action.set(action)
    filters.insert(0, entry)
    try:
        yield
    finally:
        _action.reset(token)
        with suppress(ValueError):  # Someone has reset the filters.
            filters.remove(entry)


@contextmanager
def _showing_by_thread() -> Iterator[None]:
    usual = warnings.showwarning

    def show(*warning: Any, **named: Any) -> None:
        if (wanted := _wanted.get()) is None or wanted(warning[0]):
            usual(*warning, **named)

    warnings.showwarning = show
    try:
        yield
    finally:
        if warnings.showwarning is show:
            warnings.showwarning = usual


_shown_by_thread = _WhileInUse(_showing_by_thread)


@contextmanager
def own_warnings_shown_if(wanted: Wanted) -> Iterator[None]:
    """Of this thread's warnings, show only those that are `wanted`."""
    token = _wanted.set(wanted)
    try:
        with _shown_by_thread():
            yield
    finally:
        _wanted.reset(token)
