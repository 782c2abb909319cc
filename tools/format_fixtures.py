"""Save the test models of a new model format: python tools/format_fixtures.py

Run it once, when a release first writes the format. tests/test_released_models.py then holds every
later version to the forecasts that are stored beside the models.
"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fforma import FFORMA, load
from fforma.model.model_file import FORMAT_VERSION
from fforma.model.pretrained import pretrained_path
from fforma.networks.pretrained.member import NetworkMember

FIXTURES = Path(__file__).parents[1] / "tests" / "fixtures"
MODELS: dict[str, dict[str, Any]] = {
    "paper": {"preset": "paper"},
    "accurate": {"preset": "accurate"},
    "fast": {"preset": "fast"},
    "combeb": {"preset": "paper", "combiner": "combeb"},
}
PLANNED_DAYS = 14


def quarterly_series(count: int) -> pd.DataFrame:
    rng, quarters = np.random.default_rng(0), pd.date_range("2010-01-01", periods=44, freq="QS")
    seasons = np.tile(rng.normal(0, 0.08, (count, 4)), 11)
    y = 100 * np.exp(rng.normal(0.005, 0.03, (count, 44)).cumsum(axis=1) + seasons)
    index = pd.MultiIndex.from_product([range(count), quarters], names=["unique_id", "ds"])
    return pd.DataFrame({"y": y.ravel()}, index).reset_index()


def promoted_sales(count: int) -> pd.DataFrame:
    """Daily sales that rise on promotion and fall at Easter, and blank rows for the days after."""
    rng, days = np.random.default_rng(0), pd.date_range("2022-03-01", "2024-04-07")
    easter = days.isin(pd.to_datetime(["2022-04-17", "2023-04-09"]))
    promo = rng.random((count, len(days))) < 0.15
    y = rng.poisson(
        100 * (1 + 0.3 * (days.dayofweek == 5)) * (1 + 0.5 * promo) * (1 - 0.6 * easter)
    )
    y = np.where(days > days[-1 - PLANNED_DAYS], np.nan, y)
    index = pd.MultiIndex.from_product([range(count), days], names=["unique_id", "ds"])
    return pd.DataFrame({"y": y.ravel(), "promo": promo.ravel() * 1}, index).reset_index()


def narrowed(name: str, width: int = 32) -> NetworkMember:
    """A shipped network's first hidden units. Two whole networks would take over 2 MB."""
    member = load(pretrained_path("accurate")).fitted.ensemble.panel_members[name]
    assert isinstance(member, NetworkMember) and member.network
    shared_first, inner, outer, shared_last, first, *blocks, last = member.network.layers
    with_biases = [*range(width), -1]
    layers = (
        shared_first[:, :width],
        *(layer[with_biases, :width] for layer in (inner, outer)),
        shared_last[with_biases, : 2 * width],
        first[:, :width],
        *(layer[with_biases, :width] for layer in blocks),
        last[with_biases],
    )
    return replace(member, network=replace(member.network, layers=layers))


def save(folder: Path, name: str, data: pd.DataFrame, history: Path, **options: Any) -> None:
    path = folder / f"{name}.fforma"
    # Starting from the pretrained model would copy its trees and pooled networks into the file.
    FFORMA(use_pretrained=False, params={"rounds": 5}, **options).fit(data).save(path)
    load(path).predict(history, level=[80, 93]).to_csv(path.with_suffix(".csv"), index=False)
    print(f"Wrote {path}: {path.stat().st_size:,} bytes.")


def write_fixtures(folder: Path) -> None:
    if folder.exists():
        sys.exit(f"{folder} exists, and a format's models are never made again.")
    daily = folder / "daily"
    daily.mkdir(parents=True)
    history = shutil.copyfile(FIXTURES / "format-1" / "history.csv", folder / "history.csv")
    pools = {"accurate": ["accurate", narrowed("calendar_net_2")]}
    for name, options in MODELS.items():
        save(folder, name, quarterly_series(40), history, pool=pools.get(name), **options)
    sales, history = promoted_sales(24), daily / "history.csv"
    sales[sales["unique_id"] == 0].to_csv(history, index=False)
    save(daily, "regressors", sales, history, preset="fast", regressors=["promo"], holidays="DE")


if __name__ == "__main__":
    write_fixtures(FIXTURES / f"format-{FORMAT_VERSION}")
