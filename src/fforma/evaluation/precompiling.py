"""Filling the cache of compiled code, so that no later run has to."""

from pathlib import Path

import numpy as np
import pandas as pd

from fforma.errors import InputError
from fforma.estimator import FFORMA
from fforma.evaluation.backtesting import backtest
from fforma.execution import compilation, dispatch
from fforma.execution.runner import Runner
from fforma.execution.tasks import FeatureTask
from fforma.numerics import code_cache
from fforma.pool.registry import BUILT_IN_NAMES
from fforma.process_settings import own_warnings


def _sample(step: str, points: int, horizon: int) -> pd.DataFrame:
    """Made-up sales with a promotion and a price, whose last rows are the plan."""
    rng, t = np.random.default_rng(0), np.arange(points + horizon)
    known = {
        "ds": pd.date_range("2015-01-01", periods=len(t), freq=step),
        "promotion": (rng.random(len(t)) < 0.2).astype(int),
        "price": rng.uniform(1, 2, len(t)),
    }
    usual = (50 + 10 * (t % 7 > 4) + 30 * known["promotion"]) / known["price"]
    return pd.concat(
        pd.DataFrame(
            {"unique_id": name, **known, "y": np.where(t < points, rng.poisson(usual * n), np.nan)}
        )
        for name, n in (("large", 1.0), ("medium", 0.3), ("sparse", 0.005))
    )


def _run_every_step() -> None:
    """Reach the code outside the pool: the networks, the effects, the outliers and the rules."""
    daily, monthly, hourly = _sample("D", 800, 14), _sample("MS", 60, 6), _sample("h", 400, 24)
    for preset in "accurate", "fast":  # `best` adds no compiled code, and would download weights.
        model = FFORMA.pretrained(preset, jobs=1)
        for data in daily, monthly, hourly:
            model.predict(data, holidays="US", level=[80], point="mean")
        model.fitted_values(monthly, regressors=[])
    FFORMA(preset="fast", use_pretrained=False, jobs=1).fit(daily)  # It trains a network.
    FFORMA(preset="fast", pool=["fast", "damped"], jobs=1).fit(monthly)  # The quantile loss.
    backtest(daily, pool=["theta", "naive", "snaive"], combiners="all", level=(), jobs=1)


def compile_everything(jobs: int | None = None) -> Path:
    """Compile what the cache lacks or holds damaged, and return the cache's folder."""
    cores = Runner(jobs=jobs).threads
    parts = [*FeatureTask("native").parts, *BUILT_IN_NAMES]
    folder = code_cache.cache_folder()
    if (chosen := code_cache.chosen_folder()) is not None and chosen != folder:
        if compilation.lie_compiled_in(chosen, parts):
            return chosen
        raise InputError(f"Cannot keep compiled code in {chosen}: it cannot be written to.")
    if folder is None:
        raise InputError("No folder can be written to. Name one in FFORMA_CACHE_DIR.")
    dispatch.compile_parts(parts, cores, progress=True)
    for part in parts:  # Loading finds the files that are damaged.
        compilation.warm_up(part)
    with own_warnings("ignore"):
        _run_every_step()
    if code_cache.failed_writes or not compilation.lie_compiled_in(folder, parts):
        raise InputError(f"Cannot write all compiled code to {folder}. Is the disk full?")
    return folder
