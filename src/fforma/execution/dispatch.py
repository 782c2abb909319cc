"""Choosing where a job runs: in this thread, in worker processes, in threads or on a cluster."""

import importlib.util
import sys
import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import suppress

from fforma.errors import FformaError, FformaWarning, missing_extra
from fforma.execution import compilation, workers
from fforma.execution.chunks import CannotShipError
from fforma.execution.job import Job
from fforma.execution.progress import show_progress
from fforma.execution.tasks import FeatureTask
from fforma.numerics.code_cache import cache_folder

# Work of fewer seconds than these is done sooner here than by new, or by waiting, workers.
WORTH_STARTING_WORKERS = 2.0
WORTH_SENDING = 0.1
_ATTEMPTS = 3

_compiling = threading.Lock()
_middling_seconds = 0.0


def finish(job: Job, label: str, *, cores: int, scheduler: str | None, progress: bool) -> None:
    """Do all that the job has left."""
    total, left = len(job.histories), job.plan.series_left
    if progress and left < total:
        print(f"{label}: {total - left:,} of {total:,} series are checkpointed", file=sys.stderr)
    if not left:
        return
    if scheduler is not None:
        from fforma.execution.cluster import run_on_cluster

        with show_progress(label, left, "series", shown=progress) as job.advance:
            run_on_cluster(job, scheduler)
        return
    compile_parts(job.parts, cores, progress)
    with show_progress(label, left, "series", shown=progress) as job.advance:
        _run_locally(job, cores)


def _processes_help(cores: int, parts: Sequence[str]) -> bool:
    """Without a cache on disk, every process would have to compile for itself."""
    is_cached = cache_folder() is not None or all(map(compilation.is_on_disk, parts))
    return cores > 1 and workers.may_start_processes() and is_cached


def compile_parts(parts: Sequence[str], cores: int, progress: bool) -> None:
    """Compile those of the members and feature families that need it, side by side."""
    with _compiling:
        if not (cold := compilation.uncompiled(parts)):
            return
        with show_progress("Compiling", len(cold), "parts", shown=progress) as advance:
            share = 1 / len(cold)
            if len(cold) > 1 and _processes_help(cores, cold):
                with suppress(BrokenExecutor, OSError), workers.processes(cores) as pool:
                    futures = {pool.submit(compilation.compile_part, name): name for name in cold}
                    for future in as_completed(futures):
                        future.result()
                        cold.remove(futures[future])
                        advance(1, share)
            for name in cold:
                compilation.compile_part(name)
                advance(1, share)


def _start_here(job: Job, cores: int) -> None:
    """Do a job that is small, or that turns out to be. Many middling ones add up to a large one."""
    global _middling_seconds
    overdue = _middling_seconds > 3 * WORTH_STARTING_WORKERS
    before = job.seconds.sum()
    job.run_here(WORTH_SENDING if overdue or workers.are_running(cores) else WORTH_STARTING_WORKERS)
    if (spent := float(job.seconds.sum() - before)) > WORTH_SENDING:
        _middling_seconds += spent


def _run_locally(job: Job, cores: int) -> None:
    if FeatureTask("tsfeatures") in job.tasks:
        # Importing that package changes the process for good, so it is kept out of the user's.
        if importlib.util.find_spec("tsfeatures") is None:
            raise missing_extra("tsfeatures", "tsfeatures")
        _run_in_processes(job, cores)
        return
    if cores == 1:
        job.run_here()
        return
    _start_here(job, cores)
    if not job.plan:
        return
    if not _processes_help(cores, job.parts):
        with workers.threads(cores) as pool:
            job.run_on(pool.submit, lambda: cores)
        return
    try:
        _run_in_processes(job, cores)
    except (CannotShipError, OSError, NotImplementedError) as error:
        message = f"Worker processes cannot take this work ({error}), so it runs on one core."
        warnings.warn(message, FformaWarning, stacklevel=2)
        job.run_here()


def _run_in_processes(job: Job, cores: int) -> None:
    packed = job.packed_tasks()
    start = (
        workers.processes if workers.may_start_processes() else workers.processes_even_in_a_daemon
    )
    for _ in range(_ATTEMPTS):
        with suppress(BrokenExecutor), start(cores) as pool:
            job.run_on(pool.submit, lambda: cores, packed)
            return
    raise FformaError(
        f"A worker process died {_ATTEMPTS} times. If memory ran out, use fewer cores (--jobs); "
        "if one of your own pool members crashes, run it on one core to see how."
    )
