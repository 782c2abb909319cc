"""A chunk is some tasks on some series: the unit that is sent to a worker and checkpointed."""

import pickle
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fforma.arrays import FloatArray, IntArray, offsets_of, ranges
from fforma.execution.compilation import WATCHER
from fforma.execution.tasks import FilledSeries, Task


@dataclass(frozen=True, eq=False)
class Histories:
    """Series as tasks see them: filled, capped, and without a calendar, which needs pandas.

    Attributes
    ----------
    firsts, lengths
        Where each series lies in `values`.
    dropped
        How many early points the history cap and a sliding window have taken from each.
    """

    ids: NDArray[Any]
    values: FloatArray
    firsts: IntArray
    lengths: IntArray
    horizons: IntArray
    season_lengths: IntArray
    dropped: IntArray

    def __len__(self) -> int:
        return len(self.lengths)

    def __iter__(self) -> Iterator[FilledSeries]:
        numbers = self.firsts, self.lengths, self.horizons, self.season_lengths, self.dropped
        for name, first, n, h, m, dropped in zip(
            self.ids, *(column.tolist() for column in numbers), strict=True
        ):
            yield FilledSeries(name, self.values[first : first + n], h, m, dropped)

    def take(self, indices: IntArray) -> "Histories":
        lengths = self.lengths[indices]
        return Histories(
            ids=self.ids[indices],
            values=self.values[ranges(self.firsts[indices], lengths)],
            firsts=offsets_of(lengths)[:-1],
            lengths=lengths,
            horizons=self.horizons[indices],
            season_lengths=self.season_lengths[indices],
            dropped=self.dropped[indices],
        )


class Results(NamedTuple):
    """One row per task: the series' records laid end to end, and each one's CPU seconds.

    `elapsed` is the time on the clock, without that spent on loading code.
    """

    records: FloatArray
    seconds: FloatArray
    elapsed: float = 0.0


class CannotShipError(Exception):
    """A user's member cannot be copied to a worker."""


def run_chunk(tasks: Sequence[Task], histories: Histories) -> Results:
    """Run every task on every series. Series by series, since members share recent results."""
    records: list[list[FloatArray]] = [[] for _ in tasks]
    seconds = np.full((len(tasks), len(histories)), np.nan)
    elapsed = 0.0
    for column, series in enumerate(histories):
        for row, task in enumerate(tasks):
            code = WATCHER.loads, len(sys.modules)
            clock, cpu = time.perf_counter(), time.thread_time()
            records[row].append(task(series))
            if code == (WATCHER.loads, len(sys.modules)):
                seconds[row, column] = time.thread_time() - cpu
                elapsed += time.perf_counter() - clock
    # A call that imported or compiled something is charged what the task's other calls took.
    unknown = np.isnan(seconds)
    usual = np.nansum(seconds, axis=1) / np.maximum((~unknown).sum(axis=1), 1)
    seconds = np.where(unknown, usual[:, None], seconds)
    return Results(np.array([np.concatenate(row) for row in records]), seconds, elapsed)


def pack(task: Task) -> bytes:
    """A task as it travels to a worker, with the code of classes from scripts and notebooks."""
    from joblib.externals.loky.backend.reduction import dumps

    try:
        return bytes(dumps(task))
    except Exception as error:
        raise CannotShipError(str(error)) from error


def run_packed_chunk(packed: Sequence[bytes], histories: Histories) -> Results:
    """`run_chunk` in a worker. Unpacking here keeps a failure from breaking the whole pool."""
    try:
        tasks = [pickle.loads(task) for task in packed]
    except Exception as error:
        raise CannotShipError(str(error)) from error
    return run_chunk(tasks, histories)
