"""What regressors and holidays gain and cost: python benchmarks/regressors.py CORPUS

Each panel is backtested from origins near its end: with nothing known, with its regressors or
holidays, and with ten more columns of noise, which is white or includes random walks and flags.
MASE is a ratio to seasonal naive's, and CPU time is in ms a series, warm and on one core.
"""

import argparse
import time
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from board_tasks import DECILES, Truth, mean_scores
from threadpoolctl import threadpool_limits

from fforma import FFORMA
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.validation.holdouts import Holdouts

# The variants take turns on so many windows, so that a busy machine slows them alike.
WINDOWS_A_TURN = 100


class Setup(NamedTuple):
    """`origins` lie `stride` points apart in each of at most `series` series."""

    horizon: int
    metric_season: int
    series: int
    origins: int
    stride: int
    regressors: tuple[str, ...] = ()
    holidays: str | None = None


SETUPS = {
    "dominick_oj_W": Setup(8, 1, 200, 3, 8, ("price",)),
    "aus_elec_30min": Setup(48, 48, 5, 12, 9 * 48, ("temperature",)),
    "us_births_D": Setup(28, 7, 1, 65, 28, holidays="US"),
}


def mixed_noise(size, rng):
    """Four of white noise, three random walks and three flags."""
    white, steps, chances = np.split(rng.normal(size=(10, size)), [4, 7])
    columns = [*white, *steps.cumsum(axis=1), *(chances > 1)]
    return {f"mixed_{number}": column for number, column in enumerate(columns)}


def holdouts_of(frame, setup, columns):
    options = ReadOptions(horizon=setup.horizon, regressors=columns, fill="interpolate")
    panel = read_panel(frame[["unique_id", "ds", "y", *columns]], options)
    if known := panel.regressors:
        # A week that the file lacks is not scored, but its forecast still needs a price.
        carried = pd.DataFrame(known.values).ffill().to_numpy()
        panel = replace(panel, regressors=replace(known, values=carried))
    origins, series = np.divmod(np.arange(len(panel) * setup.origins), len(panel))
    cuts = panel.lengths[series] - setup.horizon - setup.stride * origins
    zeros = np.zeros_like(series)
    return Holdouts(panel, series, zeros, cuts, zeros + setup.horizon, origins)


def truth_at(origin, holdouts, setup):
    own = holdouts.take(np.flatnonzero(holdouts.origins == origin))
    actuals = own.actuals.reshape(len(own), setup.horizon, 1)
    return Truth(own.history.values[:, None], own.history.lengths, actuals, setup.metric_season)


def deciles_of(model, holdouts, windows, holidays):
    """The median and the 80% bounds in the places of their deciles, and the CPU seconds."""
    history = holdouts.take(windows).history
    started = time.process_time()
    prediction = model.forecast(history, level=80, holidays=holidays).prediction
    seconds = time.process_time() - started
    deciles = prediction.point[:, None].repeat(len(DECILES), axis=1)
    deciles[:, 0], deciles[:, -1] = prediction.bounds[80]
    return deciles, seconds


def rows_of(model, frame, setup):
    rng = np.random.default_rng(0)
    chosen = rng.permutation(frame["unique_id"].unique())[: setup.series]
    frame = frame[frame["unique_id"].isin(chosen)]
    mixed = mixed_noise(len(frame), rng)
    white = {f"white_{number}": rng.normal(size=len(frame)) for number in range(10)}
    frame, known = frame.assign(**mixed, **white), setup.regressors
    variants = {
        "nothing": (holdouts_of(frame, setup, []), None),
        "mixed noise": (holdouts_of(frame, setup, [*mixed]), None),
        "known": (holdouts_of(frame, setup, [*known]), setup.holidays),
        "known, white noise": (holdouts_of(frame, setup, [*known, *white]), setup.holidays),
        "known, mixed noise": (holdouts_of(frame, setup, [*known, *mixed]), setup.holidays),
    }
    windows = np.arange(len(variants["nothing"][0]))
    for holdouts, holidays in variants.values():
        deciles_of(model, holdouts, windows[:2], holidays)
    parts, seconds = {name: [] for name in variants}, Counter()
    for turn in np.split(windows, windows[WINDOWS_A_TURN::WINDOWS_A_TURN]):
        for name, (holdouts, holidays) in variants.items():
            deciles, spent = deciles_of(model, holdouts, turn, holidays)
            parts[name].append(deciles)
            seconds[name] += spent
    truths = [truth_at(origin, variants["nothing"][0], setup) for origin in range(setup.origins)]
    naive = mean_scores(truths, np.concatenate([own.seasonal_naive() for own in truths]))["MASE"]
    for name in variants:
        scores = mean_scores(truths, np.concatenate(parts[name]))
        yield {
            "given": name,
            "MASE": scores["MASE"] / naive,
            "80% coverage": scores["coverage"],
            "CPU ms": 1000 * seconds[name] / len(windows),
            "CPU ratio": seconds[name] / seconds["nothing"],
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--panel", action="append", choices=SETUPS, help="by default all")
    parser.add_argument("--preset", default="accurate")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    model = FFORMA.pretrained(preset=options.preset, jobs=1)
    with threadpool_limits(1):
        for name in options.panel or SETUPS:
            frame = pd.read_parquet(options.corpus / f"{name}.parquet")
            table = pd.DataFrame(rows_of(model, frame, SETUPS[name]))
            print(f"\n{name}\n{table.to_string(index=False, float_format='%.3f')}", flush=True)


if __name__ == "__main__":
    main()
