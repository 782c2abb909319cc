"""Tasks of the fev-bench board (Shchur et al.), and its scores."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from fforma.data.panel import Panel
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.validation.holdouts import Holdouts

DECILES = np.arange(1, 10) / 10
PEERS = ("statistical_ensemble", "chronos_bolt", "tirex", "chronos_2")


@dataclass(frozen=True)
class Task:
    """The windows of a task; `holdouts.origins` numbers them.

    Attributes
    ----------
    row
        The task's row of `tasks.csv`, with the published scores.
    """

    row: pd.Series
    holdouts: Holdouts

    @property
    def history(self) -> Panel:
        """Each window's history, as a series of its own."""
        return replace(self.holdouts.history, ids=np.arange(len(self.holdouts)))

    def _histories(self) -> list[np.ndarray]:
        history = self.holdouts.history
        return np.split(history.values, history.offsets[1:-1])

    def seasonal_naive(self) -> np.ndarray:
        """The board's baseline, which carries the last known value over gaps."""
        m, steps = self.row.metric_season, np.arange(self.row.horizon)
        seasons = [pd.Series(y).ffill().to_numpy()[-m:] for y in self._histories()]
        return np.concatenate([season[steps % m] for season in seasons])

    def scores(self, deciles: np.ndarray) -> dict[str, float]:
        """MASE, SQL and the 80% band's coverage, from a row of nine deciles per step."""
        m, h = self.row.metric_season, self.row.horizon
        scales = [np.nanmean(np.abs(y[m:] - y[:-m])) or np.nan for y in self._histories()]
        errors = (self.holdouts.actuals[:, None] - deciles) / np.repeat(scales, h)[:, None]
        table = pd.DataFrame(
            {
                "MASE": np.abs(errors[:, 4]),
                "SQL": 2 * np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=1),
                "coverage": (errors[:, 0] >= 0) & (errors[:, 8] <= 0),
                "window": np.repeat(self.holdouts.origins, h),
            }
        )
        return table.dropna().groupby("window").mean().mean().to_dict()


def _cuts(row: pd.Series, length: int, validation: bool) -> np.ndarray:
    """Test windows, or as many as fit before them, which overlap where room is short."""
    first = length + row.first_cutoff
    if not validation:
        return first + row.horizon * np.arange(row.windows)
    room = first - row.horizon - max(first // 2, 2 * row.metric_season)
    stride = int(np.clip(room // (3 * row.windows), 1, row.horizon))
    return (
        first - row.horizon - stride * np.arange(min(3 * row.windows, max(room, 0) // stride + 1))
    )


def tasks(
    folder: Path, names: list[str], *, validation: bool, known: bool, sample: int | None
) -> Iterator[Task]:
    """The named tasks, or all. `sample` keeps so many random windows of each."""
    for _, row in pd.read_csv(folder / "tasks.csv").fillna({"known_columns": ""}).iterrows():
        if names and row.task not in names:
            continue
        columns = row.known_columns.split() if known else []
        frame = pd.read_parquet(folder / row.file, columns=["unique_id", "ds", "y", *columns])
        # A plan may have no blanks, and this way of filling them tells nothing about the target.
        frame[columns] = frame.groupby("unique_id", observed=True)[columns].ffill()
        panel = read_panel(frame, ReadOptions(horizon=row.horizon, regressors=columns))
        cuts = [_cuts(row, length, validation) for length in panel.lengths]
        series = np.repeat(np.arange(len(panel)), [len(own) for own in cuts])
        windows = np.concatenate([np.arange(len(own)) for own in cuts])
        zeros = np.zeros_like(series)
        holdouts = Holdouts(
            panel, series, zeros, np.concatenate(cuts), zeros + row.horizon, windows
        )
        if sample:
            chosen = np.random.default_rng(0).permutation(len(holdouts))[:sample]
            holdouts = holdouts.take(np.sort(chosen))
        yield Task(row, holdouts)
