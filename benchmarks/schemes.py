"""Does the p-Holdout family train a better combiner than the plain holdout, on seasonal M3?

Trains the paper preset once per scheme on M3's quarterly and monthly training parts, scores each
on the test period, and compares it with the plain holdout by a paired bootstrap over series.

    python benchmarks/schemes.py
"""

import argparse
import tempfile

import numpy as np
import pandas as pd

from fforma import FFORMA, evaluate
from fforma.evaluation.significance import paired_bootstrap
from fforma.io.places.datasets import load_dataset
from fforma.validation.schemes import HOLDOUT_BLOCKS


def seasonal_m3(sample):
    """The training parts, and the test period as a frame."""
    m3 = load_dataset("m3")
    test = m3.train.future_frame().assign(y=m3.actuals)
    chosen = np.flatnonzero(m3.train.season_lengths > 1)
    train = m3.train.take(np.sort(np.random.default_rng(0).permutation(chosen)[:sample]))
    return train, test[test.unique_id.isin(train.ids)]


def measures(result, method):
    errors = result.errors(method)
    return {name: errors[name].to_numpy() for name in ("smape", "mase")}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, help="a random sample of this size, not all 2,184")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--checkpoint", help="a folder that keeps the fits between runs")
    arguments = parser.parse_args()
    train, test = seasonal_m3(arguments.series)
    rows, plain = [], None
    # The schemes share the test period's fits, and many holdouts, through the checkpoints.
    with tempfile.TemporaryDirectory() as scratch:
        running = {"jobs": arguments.jobs, "checkpoint": arguments.checkpoint or scratch}
        for scheme in HOLDOUT_BLOCKS:
            model = FFORMA(preset="paper", scheme=scheme, use_pretrained=False, **running)
            result = evaluate(model.fit(train), train, test, level=95)
            ours, naive2 = measures(result, "FFORMA"), measures(result, "Naive2")
            plain = plain or ours
            gap = paired_bootstrap((scheme, "holdout"), ours, plain, naive2, result.series)
            scores = result.leaderboard.set_index("method").loc["FFORMA"]
            by_frequency = result.by_frequency.query("method == 'FFORMA'").set_index("frequency")
            rows.append(
                {"scheme": scheme, "owa": scores.owa, **by_frequency.owa}
                | {"minus holdout": gap.difference, "95% low": gap.low, "95% high": gap.high}
                | {"msis_95": scores.msis_95, "coverage_95": scores.coverage_95}
            )
    print(f"Test period of {len(train):,} quarterly and monthly M3 series")
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.4f}".format))


if __name__ == "__main__":
    main()
