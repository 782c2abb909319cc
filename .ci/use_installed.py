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

    assert "site-packages" in str(resources.files("fforma"))
    assert resources.files("fforma").joinpath("py.typed").is_file()
    if sys.platform == "linux":
        installed = [distribution.name.lower() for distribution in metadata.distributions()]
        assert not [name for name in installed if name == "xgboost" or name.startswith("nvidia")]

    # As in an image: after `fforma compile`, no command may add to the cache.
    cache = Path(os.environ.setdefault("FFORMA_CACHE_DIR", str(FOLDER / "cache")))
    fforma("compile")
    compiled = set(cache.rglob("*.nbc"))
    fforma("train", "sales.csv", "--out", "sales.fforma")
    for model in [], ["--model", "sales.fforma"]:
        fforma("forecast", "sales.csv", "--horizon", "12", "--out", "forecast.csv", *model)
        assert len(pd.read_csv(FOLDER / "forecast.csv").dropna()) == 25 * 12
    assert "FFORMA" in fforma("backtest", "sales.csv", "--report", "report.html").stdout
    assert (FOLDER / "report.html").stat().st_size > 10_000
    assert compiled and set(cache.rglob("*.nbc")) == compiled
    fforma("init", "project")
    assert (FOLDER / "project" / "dvc.yaml").is_file()
    refusal = fforma("tune", "sales.csv", "--trials", "2", "--out", "best.yaml", exit_code=2)
    assert "pip install" in refusal.stderr
print("The installed package trains, forecasts and backtests.")
