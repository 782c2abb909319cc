"""Totals, related series and the quick backtest on nine real panels.

python benchmarks/planning.py DATA_FOLDER [totals] [related] [quick]

Each uses a random sample of a panel's series, and origins that lie one horizon and a step apart.

totals   How often the 80% band and the 0.95 quantile hold the total over the horizon. A count that
         equals a bound is inside; `ties` is the share of those. The columns marked `split` count
         such a value by the share of its probability that lies inside, which is what a calibrated
         forecast of counts gets right. `groups` is the 80% band of the totals of ten series, and
         `all` that of the whole sample. `steps` is that of single steps, whose errors of
         calibration the totals inherit. `cost` is the CPU time of `totals` over that of `predict`.
related  A quarter of the series are cut to their last 6 to 10 points. Their WAPE and the coverage
         of their 80% bands are given without and with `related=True`.
quick    The CPU time of the quick backtest over that of a forecast.
"""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fforma import FFORMA, backtest, load, metrics
from fforma.model.paths import Sampler
from fforma.model.totals import Sum
from fforma.validation.holdouts import Holdouts

GROUP_SIZE, MOST_POINTS = 10, 1500
# The file, the horizon and the regressors.
PANELS = {
    "Rossmann, daily": ("boards/rossmann_D.parquet", 28, ["open", "promo"]),
    "Rossmann, weekly": ("boards/rossmann_W.parquet", 13, []),
    "Hierarchical sales": ("boards/hierarchical_sales_D.parquet", 28, []),
    "Madrid's traffic": ("boards/m_dense_D.parquet", 28, []),
    "NN5": ("panels/nn5_daily_dataset_with_missing_values.tsf", 28, []),
    "Australian retail": ("corpus/aus_retail_M.parquet", 12, []),
    "Car parts": ("panels/car_parts_dataset_with_missing_values.tsf", 6, []),
    "Groceries": ("corpus/grocery_journey_D.parquet", 28, []),
    "Air force spares": ("corpus/raf_spares_M.parquet", 12, []),
}


def sample(model, file, horizon, regressors, count):
    """Series that end together, as a panel."""
    source = file
    if file.suffix == ".parquet":
        ids = np.asarray(pd.read_parquet(file, columns=["unique_id"])["unique_id"].unique())
        chosen = [("unique_id", "in", np.random.default_rng(0).permutation(ids)[: count + 20])]
        rows = pd.read_parquet(file, columns=["unique_id", "ds", "y", *regressors], filters=chosen)
        source = rows.groupby("unique_id", observed=True).tail(MOST_POINTS)
    panel = model.read(source, horizon=horizon, regressors=regressors, fill="interpolate")
    ends = pd.Series(panel.calendar.stamps(np.arange(len(panel)), panel.lengths))
    together = np.flatnonzero(ends == ends.mode()[0])
    return panel.take(np.sort(np.random.default_rng(0).permutation(together)[:count]))


def at_origins(panel, origins):
    horizon = int(panel.horizons[0])
    for origin in range(origins):
        cuts = panel.lengths - horizon - origin * (horizon + 1)
        series = np.flatnonzero(cuts >= 12)
        if panel.regressors and len(series):  # A forecast needs their future values.
            tables = (panel.regressors.table(i)[cuts[i] : cuts[i] + horizon] for i in series)
            series = series[[not np.isnan(table).any() for table in tables]]
        zeros = np.zeros_like(series)
        holdouts = Holdouts(panel, series, zeros, cuts[series], zeros + horizon, zeros).scorable()
        if len(holdouts):
            yield holdouts


def seconds(call, *arguments, **options):
    """The lesser CPU time of two calls, since the first may load code."""
    spent = []
    for _ in range(2):
        started = time.process_time()
        call(*arguments, **options)
        spent.append(time.process_time() - started)
    return min(spent)


def share_inside(draws, actual, low, high):
    """How much of the actual value's probability lies between two probabilities."""
    below, through = (draws < actual).mean(), (draws <= actual).mean()
    inside = np.diff(np.clip([below, through], low, high))[0]
    return inside / (through - below) if through > below else low <= below <= high


def holds(total, actual):
    low, high, most = total.quantiles([0.1, 0.9, 0.95])
    return {
        "80%": low <= actual <= high,
        "ties": actual in (low, high),
        "80% split": share_inside(total.draws, actual, 0.1, 0.9),
        "0.95": actual <= most,
        "0.95 split": share_inside(total.draws, actual, 0, 0.95),
    }


def totals(model, panel, origins):
    singly, by_step, grouped = [], [], {"groups": [], "all": []}
    for holdouts in at_origins(panel, origins):
        forecasts = model.forecast(holdouts.history, level=80)
        bounds = forecasts.prediction.bounds[80]
        by_step.extend(metrics.coverage(holdouts.actuals, *bounds, holdouts.horizons))
        table = holdouts.actuals.reshape(len(holdouts), -1)
        each = zip(Sum.of_each(forecasts, Sampler()), ~np.isnan(table), strict=True)
        sums, actuals = [paths.over(known) for paths, known in each], np.nansum(table, axis=1)
        singly += map(holds, sums, actuals)
        for name, size in ("groups", GROUP_SIZE), ("all", len(sums)):
            for first in range(0, len(sums) - size + 1, size):
                group = slice(first, first + size)
                grouped[name].append(holds(sum(sums[group], Sum()), actuals[group].sum())["80%"])
    history, calls = next(at_origins(panel, 1)).history, (model.totals, model.predict)
    ours, plain = (seconds(call, history, level=80, quantiles=0.95) for call in calls)
    return {
        "zeros": np.mean(panel.values == 0),
        "steps": np.mean(by_step),
        **pd.DataFrame(singly).astype(float).mean(),
        **{name: np.mean(held) for name, held in grouped.items()},
        "cost": ours / plain,
    }


def related(model, panel, origins):
    frames, rng = {"alone": [], "related": []}, np.random.default_rng(0)
    for holdouts in at_origins(panel, origins):
        starts = holdouts.cuts - rng.integers(6, 11, len(holdouts))
        is_cut = rng.permutation(len(holdouts)) < len(holdouts) / 4
        is_cut &= ~np.isnan(panel.values[panel.offsets[holdouts.series] + starts])
        holdouts = replace(holdouts, starts=starts * is_cut)
        cut, rows = holdouts.take(np.flatnonzero(is_cut)), np.repeat(is_cut, holdouts.horizons)
        together = model.predict(holdouts.history, level=80, related=True)
        frames["alone"].append(model.predict(cut.history, level=80).assign(y=cut.actuals))
        frames["related"].append(together[rows].assign(y=cut.actuals))
    row = {}
    for name, parts in frames.items():
        rows = pd.concat(parts).dropna()
        row[f"WAPE {name}"] = metrics.wape(rows["y"].to_numpy(), rows["FFORMA"].to_numpy())
        row[f"80% {name}"] = rows["y"].between(rows["FFORMA-lo-80"], rows["FFORMA-hi-80"]).mean()
    return row | {"ratio": row["WAPE related"] / row["WAPE alone"]}


def quick(model, panel, origins):
    panel = next(at_origins(panel, 1)).history
    plain = seconds(model.predict, panel, level=[80, 95])
    ours = seconds(lambda: str(backtest(panel, model=model, quick=True, origins=origins)))
    return {"forecast s": plain, "quick s": ours, "ratio": ours / plain}


# How many series and origins each takes, and what it should show.
MEASURES = {
    "totals": (
        totals,
        60,
        9,
        "80% from 0.74 to 0.86 on each, 0.95 from 0.93 to 0.97, cost up to 2",
    ),
    "related": (related, 48, 3, "a ratio of up to 0.85 overall, and up to 1.02 on each"),
    "quick": (quick, 24, 5, "a ratio under 10"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("measures", nargs="*", help=f"any of {', '.join(MEASURES)}; by default all")
    parser.add_argument("--preset", default="accurate")
    parser.add_argument("--model", help="a model file, in place of a pretrained model")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    model = load(options.model) if options.model else FFORMA.pretrained(options.preset)
    model.set_params(jobs=1)
    for name in options.measures or MEASURES:
        (measure, series, origins, target), started = MEASURES[name], time.process_time()
        rows = {
            title: measure(model, sample(model, options.folder / file, *how, series), origins)
            for title, (file, *how) in PANELS.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index")
        table.loc["mean"] = table.mean()
        print(f"{name}, in {time.process_time() - started:.0f} CPU s. The aim: {target}.")
        print(table.to_string(float_format="%.3f"), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
