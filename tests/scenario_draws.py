"""Made-up series whose true distribution is known: a shape, crossed with a cause and a frequency.

A forecast passes if it is near the truth both where the cause acts and where it does not.
"""

import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd


class Frequency(NamedTuple):
    """`young` is the length of a short series, and the time since a launch, an end or a shift."""

    step: str
    season: int
    year: int
    length: int
    young: int
    horizon: int


FREQUENCIES = {
    "daily": Frequency("D", 7, 365, 1150, 42, 14),
    "weekly": Frequency("W-MON", 52, 52, 210, 26, 8),
    "monthly": Frequency("MS", 12, 12, 120, 20, 6),
}
SHAPES = ("smooth", "counts", "sparse", "launch", "ended", "seasonal trade", "level shift", "short")
CAUSES = ("none", "flag", "price", "closure", "noise", "holiday")
MEASURES = {"median": "FFORMA-q-50", "mean": "FFORMA", "0.9 quantile": "FFORMA-q-90"}
_RATES = {"counts": 6.0, "sparse": 0.4}
_LEVEL = 200.0
# A forecast may miss by this share of the true mean, and this share of the true deviation.
_OF_MEAN, _OF_DEVIATION = 0.15, 0.75


class Draw(NamedTuple):
    """`futures` has a row for each of many ways in which the series could go on."""

    frame: pd.DataFrame
    events: pd.DataFrame
    futures: np.ndarray
    affected: np.ndarray
    slack: float
    occurrences: int


def _course(shape, frequency, rng):
    """The mean without any cause."""
    t = np.arange(-frequency.length, frequency.horizon)
    wave = 1 + 0.15 * np.sin(2 * np.pi * (t / frequency.season + rng.random()))
    recent = t >= -frequency.young
    if shape == "seasonal trade":
        # It has been in season for a sixth of a year, and stays so for half a year more.
        return _LEVEL * wave * ((t / frequency.year + 1 / 6) % 1 < 2 / 3)
    if shape in ("launch", "short") and frequency.young < 3 * frequency.season:
        wave = np.ones(len(t))
    steps = {"launch": recent, "ended": ~recent, "level shift": 1 + recent}
    return _RATES.get(shape, _LEVEL) * wave * steps.get(shape, 1)


def _cause(cause, shape, frequency, rng):
    """The cause's columns, and what it multiplies the mean by. A holiday's column is `fair`."""
    size, lift = frequency.length + frequency.horizon, 12.0 if shape == "sparse" else 2.0
    planned = frequency.length + rng.integers(frequency.horizon)
    # One point in each five, at no fixed place.
    on = rng.permuted(np.tile(np.arange(5) == 0, (size // 5 + 1, 1)), axis=1).ravel()[:size]
    on[planned] = True
    if cause == "flag":
        return {"promo": on.astype(int)}, lift**on
    if cause == "closure":
        return {"open": 1 - on}, 1.0 - on
    if cause == "price":
        cut = on * rng.uniform(0.7, 1, size)
        return {"price": 4 * 0.7**cut}, lift**cut
    if cause == "noise":
        white, steps = rng.normal(size=(2, size))
        return {"white": white, "walk": steps.cumsum(), "coin": on.astype(int)}, np.ones(size)
    if cause == "holiday":
        past = np.arange(planned - frequency.year, 0, -frequency.year)
        wander = frequency.year // 12
        fair = np.isin(
            np.arange(size), [planned, *past + rng.integers(-wander, wander + 1, len(past))]
        )
        # A young series cannot know what the holiday will do, so it does nothing.
        return {"fair": fair}, (1.0 if shape in ("launch", "short") else 1.5 * lift) ** fair
    return {}, np.ones(size)


def draw(shape, cause, frequency_name, seed):
    frequency, name = FREQUENCIES[frequency_name], f"{shape}/{seed}"
    rng = np.random.default_rng(zlib.crc32(f"{name}/{cause}/{frequency_name}".encode()))
    columns, factors = _cause(cause, shape, frequency, rng)
    means = _course(shape, frequency, rng) * factors

    def sample(means):
        if shape in _RATES:
            return rng.poisson(means).astype(float)
        return means * rng.normal(1, 0.06, means.shape)

    y = np.append(sample(means[: frequency.length]), np.full(frequency.horizon, np.nan))
    dates = pd.date_range("2017-01-02", periods=len(y), freq=frequency.step)
    fairs = dates[columns.pop("fair", [])]
    frame = pd.DataFrame({"unique_id": name, "ds": dates, "y": y, **columns})
    return Draw(
        frame[frequency.length - frequency.young :] if shape == "short" else frame,
        pd.DataFrame({"unique_id": name, "ds": fairs, "holiday": "fair"}),
        sample(np.tile(means[frequency.length :], (1000, 1))),
        factors[frequency.length :] != 1,
        0.5 if shape in _RATES else 0.02 * _LEVEL,
        np.count_nonzero(factors[: frequency.length] != 1),
    )


def _passes(one, forecast):
    futures = one.futures
    truths = np.median(futures, axis=0), futures.mean(axis=0), np.quantile(futures, 0.9, axis=0)
    allowed = _OF_MEAN * futures.mean(axis=0) + _OF_DEVIATION * futures.std(axis=0) + one.slack
    # No forecaster can know an effect better than its past occurrences show it.
    allowed += one.affected * futures.std(axis=0) / np.sqrt(max(one.occurrences, 1))
    for (measure, column), truth in zip(MEASURES.items(), truths, strict=True):
        excess = np.abs(forecast[column].to_numpy() - truth) - allowed
        yield measure, all(excess[steps].sum() <= 0 for steps in (one.affected, ~one.affected))


def pass_rates(model, cause, frequency, seeds, shapes=SHAPES):
    """A row for each shape, with the share of its draws on which each measure passes."""
    draws = {
        (shape, seed): draw(shape, cause, frequency, seed) for shape in shapes for seed in seeds
    }
    frame = pd.concat(one.frame for one in draws.values())
    events = pd.concat(one.events for one in draws.values())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        forecasts = model.predict(
            frame,
            horizon=FREQUENCIES[frequency].horizon,
            regressors=list(frame.columns[3:]),
            holidays=events if len(events) else None,
            point="mean",
            quantiles=[0.5, 0.9],
        ).groupby("unique_id")
    rows = [
        {"shape": shape, **dict(_passes(one, forecasts.get_group(f"{shape}/{seed}")))}
        for (shape, seed), one in draws.items()
    ]
    return pd.DataFrame(rows).groupby("shape", sort=False).mean()
