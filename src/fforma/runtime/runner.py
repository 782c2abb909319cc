"""Running per-series work over a panel."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np

from fforma.arrays import FloatArray, offsets_of, ranges
from fforma.data.panel import Panel
from fforma.pool.protocol import Forecaster
from fforma.pool.results import MemberForecasts
from fforma.runtime.tasks import FeatureTask, MemberTask, Series, Task


@dataclass(frozen=True, kw_only=True)
class Runner:
    """Where per-series work runs. None of these options changes a result."""

    jobs: int | None = None
    scheduler: str | None = None
    checkpoint: str | PathLike[str] | None = None
    progress: bool = False

    @property
    def threads(self) -> int:
        """How many cores the learners may use."""
        import joblib

        return self.jobs or joblib.cpu_count()

    def features(self, panel: Panel, *, engine: str, max_history: int) -> FloatArray:
        """One row of the 42 features per series; NaN where one is undefined."""
        [(records, _)] = self._run(panel, [FeatureTask(engine)], max_history)
        return records.reshape(len(panel), 42)

    def forecasts(
        self, panel: Panel, members: Sequence[Forecaster], *, fitted_points: int, max_history: int
    ) -> MemberForecasts:
        """Every member's forecast of every series, with its last `fitted_points` fits."""
        results = self._run(panel, [MemberTask(m, fitted_points) for m in members], max_history)
        records = np.column_stack([records for records, _ in results])
        h = panel.horizons
        kept = np.minimum(panel.lengths, min(fitted_points, max_history))
        starts = offsets_of(1 + 2 * h + kept)[:-1]
        return MemberForecasts(
            names=tuple(member.name for member in members),
            horizons=h,
            means=records[ranges(starts + 1, h)],
            sigmas=records[ranges(starts + 1 + h, h)],
            fitted_lengths=kept,
            fitted=records[ranges(starts + 1 + 2 * h, kept)],
            failed=records[starts] > 0,
            seconds=np.array([seconds for _, seconds in results]),
        )

    def _run(
        self, panel: Panel, tasks: Sequence[Task], max_history: int
    ) -> list[tuple[FloatArray, float]]:
        """Per task: all series' records laid end to end, and the CPU seconds they took."""
        series = [
            Series(name, y[-max_history:], int(h), int(m), max(len(y) - max_history, 0))
            for name, y, h, m in zip(
                panel.ids, panel, panel.horizons, panel.season_lengths, strict=True
            )
        ]
        results = []
        for task in tasks:
            started = time.thread_time()
            records = np.concatenate([np.empty(0), *(task(one) for one in series)])
            results.append((records, time.thread_time() - started))
        return results
