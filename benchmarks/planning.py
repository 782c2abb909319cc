"""Totals, related series and the quick backtest on real panels.

python benchmarks/planning.py totals|related|quick FILE:HORIZON[:REGRESSOR,...] ...

Each uses a random sample of a file's series, and origins that lie one horizon and a step apart.

totals   How often the 80% band and the 0.95 quantile hold the total over the horizon. A count that
         equals a bound is inside for `80%`; `80% split` counts it by the share of that value's
         probability that lies inside, which is what a calibrated forecast of counts gets right.
         `groups` is the 80% band of the totals of ten series, and `all` that of the whole sample.
         `steps` is that of single steps, whose errors of calibration the totals inherit.
related  A quarter of the series are cut to their last 6 to 10 points. Their WAPE and the coverage
         of their 80% bands are given without and with `related=True`.
quick    The CPU time of the quick backtest over that of a forecast.
"""

import argparse
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fforma import FFORMA, backtest, load, metrics
from fforma.validation.holdouts import Holdouts

GROUP_SIZE, MOST_POINTS = 10, 1500


def sample(model, file, horizon, regressors, count):
    """Series that end together, as a panel."""
    source = file
    if file.endswith(".parquet"):
        ids = np.asarray(pd.read_parquet(file, columns=["unique_id"])["unique_id"].unique())
        chosen = [("unique_id", "in", np.random.default_rng(0).permutation(ids)[: 2 * count])]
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
        if panel.regressors:  # A forecast needs their future values.
            tables = (panel.regressors.table(i)[cuts[i] : cuts[i] + horizon] for i in series)
            series = series[[not np.isnan(table).any() for table in tables]]
        zeros = np.zeros_like(series)
        yield Holdouts(panel, series, zeros, cuts[series], zeros + horizon, zeros).scorable()


def timed(call, *arguments, **options):
    started = time.process_time()
    return call(*arguments, **options), time.process_time() - started


def totals(model, panel, origins):
    from fforma.model.paths import Sampler
    from fforma.model.totals import Sum

    def holds(sums, actual):
        low, high, most = sums.quantiles([0.1, 0.9, 0.95])
        below, through = (sums.draws < actual).mean(), (sums.draws <= actual).mean()
        inside = np.diff(np.clip([below, through], 0.1, 0.9))[0]
        split = inside / (through - below) if through > below else 0.1 <= below <= 0.9
        return low <= actual <= high, split, actual <= most

    scores, by_step = {"series": [], "groups": [], "all": []}, []
    for holdouts in at_origins(panel, origins):
        forecasts = model.forecast(holdouts.history, level=80)
        bounds = forecasts.prediction.bounds[80]
        by_step.extend(metrics.coverage(holdouts.actuals, *bounds, holdouts.horizons))
        actuals = holdouts.actuals.reshape(len(holdouts), -1)
        means, parts = forecasts.expected.reshape(actuals.shape), []
        for paths, mean, actual in zip(Sampler().each(forecasts), means, actuals, strict=True):
            steps = mean, paths, paths.min(axis=1), paths.max(axis=1)
            parts.append([values[~np.isnan(actual)].sum(axis=0) for values in steps])
        for name, size in zip(scores, (1, GROUP_SIZE, len(parts)), strict=True):
            for first in range(0, len(parts) - size + 1, size):
                sums = Sum()
                for part in parts[first : first + size]:
                    sums.add(*part)
                scores[name].append(holds(sums, np.nansum(actuals[first : first + size])))
    row = dict(zip(["80%", "80% split", "0.95"], np.mean(scores.pop("series"), 0), strict=True))
    row |= {name: np.mean([one[0] for one in held]) for name, held in scores.items()}
    calls = model.totals, model.predict
    ours, plain = (timed(call, holdouts.history, level=80, quantiles=0.95)[1] for call in calls)
    return {
        "zeros": np.mean(panel.values == 0),
        "steps": np.mean(by_step),
        **row,
        "cost": ours / plain,
    }


def related(model, panel, origins):
    frames, rng = {False: [], True: []}, np.random.default_rng(0)
    for holdouts in at_origins(panel, origins):
        starts = holdouts.cuts - rng.integers(6, 11, len(holdouts))
        is_cut = rng.permutation(len(holdouts)) < len(holdouts) / 4
        is_cut &= ~np.isnan(panel.values[panel.offsets[holdouts.series] + starts])
        holdouts = replace(holdouts, starts=starts * is_cut)
        cut = holdouts.take(np.flatnonzero(is_cut))
        alone = model.predict(cut.history, level=80)
        together = model.predict(holdouts.history, level=80, related=True)
        frames[False].append(alone.assign(y=cut.actuals))
        frames[True].append(together[np.repeat(is_cut, holdouts.horizons)].assign(y=cut.actuals))
    row = {}
    for name, parts in zip(("alone", "related"), frames.values(), strict=True):
        rows = pd.concat(parts).dropna()
        row[f"WAPE {name}"] = metrics.wape(rows["y"].to_numpy(), rows["FFORMA"].to_numpy())
        row[f"80% {name}"] = rows["y"].between(rows["FFORMA-lo-80"], rows["FFORMA-hi-80"]).mean()
    return row | {"ratio": row["WAPE related"] / row["WAPE alone"]}


def quick(model, panel, origins):
    panel = next(at_origins(panel, 1)).history
    plain = timed(model.predict, panel, level=[80, 95])[1]
    ours = timed(lambda: str(backtest(panel, model=model, quick=True)))[1]
    return {"forecast s": plain, "quick s": ours, "ratio": ours / plain}


def main():
    measures = {measure.__name__: measure for measure in (totals, related, quick)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("panels", nargs="+", metavar="FILE:HORIZON[:REGRESSOR,...]")
    parser.add_argument("--series", type=int, default=80)
    parser.add_argument("--origins", type=int, default=5)
    parser.add_argument("--model")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    model = load(options.model, jobs=1) if options.model else FFORMA.pretrained(jobs=1)
    model.totals({"warm-up": np.arange(60) % 12}, horizon=6, season_length=12, level=80)
    rows = {}
    for text in options.panels:
        file, horizon, *named = text.split(":")
        regressors = named[0].split(",") if named else []
        panel = sample(model, file, int(horizon), regressors, options.series)
        name = " ".join([Path(file).stem[:24], *named])
        rows[name] = measures[options.measure](model, panel, options.origins)
        print(name, *np.round([*rows[name].values()], 3), file=sys.stderr)
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.loc["mean"] = table.mean()
    print(table.to_string(float_format="%.3f"))


if __name__ == "__main__":
    main()
