"""Draw the manual's pictures with the pretrained model. Only M3's series are real data.

python benchmarks/picture.py [NAME ...] [--out docs/images]

The picture of the report needs Chromium.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from dateutil.easter import easter
from matplotlib.figure import Figure

from fforma import FFORMA
from fforma.reporting import write_report

M3_SERIES = ["N1907", "N2662", "N2284", "N2089"]
HORIZON = 28
DAYS = pd.date_range("2022-10-03", "2025-10-12")
WEEK = np.array([0.85, 0.8, 0.9, 1.0, 1.25, 1.4, 0.8])


def shop_sales(name: str, size: float, seed: int) -> pd.DataFrame:
    """Daily sales with promotions. The last days have a plan and no sales yet."""
    rng, t = np.random.default_rng(seed), np.arange(len(DAYS))
    starts = len(DAYS) - 16 - np.cumsum(np.append(0, rng.integers(22, 40, 50)))
    promotion = np.isin(t, starts[:, None] + np.arange(6)).astype(int)
    year = 1 + 0.1 * np.sin(2 * np.pi * t / 365.25)
    usual = size * WEEK[DAYS.dayofweek] * year * (1 + t / 5000) * (1 + 0.4 * promotion)
    sales = rng.poisson(usual * rng.lognormal(0, 0.04, len(t))).astype(float)
    sales[-HORIZON:] = np.nan
    return pd.DataFrame({"unique_id": name, "ds": DAYS, "y": sales, "promotion": promotion})


def save(figure: Figure, path: Path, height: float = 0.85) -> None:
    figure.set_figheight(height * figure.get_figheight())
    figure.savefig(path, dpi=115)


def forecast(model: FFORMA, path: Path) -> None:
    sales = shop_sales("Daily sales", 220, 0)
    save(model.plot(sales, regressors=["promotion"], members=False), path)


def members(model: FFORMA, path: Path) -> None:
    save(model.plot("m3-monthly", ids=M3_SERIES), path)


def holidays(model: FFORMA, path: Path) -> None:
    weeks = pd.date_range("2017-01-02", "2023-12-25", freq="W-MON")
    eves = [pd.Timestamp(easter(year)) - pd.Timedelta(days=6) for year in weeks.year.unique()]
    sold = np.random.default_rng(0).normal(400, 15, len(weeks)) * (1 + 0.7 * weeks.isin(eves))
    sales = pd.DataFrame({"unique_id": "Weekly sales of eggs", "ds": weeks, "y": sold})
    save(model.plot(sales, horizon=26, holidays="DE", members=False), path)


def outliers(model: FFORMA, path: Path) -> None:
    months = pd.date_range("2020-01-01", periods=60, freq="MS")
    sold = 1000 + 300 * np.sin(np.pi * (months.month.to_numpy() - 4) / 6)
    sold += np.random.default_rng(0).normal(0, 25, len(months))
    sold[-9] *= 3
    sales = pd.DataFrame(
        {"unique_id": "Monthly sales with one wrong value", "ds": months, "y": sold.round()}
    )
    save(model.plot(sales, horizon=12, members=False), path)


def sparse(model: FFORMA, path: Path) -> None:
    sold = np.random.default_rng(0).poisson(0.3, 365)
    sales = pd.DataFrame({"unique_id": "Daily sales of a spare part", "ds": DAYS[:365], "y": sold})
    figure = model.plot(sales, horizon=HORIZON, level=80, members=False)
    mean = model.predict(sales, horizon=HORIZON, point="mean")
    (line,) = figure.axes[0].plot(mean["ds"].to_numpy(), mean["FFORMA"], color="#e8710a", lw=2.2)
    figure.axes[0].legend([line], ['point="mean"'], loc="upper right", frameon=False)
    save(figure, path)


def ordering(model: FFORMA, path: Path) -> None:
    rates = 6 * WEEK[DAYS.dayofweek] * (1 + 0.15 * np.sin(np.arange(len(DAYS)) / 15))
    sales = pd.DataFrame({"ds": DAYS, "y": np.random.default_rng(0).poisson(rates)})
    paths = model.sample_paths(sales, horizon=HORIZON).pivot(index="ds", columns="path")["FFORMA"]
    total = model.totals(sales, horizon=HORIZON, quantiles=[0.95]).iloc[0]
    daily = model.predict(sales, horizon=HORIZON, quantiles=[0.95])["FFORMA-q-95"]
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes, days = figure.add_subplot(), np.arange(1, HORIZON + 1)
    axes.plot(days, paths.cumsum().to_numpy(), color="#1f63c6", alpha=0.08, lw=1)
    axes.plot(days, daily.cumsum().to_numpy(), color="#9aa1ab", ls="--")
    for value, colour, words in (
        (total["FFORMA"], "#1f63c6", "expected"),
        (total["FFORMA-q-95"], "#c2352b", "enough 19 times in 20"),
        (daily.sum(), "#5c6572", "daily 0.95 quantiles, added up"),
    ):
        axes.plot(HORIZON, value, "o", color=colour)
        axes.text(HORIZON + 0.5, value, f"{value:.0f}: {words}", color=colour, va="center")
    axes.set(xlim=(1, HORIZON + 11), ylim=0, xticks=[7, 14, 21, 28], xlabel="days ahead")
    axes.set_title("Units sold from today, in 200 possible futures", loc="left", fontweight="bold")
    axes.spines[["top", "right"]].set_visible(False)
    save(figure, path)


def report(model: FFORMA, path: Path) -> None:
    sizes = {"Coffee": 420, "Tea": 260, "Cocoa": 150, "Juice": 120, "Water": 90, "Cider": 40}
    sales = pd.concat(shop_sales(*one, seed) for seed, one in enumerate(sizes.items()))
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "report.html"
        write_report(model.forecast(sales, regressors=["promotion"]), page, model)
        flags = ["--headless", "--hide-scrollbars", "--disable-background-networking"]
        flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        flags += [f"--user-data-dir={folder}", "--window-size=1200,1110", f"--screenshot={path}"]
        browser = shutil.which("chromium") or "google-chrome"
        subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)


PICTURES = {
    draw.__name__: draw
    for draw in (forecast, members, holidays, outliers, sparse, ordering, report)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Of {', '.join(PICTURES)}.")
    parser.add_argument("--out", type=Path, default=Path("docs/images"))
    args = parser.parse_args()
    if unknown := set(args.names) - set(PICTURES):
        parser.error(f"There is no picture named {unknown.pop()}.")
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.names or PICTURES:
        PICTURES[name](FFORMA.pretrained(jobs=1), args.out.resolve() / f"{name}.png")


if __name__ == "__main__":
    main()
