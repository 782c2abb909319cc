"""Small data and cheap settings for tests of whole runs."""

import numpy as np
import pandas as pd

POOL = ["theta", "naive", "snaive", "rw_drift"]
CHEAP = {
    "preset": "paper",
    "pool": POOL,
    "params": {"max_depth": 2, "rounds": 3, "folds": 2},
    "use_pretrained": False,
    "jobs": 1,
}


def quarterly_frame(series=24, points=36, seed=0):
    """Half the series have a trend and half a season, so that there is something to learn."""
    rng, t = np.random.default_rng(seed), np.arange(points)
    dates = pd.date_range("2010-01-01", periods=points, freq="QS")
    shapes = 3.0 * t, 20 * np.sin(np.pi * t / 2 + 1)
    return pd.concat(
        [
            pd.DataFrame(
                {
                    "unique_id": f"s{i:02}",
                    "ds": dates,
                    "y": 100 + shapes[i % 2] + 2 * rng.normal(size=points).cumsum(),
                }
            )
            for i in range(series)
        ],
        ignore_index=True,
    )


def promoted_frame(series=24, points=36, ahead=4):
    """Monthly sales that a promotion raises by half. The last rows are the plan: `y` is blank."""
    frame = quarterly_frame(series, points + ahead)
    months = pd.date_range("2020-01-01", periods=points + ahead, freq="MS")
    promo = (np.random.default_rng(1).random(len(frame)) < 0.3).astype(int)
    frame = frame.assign(ds=np.tile(months, series), y=frame["y"] * (1 + promo / 2), promo=promo)
    return frame.assign(y=frame["y"].where(frame["ds"] < months[points]))


def history_and_plan(frame):
    """The rows that have a value, and the others without that column."""
    return frame.dropna(subset="y"), frame[frame["y"].isna()].drop(columns="y")


def split_last(frame, points):
    """The frame without each series' last points, and those points."""
    last = frame.groupby("unique_id").tail(points)
    return frame.drop(last.index), last
