"""Made-up series with known effects, and a plain forecaster to put beneath them."""

import warnings

import numpy as np
import pandas as pd

from fforma.errors import FformaWarning
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.preparation.effects import Holidays, remove_effects


def frame_of(y, horizon, *, freq="7D", start="2020-01-06", name="a", **columns):
    """One series whose last `horizon` values are blank."""
    y = np.array(y, dtype=float)
    y[len(y) - horizon :] = np.nan
    dates = pd.date_range(start, periods=len(y), freq=freq)
    return pd.DataFrame({"unique_id": name, "ds": dates, "y": y, **columns})


def panel_of(*frames, **options):
    frame = pd.concat(frames)
    known = [name for name in frame.columns[3:] if name != options.get("holiday_column")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FformaWarning)
        return read_panel(frame, ReadOptions(regressors=known, **options))


def seasonal_means(panel, period=1, cycles=20):
    """The mean of the last values at the same place in the cycle."""
    return np.concatenate(
        [
            np.resize(y[-min(cycles, len(y) // period) * period :].reshape(-1, period).mean(0), h)
            for y, h in zip(panel, panel.horizons, strict=True)
        ]
    )


def forecast(panel, holidays=None, shared=None, period=1):
    rest, effects = remove_effects(panel, Holidays.of(holidays), shared)
    return effects.restore(seasonal_means(rest, period)), effects


def texts(effects):
    table = effects.table()
    return dict(zip(table["name"], table["text"], strict=True))


def sizes(effects):
    table = effects.table()
    return dict(zip(table["name"], table["effect"], strict=True))


def noise(size, spread=0.03, seed=0):
    return np.exp(np.random.default_rng(seed).normal(0, spread, size))


def flags(size, share=0.25, seed=1):
    return (np.random.default_rng(seed).random(size) < share).astype(int)
