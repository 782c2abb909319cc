"""What each part of the accurate preset is worth, judged on M4's training files alone.

    python benchmarks/ablation.py FOLDER [--cache FOLDER]

The last horizon of each series is the validation period. Every variant learns from the horizon
before it. Members' forecasts and the networks are kept in the cache, so a variant takes seconds.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fforma import metrics
from fforma.combine.cases import MetaDataset
from fforma.combine.intervals.calibrated import CalibratedIntervals
from fforma.combine.intervals.radii import RadiusIntervals
from fforma.combine.learner.inputs import InputSet
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.network_members import with_panel_members
from fforma.execution.runner import Runner
from fforma.io.datasets import load_training_part
from fforma.model.presets import PRESETS
from fforma.model.recipe import Recipe
from fforma.model.summary import frequency_groups
from fforma.networks.pooled.training import TrainingBudget, train_bank
from fforma.pool.registry import PANEL_MEMBERS
from fforma.validation.holdouts import temporal_holdouts

ACCURATE, PAPER = PRESETS["accurate"], PRESETS["paper"]
LEFT_OUT = ("damped", "ces", "pool_median")
FREQUENCIES = ("yearly", "quarterly", "monthly", "weekly", "hourly")
# Smaller than the preset's, to keep the experiment short.
BUDGET = TrainingBudget(networks=4, epochs=2.5, most_steps=4000)


def without(*names):
    return replace(ACCURATE, pool=tuple(name for name in ACCURATE.pool if name not in names))


VARIANTS = {
    "accurate": ACCURATE,
    "without pooled_net": without("pooled_net"),
    "without multi_seasonal": without("multi_seasonal"),
    "without optimised_theta, log_damped": without("optimised_theta", "log_damped"),
    "without croston": without("croston"),
    "without forecast features": replace(ACCURATE, inputs=InputSet()),
    "without the 42 features": replace(ACCURATE, inputs=InputSet((), forecast_features=True)),
    "without weighting per frequency": replace(ACCURATE, per_frequency=False),
    "with damped, ces, pool_median": replace(ACCURATE, pool=ACCURATE.pool + LEFT_OUT),
    "with depth 9": replace(ACCURATE, params=replace(ACCURATE.params, max_depth=9)),
    "the published pool and features": replace(ACCURATE, pool=PAPER.pool, inputs=PAPER.inputs),
}


def network_quantiles(training, validation, path, threads):
    if not path.exists():
        bank, earlier = train_bank(training, training.history, BUDGET, threads=threads)
        later = bank.quantiles(validation.history, bank.assign(training.panel))
        np.savez(path, earlier=earlier, later=later)
    with np.load(path) as stored:
        return stored["earlier"], stored["later"]


def prepare(data, cache):
    """The training and the validation holdouts, each with its cases and the networks' quantiles."""
    panel = load_training_part(data)
    validation = temporal_holdouts(panel)
    training = temporal_holdouts(
        validation.history.with_horizons(panel.horizons[validation.series])
    )
    recipe = Recipe.build(pool=ACCURATE.pool + LEFT_OUT)
    runner = Runner(checkpoint=cache, progress=True)
    earlier, later = network_quantiles(training, validation, cache / "networks.npz", runner.threads)
    # The learner sees every second series of the three large sets.
    large = np.isin(training.panel.horizons[training.series], (6, 8, 18))
    kept = ~large | (training.series % 2 == 0)
    earlier = earlier[np.repeat(kept, training.horizons)]
    training = training.take(np.flatnonzero(kept))
    return [
        (holdouts, recipe.cases(holdouts.history, runner), quantiles)
        for holdouts, quantiles in ((training, earlier), (validation, later))
    ]


def meta_for(design, holdouts, cases, quantiles):
    on_panel = [name for name in design.pool if name in PANEL_MEMBERS]
    cases = replace(
        cases, members=cases.members.select([n for n in design.pool if n not in on_panel])
    )
    quantiles = quantiles if "pooled_net" in on_panel else None
    return MetaDataset(holdouts, with_panel_members(cases, on_panel, quantiles))


def by_frequency(meta, score):
    groups = frequency_groups(meta.holdouts.panel)
    return {name: score(groups[name][meta.holdouts.series]) for name in FREQUENCIES}


def owa(meta, forecast):
    cases, errors = meta.cases, []
    for one in np.maximum(forecast, 0), metrics.naive2(cases.history):
        errors += [metrics.smape(meta.actuals, one, cases.horizons)]
        errors += [metrics.mase(meta.actuals, one, cases.horizons, cases.scales)]
    return by_frequency(meta, lambda chosen: metrics.owa(*(e[chosen] for e in errors)))


def msis(meta, centre, intervals):
    cases = meta.cases
    [(below, above)] = intervals.radii(cases, centre, [95])
    bounds = np.maximum(centre - below, 0), centre + above
    scores = metrics.msis(meta.actuals, *bounds, cases.horizons, cases.scales)
    return by_frequency(meta, lambda chosen: metrics.mean_over_series(scores[chosen]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data")
    parser.add_argument("--cache", type=Path, default=Path(".checkpoints"))
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    parts, rows = prepare(arguments.data, arguments.cache), {}
    for name, design in VARIANTS.items():
        past, present = (meta_for(design, *part) for part in parts)
        params = replace(design.params, rounds=120, eta=0.4)
        combiner = SoftmaxCombiner(params, design.inputs, design.per_frequency)
        if design is ACCURATE:
            centres = combiner.fit(past)
        else:
            combiner.boosters = [combiner.training_set(past).train(params)[0]]
        forecast = combiner.combine(present.cases).mean
        rows[name] = owa(present, forecast)
        if design is ACCURATE:
            rows["pooled_net alone"] = owa(present, present.cases.members.means[:, -1])
            for kind in CalibratedIntervals, RadiusIntervals:
                rows[f"MSIS, {kind.name} intervals"] = msis(
                    present, forecast, kind.fit(past, centres)
                )
    print(pd.DataFrame(rows).T.to_string(float_format="%.4f"))


if __name__ == "__main__":
    main()
