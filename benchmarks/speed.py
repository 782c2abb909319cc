"""Our pool and features beside statsforecast and tsfeatures, on one random sample of M3.

    python benchmarks/speed.py [--series 30] [--seed 0]

Both sides run in this process, warm, on one core. Times are CPU milliseconds a series, and
accuracy is that of the test period.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from statsforecast import models
from threadpoolctl import threadpool_limits

from fforma import FFORMA, metrics
from fforma.features import native, tsfeatures_engine
from fforma.io.places.datasets import load_dataset
from fforma.pool.guard import guarded_forecast
from fforma.pool.registry import PAPER_POOL, BuiltIn

# Each peer, with the member that it is compared with.
PEERS = {
    "AutoARIMA": ("arima", lambda m: models.AutoARIMA(season_length=m, stepwise=False)),
    "AutoETS": ("ets", lambda m: models.AutoETS(season_length=m)),
    "AutoTBATS": ("tbats", lambda m: models.AutoTBATS(season_length=m)),
    "Theta": ("theta", lambda m: models.Theta(season_length=m)),
    "stepwise AutoARIMA": ("arima", lambda m: models.AutoARIMA(season_length=m)),
}
THE_FOUR = list(PEERS)[:4]


def timed(function, panel):
    """Per series, the function's result and its milliseconds, after a seasonal call to warm up."""
    calls = list(zip(panel, panel.horizons.tolist(), panel.season_lengths.tolist(), strict=True))
    function(*min(calls, key=lambda call: (call[2] == 1, len(call[0]))))
    results, times = [], []
    for y, h, m in calls:
        started = time.process_time()
        results.append(function(y.copy(), h, m))
        times.append(1000 * (time.process_time() - started))
    return results, np.array(times)


def scored(name, forecast, times, panel, actuals, groups):
    mases = metrics.mase(actuals, forecast, panel.horizons, metrics.mase_scales(panel))
    scores = {"ms": times, "sMAPE": metrics.smape(actuals, forecast, panel.horizons), "MASE": mases}
    return pd.DataFrame({"method": name, "frequency": groups, **scores})


def whole_forecast(model, panel, groups):
    """`predict`'s forecast, and its milliseconds a series, timed per frequency."""
    model.predict(panel)
    times = np.zeros(len(panel))
    for group in np.unique(groups):
        chosen = np.flatnonzero(groups == group)
        started = time.process_time()
        model.predict(panel.take(chosen), level=95)
        times[chosen] = 1000 * (time.process_time() - started) / len(chosen)
    return model.predict(panel)["FFORMA"].to_numpy(), times


def measure(count, seed):
    """One row per method and series."""
    m3 = load_dataset("m3")
    order = np.random.default_rng(seed).permutation(len(m3.train))
    chosen = np.sort(order[:count])
    panel, groups = m3.train.take(chosen), m3.groups[chosen]
    parts = np.split(m3.actuals, np.cumsum(m3.train.horizons)[:-1])
    truth = panel, np.concatenate([parts[index] for index in chosen]), groups
    model = FFORMA(preset="paper", jobs=1).fit(m3.train.take(order[count : count + 600]))
    rows = [scored("FFORMA", *whole_forecast(model, panel, groups), *truth)]
    methods = {
        name: lambda y, h, m, name=name: guarded_forecast(BuiltIn(name), y, h, m)[0].mean
        for name in PAPER_POOL
    } | {
        name: lambda y, h, m, make=make: make(m).forecast(y=y, h=h)["mean"]
        for name, (_, make) in PEERS.items()
    }
    for name, method in methods.items():
        forecasts, times = timed(method, panel)
        rows.append(scored(name, np.concatenate(forecasts), times, *truth))
    # Last, because importing tsfeatures changes the process.
    for name, engine in ("features", native), ("tsfeatures", tsfeatures_engine):
        _, times = timed(lambda y, h, m, engine=engine: engine.compute(y, m), panel)
        rows.append(pd.DataFrame({"method": name, "frequency": groups, "ms": times}))
    return pd.concat(rows)


def comparison(means):
    """Ours beside theirs, from the means of one frequency."""
    four = means.loc[THE_FOUR, ["ms"]].sum()
    usual = four - means.loc["AutoARIMA", "ms"] + means.loc["stepwise AutoARIMA", "ms"]
    pairs = [(ours, peer, means.loc[peer]) for peer, (ours, _) in PEERS.items()]
    pairs += [("features", "tsfeatures", means.loc["tsfeatures"])]
    pairs += [("FFORMA", "the four", four), ("FFORMA", "the four, stepwise", usual)]
    return pd.DataFrame(
        {
            "ours": ours,
            "theirs": peer,
            "ratio": theirs["ms"] / means.loc[ours, "ms"],
            **{f"our {name}": value for name, value in means.loc[ours].items()},
            **{f"their {name}": value for name, value in theirs.items()},
        }
        for ours, peer, theirs in pairs
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        rows = measure(arguments.series, arguments.seed)
    for frequency, part in [*rows.groupby("frequency"), ("all", rows)]:
        means = part.groupby("method")[["ms", "sMAPE", "MASE"]].mean()
        print(f"\n{frequency}: {(part['method'] == 'FFORMA').sum()} series")
        print(comparison(means).to_string(index=False, float_format="%.2f", na_rep="-"))
        print("our members, ms:", ", ".join(f"{n} {means.loc[n, 'ms']:.2f}" for n in PAPER_POOL))


if __name__ == "__main__":
    main()
