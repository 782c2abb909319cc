"""Cutting outstanding work into chunks that keep every worker busy until the end."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.execution.chunks import Histories

# An interruption loses at most about this much work per worker.
LONGEST_SECONDS = 2.0
SHORTEST_SECONDS = 0.05
MOST_SERIES = 2000
_GROWTH = 1.5
# The guesses count as much as a measurement of this many seconds.
_TRUST_IN_GUESSES = 0.002
_MEMORY = 0.7
_UNKNOWN_COST = 0.1


class Chunk(NamedTuple):
    """Indices of tasks and of series, and the seconds that they were guessed to take."""

    tasks: IntArray
    series: IntArray
    cost: float


def _series_weights(histories: Histories) -> FloatArray:
    """Cost grows with length, and a season multiplies the models to try. 1 is 100 points."""
    seasonal = (histories.season_lengths > 1) & (histories.lengths > histories.season_lengths)
    return (histories.lengths + 30) / 130 * np.where(seasonal, 1.5, 0.5)


class ChunkPlan:
    """Hands out chunks, costly series first, and learns from their timings how large to make them.

    Parameters
    ----------
    missing
        One row per series and one column per task: whether that record is still needed.
    task_costs
        Guessed milliseconds per task for 100 points. If one is unknown, chunks start very small.
    """

    def __init__(
        self, histories: Histories, missing: BoolArray, task_costs: Sequence[float | None]
    ) -> None:
        self._weights = _series_weights(histories) / 1000
        self._task_costs = np.array([cost or _UNKNOWN_COST for cost in task_costs])
        self._most = 1 if None in task_costs else MOST_SERIES
        self._queue: deque[tuple[IntArray, IntArray]] = deque()
        self._limit = SHORTEST_SECONDS
        self._guessed = self._measured = _TRUST_IN_GUESSES
        self.cost = 0.0
        patterns = np.ascontiguousarray(np.packbits(missing, axis=1))
        _, examples, kinds = np.unique(
            patterns.view(f"V{patterns.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        for kind, example in enumerate(examples):
            if len(tasks := np.flatnonzero(missing[example])):
                series = np.flatnonzero(kinds == kind)
                series = series[np.argsort(-self._weights[series], kind="stable")]
                self.give_back(Chunk(tasks, series, float(self._costs(tasks, series).sum())))

    def __bool__(self) -> bool:
        return bool(self._queue)

    @property
    def series_left(self) -> int:
        return sum(len(series) for _, series in self._queue)

    @property
    def seconds_left(self) -> float:
        """Seconds of one core that the chunks not yet handed out should take."""
        return self.cost * self._measured / self._guessed

    def _costs(self, tasks: IntArray, series: IntArray) -> FloatArray:
        return self._weights[series] * self._task_costs[tasks].sum()

    def take(self, slots: int = 1) -> Chunk:
        """The next chunk. They shrink towards the end, so that `slots` of them end together."""
        seconds = max(min(self._limit, self.seconds_left / slots), SHORTEST_SECONDS)
        tasks, series = self._queue.popleft()
        costs = np.cumsum(self._costs(tasks, series[: self._most]))
        count = max(int(np.searchsorted(costs, seconds * self._guessed / self._measured)), 1)
        if count < len(series):
            self._queue.appendleft((tasks, series[count:]))
        self.cost -= costs[count - 1]
        return Chunk(tasks, series[:count], float(costs[count - 1]))

    def give_back(self, chunk: Chunk) -> None:
        """Put a chunk that was not finished at the front."""
        self._queue.appendleft((chunk.tasks, chunk.series))
        self.cost += chunk.cost

    def learn(self, chunk: Chunk, seconds: float) -> None:
        """Note how long a chunk really took."""
        self._guessed = _MEMORY * self._guessed + chunk.cost
        self._measured = max(_MEMORY * self._measured + seconds, self._guessed / 100)
        self._limit = min(self._limit * _GROWTH, LONGEST_SECONDS)
        self._most = min(max(self._most, 4 * len(chunk.series)), MOST_SERIES)
