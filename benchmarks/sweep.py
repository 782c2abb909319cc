"""List and plot the worst forecasts on real panels: python benchmarks/sweep.py DATA [--plot FILE]

A sample of each panel in DATA/corpus and DATA/boards is forecast from several origins, with and
without what is known ahead. A forecast is `absurd` if it passes ten times its history's largest
value, and `doubled` if what is known doubles its RMSE and adds over half an item to it.
`covered` is the share of the points on holidays that lie in the 95% band.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from fforma import FFORMA
from fforma.data.calendars.units import DAY
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.preparation.effects.public_holidays import holidays_of
from fforma.validation.holdouts import Holdouts

# The columns that are known ahead, and the holidays' code.
KNOWN = {
    "aus_elec_30min": ("temperature holiday", None),
    "bikes_london_H": ("temperature humidity wind holiday", None),
    "bikes_washington_H": ("holiday workingday weathersit temp hum windspeed", None),
    "chicago_rail_D": ("", "US"),
    "dominick_oj_W": ("price deal feat", None),
    "ercot_D": ("", "US"),
    "grocery_categories_D": ("", "US"),
    "grocery_journey_D": ("display mailer", None),
    "grocery_journey_W": ("display mailer", None),
    "hierarchical_sales_D": ("promo", None),
    "hierarchical_sales_W": ("promo", None),
    "i94_traffic_H": ("holiday temperature rain clouds", None),
    "m_dense_D": ("", "ES-MD"),
    "rossmann_D": ("open promo school_holiday state_holiday", None),
    "rossmann_W": ("open promo school_holiday state_holiday", None),
    "tetouan_load_10min": ("temperature humidity", None),
    "us_births_D": ("", "US"),
    "vegetables_D": ("open wholesale_price", None),
}
HORIZONS = {1: 6, 4: 8, 7: 14, 12: 12, 52: 8}


def windows_of(path, count, seed):
    """Random series, each cut at a random origin in its second half, before any test period."""
    columns = KNOWN.get(path.stem, ("", None))[0].split()
    frame, rng = pd.read_parquet(path), np.random.default_rng(seed)
    if tasks := list(path.parent.glob("tasks.csv")):
        tested = -pd.read_csv(tasks[0]).query("file == @path.name")["first_cutoff"].min()
        frame = frame[frame.groupby("unique_id", observed=True).cumcount(ascending=False) >= tested]
    frame = frame[frame["unique_id"].isin(rng.permutation(frame["unique_id"].unique())[:count])]
    frame = frame[["unique_id", "ds", "y", *columns]]
    panel = read_panel(frame, ReadOptions(horizon=1, regressors=columns, fill="interpolate"))
    if known := panel.regressors:
        carried = pd.DataFrame(known.values).ffill().to_numpy()
        panel = replace(panel, regressors=replace(known, values=carried))
    season = int(np.median(panel.season_lengths))
    horizon = HORIZONS.get(season, min(season, 48))
    series = np.resize(
        np.flatnonzero(panel.lengths > 3 * horizon), count // (8 if season not in HORIZONS else 1)
    )
    cuts = rng.integers(panel.lengths[series] // 2, panel.lengths[series] - horizon + 1)
    zeros = np.zeros_like(series)
    return Holdouts(panel, series, zeros, cuts, zeros + horizon, zeros)


def on_holidays(history, index, code):
    steps = history.lengths[index] + np.arange(history.horizons[index])
    days = history.calendar.wall_times(np.full(len(steps), index), steps) // DAY
    years = set(days.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970)
    return np.isin(days, [day for year in years for day, _ in holidays_of(code, int(year))])


def rows_of(model, name, windows, point):
    """A row for each forecast, with the arrays that its plot needs."""
    history = replace(windows.history, ids=np.arange(len(windows)))
    code = KNOWN.get(name, ("", None))[1]
    plain = known = model.forecast(replace(history, regressors=None), level=95, point=point)
    if name in KNOWN:
        known = model.forecast(history, level=95, point=point, holidays=code)
    arrays = windows.actuals, plain.prediction.point, known.prediction.point
    table = np.reshape([*arrays, *known.prediction.bounds[95]], (5, len(windows), -1))
    for index, y in enumerate(history):
        actual, without, forecast, low, high = table[:, index]
        before, after = (np.sqrt(np.nanmean((f - actual) ** 2)) for f in (without, forecast))
        holiday = on_holidays(history, index, code) & ~np.isnan(actual) if code else []
        yield {
            "panel": name,
            "series": windows.panel.ids[windows.series[index]],
            "points": len(y),
            "size": np.abs(table[1:3, index]).max() / (np.abs(y).max() or np.inf),
            "ratio": (after + 0.5) / (before + 0.5),
            "doubled": after > max(2 * before, before + 0.5) if name in KNOWN else np.nan,
            "holidays": np.sum(holiday),
            "covered": np.sum(((low <= actual) & (actual <= high))[holiday]),
            "effects": known.effects.findings[index] if known.effects else [],
            "curves": (y[-8 * len(actual) :], actual, without, forecast),
        }


def summary(rows):
    return pd.Series(
        {
            "forecasts": len(rows),
            "absurd": (rows["size"] > 10).sum(),
            "largest": rows["size"].max(),
            "doubled": rows["doubled"].astype(float).mean(),
            "RMSE ratio": np.exp(np.log(rows["ratio"]).mean()),
            "covered": rows["covered"].sum() / (rows["holidays"].sum() or np.nan),
        }
    )


def plot(worst, path):
    from matplotlib.figure import Figure

    figure = Figure((20, 13), layout="constrained")
    for axes, row in zip(figure.subplots(6, 4).flat, worst.itertuples(), strict=False):
        past, actual, without, forecast = row.curves
        axes.plot(range(-len(past), len(actual)), np.r_[past, actual], "k", linewidth=0.8)
        axes.plot(without, label="without")
        axes.plot(forecast, label="with")
        effects = "; ".join(f"{e.name} {e.text}" for e in row.effects if e.change)
        axes.set_title(f"{row.panel} {row.series} at {row.points}\n{effects:.75}", fontsize=9)
    figure.axes[0].legend()
    figure.savefig(path, dpi=90)


def report(table, path):
    by_panel = {name: summary(rows) for name, rows in table.groupby("panel")}
    print(pd.DataFrame(by_panel | {"all": summary(table)}).T.to_string(float_format="%.4g"))
    worst = pd.concat([table.nlargest(4, "size"), table.nlargest(20, "ratio")])
    print(worst[["panel", "series", "points", "size", "ratio"]].to_string(float_format="%.3g"))
    if path:
        plot(worst, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--panel", action="append", help="repeatable; by default all")
    parser.add_argument("--windows", type=int, default=200, help="a panel; an eighth if hourly")
    parser.add_argument("--preset", default="accurate")
    parser.add_argument("--point", default="median")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, help="a picture of the worst forecasts")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    model, rows = FFORMA.pretrained(preset=options.preset, jobs=1), []
    paths = [*options.data.glob("corpus/*.parquet"), *options.data.glob("boards/*.parquet")]
    with threadpool_limits(1):
        for path in sorted(paths):
            if not options.panel or path.stem in options.panel:
                windows = windows_of(path, options.windows, options.seed)
                rows += rows_of(model, path.stem, windows, options.point)
    report(pd.DataFrame(rows), options.plot)


if __name__ == "__main__":
    main()
