"""One pass of some tasks over some series: what is done, what is left, and doing the rest."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.execution.checkpoint_keys import series_keys, task_key
from fforma.execution.checkpoints import KeyedCheckpoints
from fforma.execution.chunk_plan import Chunk, ChunkPlan
from fforma.execution.chunks import Histories, Results, pack, run_chunk, run_packed_chunk
from fforma.execution.progress import Advance
from fforma.execution.tasks import Task
from fforma.process_settings import one_blas_thread

# Takes the indices of tasks and of series, and one row of records per task.
Sink = Callable[[IntArray, IntArray, FloatArray], None]

_POLL_SECONDS = 1.0


class Job:
    """Hands each result to `sink` as it comes, beginning with those that are checkpointed.

    Attributes
    ----------
    sizes
        The length of each series' record.
    seconds
        CPU time per task so far, including what checkpointed records once took.
    """

    def __init__(
        self,
        tasks: Sequence[Task],
        histories: Histories,
        sizes: IntArray,
        sink: Sink,
        folder: Path | None,
    ) -> None:
        self.tasks, self.histories, self.sizes, self._sink = tasks, histories, sizes, sink
        self.seconds = np.zeros(len(tasks))
        self.advance: Advance = lambda count, share: None
        self._missing = np.ones((len(histories), len(tasks)), dtype=bool)
        self._checkpoints = None
        if folder is not None:
            keys = [task_key(task) for task in tasks]
            self._checkpoints = KeyedCheckpoints(folder, keys, series_keys(histories))
            for stored in self._checkpoints.stored():
                self._accept(*stored)
        self.plan = ChunkPlan(histories, self._missing, [task.cost for task in tasks])
        self._whole_cost = self.plan.cost

    @property
    def parts(self) -> list[str]:
        """Our members and feature families that still have to run."""
        needed = np.flatnonzero(self._missing.any(axis=0)).tolist()
        return [part for index in needed for part in self.tasks[index].parts]

    def _accept(self, tasks: IntArray, series: IntArray, results: Results) -> None:
        cells = np.ix_(series, tasks)
        # Runs that share a folder may both have stored a record, which must count once.
        self.seconds[tasks] += (results.seconds * self._missing[cells].T).sum(axis=1)
        self._missing[cells] = False
        self._sink(tasks, series, results.records)

    def _finish(self, chunk: Chunk, results: Results) -> None:
        if self._checkpoints is not None:
            self._checkpoints.store(chunk.tasks, chunk.series, self.sizes[chunk.series], results)
        self._accept(chunk.tasks, chunk.series, results)
        self.plan.learn(chunk, results.elapsed)
        self.advance(len(chunk.series), chunk.cost / self._whole_cost)

    def run_here(self, unless_over: float = np.inf) -> None:
        """Work in this thread, but stop if the rest would take over so many seconds."""
        plan = self.plan
        with one_blas_thread():
            while plan and (plan.seconds_left <= unless_over or plan.series_left == 1):
                chunk = plan.take()
                tasks = [self.tasks[index] for index in chunk.tasks]
                self._finish(chunk, run_chunk(tasks, self.histories.take(chunk.series)))

    def run_on(
        self,
        submit: Callable[..., Future[Results]],
        workers: Callable[[], int],
        packed: Sequence[bytes] | None = None,
    ) -> None:
        """Finish through an executor's `submit`.

        After an error, the plan again holds all that is not done.

        Parameters
        ----------
        workers
            Tells how many there are now. Each has one chunk in hand and one waiting.
        packed
            The result of `packed_tasks`, if the workers are other processes.
        """
        run: Callable[..., Results] = run_chunk if packed is None else run_packed_chunk
        tasks = packed or self.tasks
        running: dict[Future[Results], Chunk] = {}
        unsent: Chunk | None = None
        try:
            while self.plan or running:
                slots = 2 * workers()
                while self.plan and len(running) < slots:
                    unsent = self.plan.take(slots)
                    chosen = [tasks[index] for index in unsent.tasks]
                    future = submit(run, chosen, self.histories.take(unsent.series))
                    running[future], unsent = unsent, None
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    results = future.result()
                    self._finish(running.pop(future), results)
        finally:
            for chunk in [*running.values(), *([unsent] if unsent else [])]:
                self.plan.give_back(chunk)

    def packed_tasks(self) -> list[bytes]:
        return [pack(task) for task in self.tasks]
