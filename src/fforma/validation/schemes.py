"""Validation schemes by name, applied to a whole panel.

A scheme's proportions are set so that each series gives `origins` folds with room for its horizon.
A fold is scored on the first `horizon` points of its validation block, or on all of a shorter one.
The p-Holdout family exists to lengthen the block, so there the whole block is scored.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from fforma.arrays import IntArray, ranges
from fforma.data.limits import MAX_HORIZON, check_count
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.validation import folds
from fforma.validation.folds import Fold
from fforma.validation.holdouts import Holdouts, shortest_history, temporal_holdouts

MAX_ORIGINS = 100


# The holdout family, by the length of each series' validation block.
HOLDOUT_BLOCKS: dict[str, Callable[[Panel], Iterable[int]]] = {
    "holdout": lambda p: p.horizons,
    "p_holdout": lambda p: map(folds.p_block, p.horizons.tolist(), p.season_lengths.tolist()),
    "cp_holdout": lambda p: map(folds.cp_block, p.horizons.tolist(), p.season_lengths.tolist()),
    "cep_holdout": lambda p: map(folds.cep_block, p, p.horizons.tolist()),
}
# The others' folds, from the length, the horizon and the number of origins.
_FOLDS: dict[str, Callable[[int, int, int], list[Fold]]] = {
    "repeated_holdout": lambda n, h, k: folds.repeated_holdout(n, 3 * n // 5, h, k, seed=n),
    "rolling_origin": lambda n, h, k: folds.rolling_origin(n, n - k * h, k),
    "rolling_window": lambda n, h, k: folds.rolling_origin(n, n - k * h, k, sliding=True),
    "prequential_growing": lambda n, h, k: folds.prequential(n, n - h - k + 1)[:k],
    "prequential_sliding": lambda n, h, k: folds.prequential(n, n - h - k + 1, sliding=True)[:k],
    "prequential_blocks": lambda n, h, k: folds.prequential_blocks(n, k + 1),
    "prequential_sliding_blocks": lambda n, h, k: folds.prequential_blocks(n, k + 1, sliding=True),
    "prequential_gap_blocks": lambda n, h, k: folds.prequential_blocks(n, k + 2, gap=True),
}
SCHEME_NAMES = (*HOLDOUT_BLOCKS, *_FOLDS)


def check_scheme(scheme: str) -> str:
    """The scheme's name as in `SCHEME_NAMES`. Letter case and hyphens are forgiven."""
    name = re.sub("[- ]", "_", str(scheme).lower())
    if name not in SCHEME_NAMES:
        raise InputError(
            f"There is no forward validation scheme named {scheme!r}. "
            f"Choose from: {', '.join(SCHEME_NAMES)}."
        )
    return name


def check_origins(origins: int) -> int:
    """The number of origins as an int."""
    return check_count(origins, "The number of origins (--origins)", MAX_ORIGINS)


def _first_observed(panel: Panel, series: IntArray, starts: IntArray) -> IntArray:
    """Each window's start, moved past missing points."""
    if not starts.any():
        return starts
    observed = np.append(np.flatnonzero(~np.isnan(panel.values)), len(panel.values))
    offsets = panel.offsets[series]
    return observed[np.searchsorted(observed, offsets + starts)] - offsets


def scheme_holdouts(
    panel: Panel, scheme: str, origins: int = 1, *, shortest: int | None = None
) -> Holdouts:
    """The cases that a scheme gives, ordered by origin (latest first) and series.

    Parameters
    ----------
    origins
        Folds per series. Further holdouts lie directly before the last one.
    shortest
        A fold with fewer points to estimate on is left out. By default the rule for training
        holds: `shortest_history` points, for which the holdout family shortens its block.
    """
    scheme, origins = check_scheme(scheme), check_origins(origins)
    if scheme in HOLDOUT_BLOCKS:
        blocks = np.fromiter(HOLDOUT_BLOCKS[scheme](panel), np.int64)
        return temporal_holdouts(panel, origins, blocks=blocks, shortest=shortest)
    rows = [
        (origin, index, past.start, past.stop, block[:h].start, block[:h].stop)
        for index, (n, h) in enumerate(
            zip(panel.lengths.tolist(), panel.horizons.tolist(), strict=True)
        )
        for origin, (past, block) in enumerate(reversed(_FOLDS[scheme](n, h, origins)))
        if past.start >= 0
    ]
    table: IntArray = np.array(sorted(rows), np.int64).reshape(-1, 6)
    origin, series, starts, cuts, firsts, ends = table.T
    starts = _first_observed(panel, series, np.minimum(starts, panel.lengths[series]))
    least = shortest_history(panel.season_lengths[series]) if shortest is None else shortest
    usable = (cuts - starts >= least) & (ends > firsts) & (ends - cuts <= MAX_HORIZON)
    cases = Holdouts(panel, series, starts, cuts, ends - cuts, origin).take(np.flatnonzero(usable))
    if (gaps := (firsts - cuts)[usable]).any():  # Those steps are forecast, but not scored.
        in_gap = ranges(-gaps, cases.horizons) < 0
        cases = replace(cases, adjusted=np.where(in_gap, np.nan, cases.actuals))
    return cases.scorable()
