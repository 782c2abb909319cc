"""Daily sales whose promotions add 40%, with a planned one among the last 14 days."""

import numpy as np
import pandas as pd

from fforma import FFORMA

DAYS = pd.date_range("2023-01-02", periods=294)
ON = np.random.default_rng(1).random(len(DAYS)) < 0.15
ON[-14:] = np.isin(np.arange(14), [4, 5, 6])


def shop(name, size, lift):
    # Promoted days get no noise, so that their mean effect is the lift.
    y = size * np.where(ON, 1 + lift, np.random.default_rng(size).normal(1, 0.01, len(DAYS)))
    y[-14:] = np.nan
    return pd.DataFrame({"unique_id": name, "ds": DAYS, "y": y, "promotion": ON.astype(int)})


SALES = pd.concat([shop("a", 300, 0.4), shop("b", 200, 0.4), shop("deaf", 100, 0)])


def model():
    """Trained on one series, so that it has no shared effects to lend to the others."""
    settings = {"preset": "paper", "pool": ["theta", "snaive"], "combiner": "mean", "jobs": 1}
    return FFORMA(regressors=["promotion"], **settings).fit(shop("a", 300, 0.4))
