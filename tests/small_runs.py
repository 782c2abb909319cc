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


def split_last(frame, points):
    """The frame without each series' last points, and those points."""
    last = frame.groupby("unique_id").tail(points)
    return frame.drop(last.index), last
