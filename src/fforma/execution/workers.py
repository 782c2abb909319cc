"""Worker processes on this machine, kept between calls, and threads where there can be none."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from fforma.execution.compilation import WATCHER
from fforma.numerics.code_cache import TEMPORARY_FOLDER_VARIABLE, cache_folder
from fforma.process_settings import collect_garbage_rarely, one_blas_thread

IDLE_SECONDS = 300
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def _exit_with_parent(lifeline: Any) -> None:
    """The pipe closes when the parent dies, unless a fork of it lives on: then the id changes."""
    parent = os.getppid()
    try:
        while not lifeline.poll(1) and os.getppid() == parent:
            pass
    finally:
        os._exit(1)


def _start_worker(lifeline: Any) -> None:
    from joblib.externals.loky import process_executor

    # Ctrl-C reaches the whole process group. The parent answers it, and ends the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()
    # Loky would take the memory that compiled code needs for a leak, and restart the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = 2**32
    WATCHER.announced = True
    collect_garbage_rarely()


class _Pool:
    """Loky's executor, but not its global one, which belongs to the user's own joblib calls."""

    def __init__(self, size: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        environment = dict.fromkeys(_THREAD_VARIABLES, "1")
        if folder := cache_folder():
            environment[TEMPORARY_FOLDER_VARIABLE] = str(folder)
        self.size, self.users, self.spoilt = size, 0, False
        self._lifeline = multiprocessing.Pipe(duplex=False)
        self.executor = ProcessPoolExecutor(
            size,
            timeout=IDLE_SECONDS,
            initializer=_start_worker,
            initargs=self._lifeline[:1],
            env=environment,
        )

    def close(self) -> None:
        self.executor.shutdown(kill_workers=self.spoilt)
        for end in self._lifeline:
            end.close()


class _Shared:
    """What the threads of one process share. A forked child starts afresh."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.pool: _Pool | None = None


_shared = _Shared()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.reset)


def may_start_processes() -> bool:
    return not multiprocessing.current_process().daemon


def are_running(size: int) -> bool:
    """Whether `processes(size)` would find its workers already started."""
    pool = _shared.pool
    return pool is not None and pool.size == size


@contextmanager
def processes(size: int) -> Iterator[Executor]:
    """`size` workers. An error in the block retires them, along with whatever they are doing."""
    with _shared.lock:
        pool = _shared.pool
        if pool is None or pool.size != size:
            if pool is not None and not pool.users:
                pool.close()
            pool = _shared.pool = _Pool(size)
        pool.users += 1
    try:
        yield pool.executor
    except BaseException:
        pool.spoilt = True
        raise
    finally:
        # A child of `multiprocessing` waits for its own children before it exits.
        keep = not pool.spoilt and multiprocessing.parent_process() is None
        with _shared.lock:
            pool.users -= 1
            if _shared.pool is pool and not keep:
                _shared.pool = None
            if _shared.pool is not pool and not pool.users:
                pool.close()


_daemon_lock = threading.Lock()


@contextmanager
def processes_even_in_a_daemon(size: int) -> Iterator[Executor]:
    """Python forbids a daemon's children lest they be orphaned, which these never are."""
    with _daemon_lock:
        process = multiprocessing.current_process()
        was_daemon, process.daemon = process.daemon, False
        try:
            with processes(size) as executor:
                yield executor
        finally:
            process.daemon = was_daemon


@contextmanager
def threads(size: int) -> Iterator[Executor]:
    """Threads of this process. They gain less than processes: only compiled code frees the GIL."""
    with one_blas_thread():
        executor = ThreadPoolExecutor(size, thread_name_prefix="fforma")
        try:
            yield executor
        finally:
            executor.shutdown(cancel_futures=True)
