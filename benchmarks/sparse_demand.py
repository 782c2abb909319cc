"""The mean of sparse demand against a moving average: python benchmarks/sparse_demand.py DATA

No network has learnt from these panels. A series counts at an origin if it has 24 points before it,
over 30% of which are zeros. The moving average is that of the last 24 points.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from fforma import FFORMA
from fforma.validation.holdouts import temporal_holdouts

# The horizon, and the number of origins.
PANELS = {
    "corpus/raf_spares_M.parquet": (12, 4),
    "corpus/ambulance_wales_D.parquet": (28, 24),
    "corpus/vegetables_D.parquet": (14, 48),
    "panels/car_parts_dataset_with_missing_values.tsf": (6, 4),
}
WINDOW, MOST_FORECASTS = 24, 4000


def compare(model, file, horizon, origins):
    data = file
    if file.suffix == ".parquet":
        data = pd.read_parquet(file, columns=["unique_id", "ds", "y"])
    cases = temporal_holdouts(
        model.read(data, horizon=horizon, fill="interpolate"), origins, shortest=WINDOW
    )
    sparse = np.flatnonzero([y.any() and (y == 0).mean() > 0.3 for y in cases.history])
    cases = cases.take(np.sort(np.random.default_rng(0).permutation(sparse)[:MOST_FORECASTS]))
    history, known = cases.history, ~np.isnan(cases.actuals)
    actuals, ours = cases.actuals[known], model.forecast(history).expected[known]
    average = np.repeat([y[-WINDOW:].mean() for y in history], horizon)[known]
    return {
        "RMSE over the average's": np.linalg.norm(ours - actuals)
        / np.linalg.norm(average - actuals),
        "total": ours.sum() / actuals.sum() - 1,
        "the average's total": average.sum() / actuals.sum() - 1,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--preset", default="accurate")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    model = FFORMA.pretrained(options.preset, jobs=1)
    rows = {name: compare(model, options.data / name, *sizes) for name, sizes in PANELS.items()}
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
