"""Use an installed fforma as a new user would: outside the checkout, with no extra."""

import os
import subprocess
import sys
import tempfile
from importlib import metadata, resources
from pathlib import Path

import numpy as np
import pandas as pd


def fforma(*words, exit_code=0):
    command = Path(sys.executable).with_name("fforma")
    done = subprocess.run([command, *words], cwd=FOLDER, capture_output=True, text=True)
    assert done.returncode == exit_code, done.stderr
    return done


with tempfile.TemporaryDirectory() as scratch:
    FOLDER = Path(scratch)
    months = pd.date_range("2020-01-01", periods=60, freq="MS", name="month")
    sales = 100 + np.random.default_rng(0).normal(size=(60, 25)).cumsum(axis=0)
    pd.DataFrame(sales, months).add_prefix("shop ").to_csv(FOLDER / "sales.csv")
    days = pd.date_range("2023-01-01", periods=500)
    promo = (days.day < 5).astype(int)
    sold = pd.Series(np.random.default_rng(0).poisson(20 + 10 * promo)).where(days < days[-14])
    pd.DataFrame({"ds": days, "y": sold, "promo": promo}).to_csv(
        FOLDER / "promoted.csv", index=False
    )

    assert "site-packages" in str(resources.files("fforma"))
    for name in "py.typed", "pretrained.fforma", "pretrained-fast.fforma", "pretrained-best.fforma":
        assert resources.files("fforma").joinpath(name).is_file(), name
    if sys.platform == "linux":
        installed = [distribution.name.lower() for distribution in metadata.distributions()]
        assert not [name for name in installed if name == "xgboost" or name.startswith("nvidia")]

    # As in an image: after `fforma compile`, no command may add to the cache.
    cache = Path(os.environ.setdefault("FFORMA_CACHE_DIR", str(FOLDER / "cache")))
    fforma("compile")
    compiled = set(cache.rglob("*.nbc"))
    fforma("train", "sales.csv", "--out", "sales.fforma")
    for model in [], ["--model", "sales.fforma"], ["--preset", "fast"]:
        fforma("forecast", "sales.csv", "--horizon", "12", "--out", "forecast.csv", *model)
        assert len(pd.read_csv(FOLDER / "forecast.csv").dropna()) == 25 * 12
    planning = "--holidays DE --point mean --quantile 0.9 --fitted-values fitted.csv --out plan.csv"
    fforma("forecast", "promoted.csv", *planning.split())
    assert len(pd.read_csv(FOLDER / "plan.csv").dropna()) == 14
    assert len(pd.read_csv(FOLDER / "fitted.csv")) == 486
    assert "FFORMA" in fforma("backtest", "sales.csv", "--report", "report.html").stdout
    assert (FOLDER / "report.html").stat().st_size > 10_000
    later = set(cache.rglob("*.nbc")) - compiled
    assert compiled and not later, later
    fforma("init", "project")
    assert (FOLDER / "project" / "dvc.yaml").is_file()
    refusal = fforma("tune", "sales.csv", "--trials", "2", "--out", "best.yaml", exit_code=2)
    assert "pip install" in refusal.stderr
print("The installed package trains, forecasts and backtests.")
