"""What calendar_net's inputs and data are worth: python benchmarks/network_ablation.py DATA

Small networks are trained briefly, each without one group of inputs or one kind of data. They are
scored on the real points that the corpus keeps back, and on the board tasks' validation windows.
Needs PyTorch.
"""

import argparse
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from board_tasks import tasks

from fforma import metrics
from fforma.networks.pretrained import inputs
from fforma.networks.pretrained.quantiles import MEDIAN

sys.path.append(str(Path(__file__).parents[1] / "tools"))
from pretraining.cases import SIMULATED, holdouts_of, learner_cases
from pretraining.corpus import sources
from pretraining.descent import Schedule, train

SMALL = Schedule(rounds=4, closing=0, width=96, shared_width=96, rate=4e-3, averaged=0.2)
WITHOUT = {
    "nothing": (),
    "earlier cycles": ("back_", "adjusted_", "short_median", "long_median", "like_cycles"),
    "the yearly wave": ("wave",),
    "days like this one": ("date_", "weekday_", "easter", "month_", "feast", "year_end"),
    "the series' own errors": ("error",),
    "whole forecasts": inputs.WHOLE_FORECASTS[2:],
    "the autoregression": ("autoregression", "weight_of_lag"),
}


def scores(network, holdouts, names, board):
    """MASE over Naive2's, by source, and over seasonal naive's, by task; geometric means."""
    history = holdouts.history
    errors = [
        metrics.mase(holdouts.actuals, forecast, history.horizons, metrics.mase_scales(history))
        for forecast in (network.forecast(history).quantiles[:, MEDIAN], metrics.naive2(history))
    ]
    by_source = pd.DataFrame(errors).T.clip(upper=100).groupby(names).mean()
    by_task = [
        task.ratios(network.forecast(task.history).quantiles[:, MEDIAN])["MASE"] for task in board
    ]
    ratios = {"kept back": by_source[0] / by_source[1], "validation windows": by_task}
    return {name: np.exp(np.mean(np.log(values))) for name, values in ratios.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    warnings.simplefilter("ignore")
    assert all(
        any(part in name for name in (*inputs.SHARED_INPUTS, *inputs.STEP_INPUTS))
        for parts in WITHOUT.values()
        for part in parts
    )
    corpus = sources(data)
    cases = [case for case in learner_cases(corpus, seed=0) if not case.columns.size]
    cases = [case for case in cases if case.source != SIMULATED][::2]
    holdouts, names = holdouts_of(cases), np.array([case.source for case in cases])
    board = list(tasks(data / "boards", [], validation=True, known=False, sample=150))
    variants = {name: (corpus, replace(SMALL, hidden=parts)) for name, parts in WITHOUT.items()}
    variants["nothing, from another seed"] = corpus, replace(SMALL, seed=1)
    variants["simulated series"] = corpus, replace(SMALL, simulated=0)
    variants["real series"] = [], SMALL
    for name, (real, schedule) in variants.items():
        with tempfile.TemporaryDirectory() as folder:
            network = train(real, schedule, Path(folder, "network.pt"))
        print(f"Without {name}:", scores(network, holdouts, names, board), flush=True)


if __name__ == "__main__":
    main()
