"""What a full backtest is about to cost."""

import time

import numpy as np

from fforma.data.panel import Panel
from fforma.evaluation.wording import counted
from fforma.execution.runner import Runner
from fforma.messages import logger
from fforma.model.members import members_and_features
from fforma.model.recipe import Recipe
from fforma.preparation.steps import Preparation

# With fewer fits than this, timing some would take a good part of the time of all.
_WORTH_TIMING = 20


def _seconds(recipe: Recipe, history: Panel) -> float:
    """The CPU time of a fit, from two of middling length. One before them loads the code."""
    by_length, spent = np.argsort(history.lengths, kind="stable"), []
    for share in 0.5, 0.25, 0.75:
        one, started = history.take(by_length[[int(share * len(history))]]), time.process_time()
        members_and_features(
            recipe, one, Preparation.of_untouched(one), Runner(jobs=1), every_member=True
        )
        spent.append(time.process_time() - started)
    return float(np.mean(spent[1:]))


def announce(recipe: Recipe, history: Panel, fits: int, trainings: int) -> None:
    """Say how much work it is to fit the members to series like `history`, and to train."""
    work = f"fits every member {fits:,} times"
    if fits >= _WORTH_TIMING:
        seconds = max(fits * _seconds(recipe, history), 1)
        count, unit = next(
            (float(f"{seconds / size:.1g}"), unit)
            for unit, size in (("hour", 3600), ("minute", 60), ("second", 1))
            if seconds >= size
        )
        work += f", in roughly {counted(int(count), unit)} of CPU time"
    logger.info(
        f"This backtest {work}, and then trains in {counted(trainings, 'round')}. --quick scores "
        "the pretrained model as it is, for the cost of five forecasts."
    )
