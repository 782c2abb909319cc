"""Running per-series work over a panel."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fforma.arrays import FloatArray, IntArray, offsets_of, ranges
from fforma.data.limits import check_count
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.execution.tasks import FeatureTask, MemberTask, Task, check_engine
from fforma.features.names import FEATURE_NAMES
from fforma.io.places.urls import as_local, is_url, shown
from fforma.pool.protocol import Forecaster
from fforma.pool.results import MemberForecasts
from fforma.validation.holdouts import ShiftedCalendar

if TYPE_CHECKING:
    from fforma.execution.job import Sink

MAX_JOBS = 1024


@cache
def _usable_cores() -> int:
    """Respects CPU affinity and a container's quota."""
    import joblib

    return joblib.cpu_count()


def _window_starts(panel: Panel) -> IntArray:
    """How many early points a validation scheme has cut from each series."""
    starts, calendar = np.zeros(len(panel), dtype=np.int64), panel.calendar
    while isinstance(calendar, ShiftedCalendar):
        starts, calendar = starts + calendar.shifts, calendar.calendar
    return starts


@dataclass(frozen=True, kw_only=True)
class Runner:
    """Where per-series work runs. None of these options changes a result.

    Attributes
    ----------
    jobs
        How many cores to use. None or -1 means all that the process may use.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    checkpoint
        A folder in which finished work is kept, and found again.
    progress
        Whether to show progress on standard error.
    """

    jobs: int | None = None
    scheduler: str | None = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.jobs not in (None, -1):
            check_count(self.jobs, "The number of cores (--jobs)", MAX_JOBS)
        scheduler, checkpoint = self.scheduler, self.checkpoint
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise InputError(
                f"The scheduler is an address such as tcp://127.0.0.1:8786, not {scheduler!r}."
            )
        if checkpoint is not None and not (
            isinstance(checkpoint, str | os.PathLike) and checkpoint
        ):
            raise InputError(f"The checkpoint option is the path of a folder, not {checkpoint!r}.")
        if is_url(checkpoint):
            raise InputError(f"Checkpoints need a folder on a disk, not {shown(checkpoint)}.")
        if self.folder is not None and os.path.isfile(self.folder):  # noqa: PTH113
            raise InputError(f"Checkpoints need a folder, and {checkpoint} is a file.")

    @property
    def folder(self) -> Path | None:
        """Where checkpoints are kept, if they are."""
        return None if self.checkpoint is None else Path(as_local(self.checkpoint)).expanduser()

    @property
    def threads(self) -> int:
        """How many cores the learners may use."""
        return _usable_cores() if self.jobs is None or self.jobs == -1 else int(self.jobs)

    def features(self, panel: Panel, *, engine: str, max_history: int) -> FloatArray:
        """One row of the 42 features per series; NaN where one is undefined."""
        check_engine(engine)
        table = np.empty((len(panel), len(FEATURE_NAMES)))

        def sink(tasks: IntArray, series: IntArray, records: FloatArray) -> None:
            table[series] = records.reshape(len(series), -1)

        sizes = np.full(len(panel), len(FEATURE_NAMES))
        # Features do not depend on the horizon, so their checkpoints should not.
        no_horizons = np.zeros_like(panel.horizons)
        self._run("Features", [FeatureTask(engine)], panel, no_horizons, max_history, sizes, sink)
        return table

    def forecasts(
        self, panel: Panel, members: Sequence[Forecaster], *, fitted_points: int, max_history: int
    ) -> MemberForecasts:
        """Every member's forecast of every series, with its last `fitted_points` fits."""
        h = panel.horizons
        kept = np.minimum(panel.lengths, min(fitted_points, max_history))
        sizes = 1 + 2 * h + kept
        step_rows, fit_rows = offsets_of(h), offsets_of(kept)
        means, sigmas = (np.empty((step_rows[-1], len(members))) for _ in range(2))
        fitted = np.empty((fit_rows[-1], len(members)))
        failed = np.empty((len(panel), len(members)), dtype=bool)

        def sink(tasks: IntArray, series: IntArray, records: FloatArray) -> None:
            at = offsets_of(sizes[series])[:-1]
            failed[np.ix_(series, tasks)] = records[:, at].T > 0
            at = at + 1
            parts = (means, step_rows, h), (sigmas, step_rows, h), (fitted, fit_rows, kept)
            for table, first_rows, lengths in parts:
                rows = ranges(first_rows[series], lengths[series])
                table[np.ix_(rows, tasks)] = records[:, ranges(at, lengths[series])].T
                at = at + lengths[series]

        tasks = [MemberTask(member, fitted_points) for member in members]
        seconds = self._run("Forecasts", tasks, panel, h, max_history, sizes, sink)
        names = tuple(member.name for member in members)
        return MemberForecasts(names, h, means, sigmas, kept, fitted, failed, seconds)

    def _run(
        self,
        label: str,
        tasks: Sequence[Task],
        panel: Panel,
        horizons: IntArray,
        max_history: int,
        sizes: IntArray,
        sink: "Sink",
    ) -> FloatArray:
        """Pass every record to `sink`, and return the CPU seconds per task."""
        # These load numba, which opening and inspecting a model should not wait for.
        from fforma.execution.chunks import Histories
        from fforma.execution.dispatch import finish
        from fforma.execution.job import Job

        if not len(panel) or not tasks:
            return np.zeros(len(tasks))
        lengths = np.minimum(panel.lengths, max_history)
        histories = Histories(
            ids=panel.ids,
            values=panel.filled_values,
            firsts=panel.offsets[1:] - lengths,
            lengths=lengths,
            horizons=horizons,
            season_lengths=panel.season_lengths,
            dropped=panel.lengths - lengths + _window_starts(panel),
        )
        job = Job(tasks, histories, sizes, sink, self.folder)
        finish(job, label, cores=self.threads, scheduler=self.scheduler, progress=self.progress)
        return job.seconds
