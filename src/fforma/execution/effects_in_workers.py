"""Estimating the effects of regressors and holidays on all of this machine's cores."""

import time
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fforma.data.panel import Panel
from fforma.preparation.effects import Effects, Holidays, SharedEffects, remove_effects
from fforma.preparation.steps import Preparation, PreparationRules, prepare

SERIES_PER_CHUNK = 32


def remove_effects_on(
    cores: int, panel: Panel, holidays: Holidays | None, shared: SharedEffects | None
) -> tuple[Panel, Effects]:
    """What `remove_effects` gives. Workers share the series if there is enough to do."""
    remove = partial(remove_effects, holidays=holidays, shared=shared)
    if cores == 1 or len(panel) <= 2 * SERIES_PER_CHUNK or not (panel.regressors or holidays):
        return remove(panel)
    from fforma.execution import dispatch, workers

    everyone = np.arange(len(panel))
    first, *others = np.split(everyone, everyone[SERIES_PER_CHUNK::SERIES_PER_CHUNK])
    started = time.perf_counter()
    parts = [remove(panel.take(first))]
    seconds_left = (time.perf_counter() - started) * len(others)
    waiting = workers.are_running(cores)
    worth = dispatch.WORTH_SENDING if waiting else dispatch.WORTH_STARTING_WORKERS
    if seconds_left > worth and workers.may_start_processes():
        with (
            suppress(BrokenExecutor, OSError, NotImplementedError),
            workers.processes(cores) as pool,
        ):
            parts += list(pool.map(remove, map(panel.take, others)))
    if len(parts) == 1:
        parts.append(remove(panel.take(np.concatenate(others))))
    values = np.concatenate([rest.values for rest, _ in parts])
    rest = replace(panel, values=values, regressors=None)
    return rest, Effects.concatenate([effects for _, effects in parts])


def _keep_effects(panel: Panel, *_: object) -> tuple[Panel, Effects]:
    return panel, Effects(panel.ids, panel.lengths, panel.horizons)


def prepare_on(
    cores: int, panel: Panel, rules: PreparationRules, *, rescale: bool = True, effects: bool = True
) -> tuple[Panel, Preparation]:
    """What `prepare` gives, with its costly part on several cores.

    Without `effects`, none are taken out: forecasts that were made elsewhere still have them.
    """
    remove = partial(remove_effects_on, cores) if effects else _keep_effects
    return prepare(panel, rules, rescale=rescale, remove=remove)
