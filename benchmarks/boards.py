"""Score forecasters on the board tasks, beside the published peers.

    python benchmarks/boards.py FOLDER [NAME ...] [--validation] [--known] [--sample N]

A NAME is a pretrained preset (accurate, fast), a model file, a member such as calendar_net or
theta, or flaircast. `trained` is `accurate` trained on what precedes a task's first window. Beside
`accurate` stands the best of the members that it fits, chosen afterwards for each task.
Scores are ratios to seasonal naive's, and CPU times are in ms a series, warm and on one core.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from board_tasks import DECILES, PEERS, tasks
from threadpoolctl import threadpool_limits

from fforma import FFORMA, load
from fforma.execution.runner import Runner
from fforma.model.presets import PRESETS
from fforma.networks.calendar.quantiles import QUANTILES
from fforma.pool.registry import resolve_member

LEVELS = (80, 60, 40, 20)


class OfModel:
    """A model's deciles. It keeps its members' last forecasts."""

    def __init__(self, model):
        self.model, self.members = model, {}

    def __call__(self, history):
        forecasts = self.model.forecast(history, level=LEVELS)
        prediction = forecasts.prediction
        self.members = dict(zip(forecasts.members, prediction.members.T, strict=True))
        lower, upper = zip(*(prediction.bounds[level] for level in LEVELS), strict=True)
        return np.column_stack([*lower, prediction.mean, *upper[::-1]])


def of_member(name):
    """A member other than the network has only a point forecast, which is then every decile."""
    if name == "calendar_net":
        network = FFORMA.pretrained().fitted.ensemble.calendar.network
        columns = [QUANTILES.index(decile) for decile in DECILES]
        return lambda history: network.forecast(history).quantiles[:, columns]
    members, runner = [resolve_member(name)], Runner(jobs=1)
    return lambda history: runner.forecasts(
        history, members, fitted_points=1, max_history=5000
    ).means.repeat(len(DECILES), axis=1)


def flaircast_deciles(history):
    import flaircast

    frequency = {24: "H", 7: "D", 52: "W", 12: "M"}[history.season_lengths[0]]
    paths = (flaircast.forecast(y, int(history.horizons[0]), frequency, seed=0) for y in history)
    return np.concatenate([np.quantile(samples, DECILES, axis=0).T for samples in paths])


def forecaster(name, task):
    if name == "flaircast":
        return flaircast_deciles
    if name == "trained":
        holdouts, lengths = task.holdouts, task.holdouts.panel.lengths.copy()
        before = lengths - (lengths[holdouts.series] - holdouts.cuts).max()
        return OfModel(FFORMA(jobs=1).fit(holdouts.panel.head(before)))
    if name in PRESETS:
        return OfModel(FFORMA.pretrained(preset=name, jobs=1))
    return OfModel(load(name, jobs=1)) if Path(name).is_file() else of_member(name)


def baseline(task, is_whole_test):
    """Seasonal naive's scores. On the whole test period they must be the published ones."""
    own = task.scores(task.seasonal_naive()[:, None].repeat(len(DECILES), axis=1))["MASE"]
    # The published figures have six significant digits.
    if is_whole_test and abs(own / task.row.mase_seasonal_naive - 1) > 5e-6:
        sys.exit(f"{task.row.task}: seasonal naive scores {own}, not the published figure.")
    # Its published SQL rests on normal intervals, and is carried over to other windows by ratio.
    return {"MASE": own, "SQL": own * task.row.sql_seasonal_naive / task.row.mase_seasonal_naive}


def best_member(task, naive, members):
    scores = {
        name: task.scores(forecast[:, None].repeat(len(DECILES), axis=1))["MASE"] / naive["MASE"]
        for name, forecast in members.items()
        if np.isfinite(forecast).all()
    }
    print(f"{task.row.task}: the best member is {min(scores, key=scores.get)}", file=sys.stderr)
    return {"MASE": min(scores.values())}


def rows_of(task, options):
    is_test = not options.validation
    naive, history = baseline(task, is_test and not options.sample), task.history
    for name in options.names:
        forecast = forecaster(name, task)
        forecast(history.take(np.arange(1)))
        started = time.process_time()
        deciles = forecast(history)
        cost = {"CPU ms": 1000 * (time.process_time() - started) / len(history)}
        scores = task.scores(deciles)
        yield name, scores | {key: scores[key] / naive[key] for key in naive} | cost
        if name == "accurate":
            yield "best member", best_member(task, naive, forecast.members)
    for peer in PEERS if is_test else ():
        published = {key: task.row[f"{key.lower()}_{peer}"] for key in naive}
        yield peer, {k: v / task.row[f"{k.lower()}_seasonal_naive"] for k, v in published.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=["accurate", "fast", "calendar_net"])
    parser.add_argument("--task", action="append", default=[], help="repeatable; by default all")
    parser.add_argument("--validation", action="store_true", help="the windows before the test's")
    parser.add_argument("--known", action="store_true", help="use the columns known ahead")
    parser.add_argument("--sample", type=int, help="at most so many windows a task")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    choice = {key: getattr(options, key) for key in ("validation", "known", "sample")}
    with threadpool_limits(1):
        rows = [
            {"task": task.row.task, "name": name, **row}
            for task in tasks(options.folder, options.task, **choice)
            for name, row in rows_of(task, options)
        ]
    for measure in "MASE", "SQL", "coverage", "CPU ms":
        table = pd.DataFrame(rows).pivot_table(measure, "task", "name", sort=False)
        table.loc["all"] = table.mean() if measure == "coverage" else np.exp(np.log(table).mean())
        print(f"\n{measure}\n{table.to_string(float_format='%.4f')}")


if __name__ == "__main__":
    main()
