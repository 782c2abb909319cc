"""Tasks of the fev-bench board (Shchur et al.), from the hub or a folder, scored by `fev`."""

import hashlib
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import datasets
import fev
import numpy as np
import pandas as pd
import platformdirs
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy.stats import norm

from fforma.data.panel import Panel
from fforma.integrations.fev import read_windows

BOARD = "https://raw.githubusercontent.com/autogluon/fev/refs/heads/main/benchmarks/fev_bench"
NAMES = (
    *("rossmann_1D", "rossmann_1W", "hierarchical_sales_1D", "hierarchical_sales_1W"),
    *("epf_de", "epf_fr", "proenfo_gfc12", "ercot_1D", "ercot_1W", "ercot_1M"),
    *("ETT_15T", "ETT_1H", "ETT_1D", "ETT_1W", "bizitobs_l2c_5T", "bizitobs_l2c_1H"),
    *("M_DENSE_1H", "M_DENSE_1D", "uci_air_quality_1H", "uci_air_quality_1D"),
)
# The board's names for the results of the methods that we show.
PUBLISHED = {
    "seasonal_naive": "seasonal_naive",
    "statistical_ensemble": "stat_ensemble",
    "chronos_bolt": "chronos-bolt",
    "tirex": "tirex",
    "chronos_2": "chronos-2",
    "timesfm_3": "timesfm-3",
}
# For the board's multivariate tasks: how a series' id in a folder splits into item and target.
MULTIVARIATE = {"ETT": r"(.*)_(.*)", "bizitobs": r"()(.*)", "uci": r"()(.*)"}
MEASURES = ("MASE", "SQL")
DECILES = np.arange(1, 10) / 10
BASELINE_POINTS = 1000  # All that the board's seasonal naive forecast sees.
# A sample takes about so many series at a cutoff, or more, so that they can inform each other.
SERIES_TOGETHER = 8

datasets.config.HF_UPDATE_DOWNLOAD_COUNTS = False  # Or reading a local file calls the network.


def cache_folder() -> Path:
    folder = os.environ.get("FFORMA_BOARDS_CACHE") or platformdirs.user_cache_path("fforma-boards")
    Path(folder).mkdir(parents=True, exist_ok=True)
    return Path(folder)


def cached(key: object, suffix: str, write, *, fresh: bool = False) -> Path:
    """The cache's file for a key. If it is missing, `write(path)` makes it, whole or not at all."""
    path = cache_folder() / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}{suffix}"
    if fresh or not path.exists():
        write(partial := path.with_stem(f"{path.stem}-{os.getpid()}"))
        partial.replace(path)
    return path


@dataclass(frozen=True)
class Truth:
    """What is needed to score the forecasts from one cutoff, in the shapes of `fev`'s metrics."""

    past: np.ndarray  # point, target
    lengths: np.ndarray  # item
    actuals: np.ndarray  # item, step, target
    season: int

    @classmethod
    def of(cls, window: fev.EvaluationWindow, season: int) -> "Truth":
        limits = window.horizon, window.min_context_length, window.max_context_length
        data, time = window.full_dataset, window.timestamp_column
        parts = fev.utils.past_future_split(data, time, window.cutoff, *limits)
        before, after = (part.data.table for part in parts)
        past, actuals = (
            np.stack([pc.list_flatten(table[name]) for name in window.target_columns], 1, dtype="d")
            for table in (before, after)
        )
        lengths = pc.list_value_length(before[time]).to_numpy()
        return cls(past, lengths, actuals.reshape(len(lengths), window.horizon, -1), season)

    def scores(self, deciles: np.ndarray) -> dict[str, float]:
        """From a row of nine deciles for each item, target and step in turn."""
        items, horizon, targets = self.actuals.shape
        deciles = deciles.reshape(items, targets, horizon, -1).swapaxes(1, 2)
        given = {"y_true": self.actuals, "y_pred": deciles[..., 4], "q_pred": deciles}
        given |= {"y_past": self.past, "y_past_lengths": self.lengths, "seasonality": self.season}
        with np.errstate(all="ignore"):
            scores = {
                name: fev.metrics.get_metric(name).compute(**given, quantile_levels=[*DECILES])
                for name in MEASURES
            }
        inside = (deciles[..., 0] <= self.actuals) & (self.actuals <= deciles[..., -1])
        return scores | {"coverage": inside[~np.isnan(self.actuals)].mean()}

    def seasonal_naive(self) -> np.ndarray:
        """The deciles of the board's baseline: normal errors, and the last value over gaps."""
        steps, deciles = np.arange(self.actuals.shape[1]), []
        for item in np.split(self.past, self.lengths.cumsum()[:-1]):
            for y in pd.DataFrame(item).ffill().fillna(0).to_numpy()[-BASELINE_POINTS:].T:
                m = self.season if len(y) > self.season else 1
                spread = np.sqrt(np.mean((y[m:] - y[:-m]) ** 2) * (steps // m + 1))
                deciles.append(y[-m:][steps % m, None] + np.outer(spread, norm.ppf(DECILES)))
        return np.concatenate(deciles)


def mean_scores(truths: list[Truth], deciles: np.ndarray) -> dict[str, float]:
    """MASE, SQL and the 80% band's coverage, averaged over the cutoffs as on the board."""
    deciles = np.broadcast_to(deciles.reshape(len(deciles), -1), (len(deciles), len(DECILES)))
    parts = np.split(deciles, np.cumsum([truth.actuals.size for truth in truths])[:-1])
    return pd.DataFrame(map(Truth.scores, truths, parts)).mean().to_dict()


@dataclass(frozen=True)
class Task:
    """A task of `fev`, and those of its cutoffs and items that a run forecasts.

    Attributes
    ----------
    earliest
        The first of the cutoffs that a sample is drawn from, with all the items.
    published
        The board's MASE and SQL, by method.
    """

    definition: fev.Task
    windows: list[fev.EvaluationWindow]
    earliest: fev.EvaluationWindow
    published: dict[str, dict[str, float]]

    @property
    def name(self) -> str:
        return self.definition.task_name

    @cached_property
    def history(self) -> Panel:
        """Each series' history at each cutoff, as a series of its own, with the known columns."""
        return read_windows(self.windows)

    @cached_property
    def truths(self) -> list[Truth]:
        return [Truth.of(window, self.definition.seasonality) for window in self.windows]

    @property
    def size(self) -> int:
        """The number of forecasts."""
        return sum(truth.actuals[:, 0].size for truth in self.truths)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the data set's name, the cutoffs, the columns and the items."""
        source = self.definition.dataset_config or Path(self.definition.dataset_path).name
        items = [window.full_dataset.data[window.id_column].to_pylist() for window in self.windows]
        return hashlib.sha256(repr([source, self.windows, items]).encode()).hexdigest()

    def by_cutoff(self) -> Iterator["Task"]:
        return (replace(self, windows=[window]) for window in self.windows)

    @cached_property
    def baseline(self) -> dict[str, float]:
        """The scores of the seasonal naive forecast."""
        return self.scores(np.concatenate([truth.seasonal_naive() for truth in self.truths]))

    def scores(self, deciles: np.ndarray) -> dict[str, float]:
        """From a row of nine deciles, or a point forecast, for each step of `history`'s series."""
        return mean_scores(self.truths, deciles)

    def ratios(self, deciles: np.ndarray) -> dict[str, float]:
        """`scores`, with MASE and SQL over those of the baseline."""
        scores = self.scores(deciles)
        return scores | {name: scores[name] / self.baseline[name] for name in MEASURES}


def _from_hub(names):
    results = {
        method: pd.read_csv(f"{BOARD}/results/{file}.csv", index_col="task_name")[[*MEASURES]]
        for method, file in PUBLISHED.items()
    }
    return {
        name: (task, {m: dict(rows.loc[name]) for m, rows in results.items() if name in rows.index})
        for task in fev.Benchmark.from_yaml(f"{BOARD}/tasks.yaml").tasks
        if (name := task.task_name) in names
    }


def _in_fevs_layout(file: Path, columns: list[str], pattern: str | None, path: Path) -> None:
    frame = pd.read_parquet(file, columns=["unique_id", "ds", "y", *columns])
    frame = frame.rename(columns={"unique_id": "id", "ds": "timestamp", "y": "target"})
    if pattern:
        parts = frame["id"].astype("category").str.extract(pattern)
        frame = frame.assign(id=parts[0], name=parts[1]).set_index(["id", "timestamp"])
        targets = frame.pivot(columns="name", values="target")
        frame = targets.join(frame.loc[~frame.index.duplicated(), columns]).reset_index()
    fev.utils.convert_long_df_to_hf_dataset(frame).to_parquet(path)


def _from_folder(folder, row):
    """A row of `tasks.csv`. Its file has the columns `unique_id`, `ds`, `y` and the regressors."""
    file, known, past = folder / row.file, row.known_columns.split(), row.past_columns.split()
    layout = [*known, *past], MULTIVARIATE.get(row.task.partition("_")[0])
    key = hashlib.sha256(file.read_bytes()).hexdigest(), layout
    path = cached(key, ".parquet", lambda path: _in_fevs_layout(file, *layout, path))
    others = {"id", "timestamp", *known, *past}
    targets = [name for name in pq.read_schema(path).names if name not in others]
    task = fev.Task(
        dataset_path=str(path),
        task_name=row.task,
        horizon=row.horizon,
        num_windows=row.windows,
        initial_cutoff=row.first_cutoff,
        seasonality=row.metric_season,
        eval_metric="SQL",
        extra_metrics=["MASE"],
        quantile_levels=DECILES.tolist(),
        target=targets if len(targets) > 1 else targets[0],
        known_dynamic_columns=known,
        past_dynamic_columns=past,
    )
    methods = [method for method in PUBLISHED if f"mase_{method}" in row]
    return task, {m: {"MASE": row[f"mase_{m}"], "SQL": row[f"sql_{m}"]} for m in methods}


def _validation_windows(task: fev.Task) -> list[fev.EvaluationWindow]:
    """Up to three times as many as the test has, before it. They overlap where room is short."""
    window, horizon, wanted = task.get_window(0), task.horizon, 3 * task.num_windows
    if not isinstance(window.cutoff, int):
        sys.exit(f"{task.task_name} has dates for cutoffs, and so no validation windows.")
    first = int(np.median(Truth.of(window, 1).lengths))
    room = first - horizon - max(first // 2, 2 * task.seasonality)
    stride = int(np.clip(room // wanted, 1, horizon))
    backs = reversed(range(min(wanted, max(room, 0) // stride + 1)))
    return [replace(window, cutoff=window.cutoff - horizon - stride * back) for back in backs]


def _sample(windows, size, seed):
    """`size` series at their cutoffs, or a few more: an item's targets stay together."""
    rng, data = np.random.default_rng(seed), windows[0].full_dataset
    targets = len(windows[0].target_columns)
    wanted = -(-size // targets)
    if wanted >= len(data) * len(windows):
        return windows
    together = np.clip(SERIES_TOGETHER // targets, 1, len(data))
    cutoffs = np.sort(rng.permutation(len(windows))[: -(-wanted // together)])
    items = -(-wanted // len(cutoffs))

    def some_items():
        table = data.data.table.take(np.sort(rng.permutation(len(data))[:items]))
        return datasets.Dataset(
            table, fingerprint=datasets.fingerprint.generate_random_fingerprint()
        )

    return [replace(windows[cutoff], full_dataset=some_items()) for cutoff in cutoffs]


def tasks(
    folder: Path | None,
    names: list[str],
    *,
    validation: bool,
    known: bool,
    sample: int | None,
    seed: int = 0,
) -> Iterator[Task]:
    """The named tasks, or all twenty, from a folder with a `tasks.csv` or else from the hub.

    Without `known` they have no columns but their targets.
    """
    if folder is None:
        found = _from_hub(names := names or NAMES)
    else:
        blanks = {"known_columns": "", "past_columns": ""}
        rows = [row for _, row in pd.read_csv(folder / "tasks.csv").fillna(blanks).iterrows()]
        names = names or [row.task for row in rows]
        found = {row.task: _from_folder(folder, row) for row in rows if row.task in names}
    if unknown := [name for name in names if name not in found]:
        sys.exit(f"The board has no task {', '.join(unknown)}.")
    for name in dict.fromkeys(names):
        task, published = found.pop(name)
        task.load_full_dataset(num_proc=1)
        windows = _validation_windows(task) if validation else list(task.iter_windows())
        if not known:
            bare = {"known_dynamic_columns": [], "past_dynamic_columns": []}
            windows = [replace(window, **bare) for window in windows]
        yield Task(
            task, _sample(windows, sample, seed) if sample else windows, windows[0], published
        )
