"""Adding the panel members to cases."""

from collections.abc import Collection
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.combine.cases import Cases
from fforma.networks.pooled.network import QUANTILES
from fforma.pool.guard import runaway_margin

# The networks never learn from a shorter history.
SHORTEST_WINDOW = 4


def _unusable(cases: Cases, quantiles: FloatArray, median: FloatArray) -> BoolArray:
    """Per case, whether the networks gave nothing, or a runaway."""
    history, starts = cases.history, cases.history.offsets[:-1]
    low, high = (end.reduceat(history.filled_values, starts) for end in (np.minimum, np.maximum))
    margin = runaway_margin(high - low, history.lengths, history.horizons)
    sound = ((low - margin)[cases.owners] <= median) & (median <= (high + margin)[cases.owners])
    sound &= np.isfinite(quantiles).all(axis=1)
    return (np.bincount(cases.owners, ~sound, len(cases)) > 0) | (history.lengths < SHORTEST_WINDOW)


def with_panel_members(
    cases: Cases,
    names: Collection[str],
    quantiles: FloatArray | None,
    seconds: float = 0.0,
    levels: tuple[float, ...] = QUANTILES,
) -> Cases:
    """The cases with the named panel members; `quantiles` are the pooled networks'.

    Where the networks cannot serve, the median of the other members stands in for them, with
    normal quantiles from the mean of the three radii.
    """
    members, median = cases.members, cases.typical_forecast
    if quantiles is not None:
        normal = np.array([NormalDist().inv_cdf(quantile) for quantile in levels])
        stand_in = median[:, None] + np.outer(cases.radii.mean(axis=1), normal)
        unusable = _unusable(cases, quantiles, quantiles[:, levels.index(0.5)])
        quantiles = np.where(unusable[cases.owners, None], stand_in, quantiles)
    for name in names:
        if name == "pool_median":
            members = members.with_member(name, median)
        elif cases.outlook is not None and name in cases.outlook.medians:
            members = members.with_member(name, cases.outlook.medians[name], seconds / len(names))
        elif quantiles is not None:
            pooled = quantiles[:, levels.index(0.5)]
            members = members.with_member(name, pooled, seconds / len(names))
    return replace(cases, members=members, quantiles=quantiles, quantile_levels=levels)
