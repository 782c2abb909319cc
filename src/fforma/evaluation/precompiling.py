"""Filling the cache of compiled code, so that no later run has to."""

import warnings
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
from fforma.pool.registry import BUILT_IN_NAMES, BuiltIn


def _sample() -> pd.DataFrame:
    """Made-up daily sales with a promotion, which reach the code outside the pool."""
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=800)
    promotion = rng.random(len(days)) < 0.2
    usual = 50 + 10 * (days.dayofweek > 4) + 30 * promotion
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": days, "y": rng.poisson(usual * size)})
        for name, size in (("large", 1.0), ("medium", 0.3), ("sparse", 0.005))
    )


def _run_every_step() -> None:
    data = _sample()
    FFORMA.pretrained(jobs=1).predict(data, level=[80])
    backtest(data, pool=["theta", "naive", "snaive"], combiners="all", level=(), jobs=1)


def compile_everything(jobs: int | None = None) -> Path:
    """Compile what the cache lacks or holds damaged, and return the cache's folder."""
    cores = Runner(jobs=jobs).threads
    modules = [*FeatureTask("native").modules, *(BuiltIn(n).module for n in BUILT_IN_NAMES)]
    folder = code_cache.cache_folder()
    if (chosen := code_cache.chosen_folder()) is not None and chosen != folder:
        if compilation.lie_compiled_in(chosen, modules):
            return chosen
        raise InputError(f"Cannot keep compiled code in {chosen}: it cannot be written to.")
    if folder is None:
        raise InputError("No folder can be written to. Name one in FFORMA_CACHE_DIR.")
    dispatch.compile_modules(modules, cores, progress=True)
    for module in modules:  # Loading finds the files that are damaged.
        compilation.warm_up(module)
    with warnings.catch_warnings(action="ignore"):
        _run_every_step()
    if code_cache.failed_writes or not compilation.lie_compiled_in(folder, modules):
        raise InputError(f"Cannot write all compiled code to {folder}. Is the disk full?")
    return folder
