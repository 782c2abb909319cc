"""Replacing mistyped values and one-off dips, while whatever recurs stays."""

from dataclasses import replace

import numpy as np

from fforma.arrays import BoolArray
from fforma.data.panel import Panel
from fforma.preparation.conditioning import without_spikes

# The points in a year, by season length. Business weeks count as weeks.
_YEARS = {5: 260, 6: 312, 7: 364} | {m: m for m in (1, 2, 3, 4, 12, 13, 26, 52, 53, 365)}
_POINTS_CHECKED = 3000


def without_outliers(panel: Panel) -> tuple[Panel, BoolArray]:
    """The panel with its one-off episodes replaced by usual values, and which points those are."""
    from fforma.numerics.one_offs import replace_one_offs

    values = without_spikes(panel)[0].values.copy()
    stops = panel.offsets[1:]
    starts = np.maximum(panel.offsets[:-1], stops - _POINTS_CHECKED)
    years = np.array([_YEARS.get(m, 0) for m in panel.season_lengths.tolist()], dtype=np.int64)
    replace_one_offs(values, starts, stops, panel.season_lengths.astype(np.int64), years)
    changed = (values != panel.values) & ~np.isnan(values)
    return (replace(panel, values=values) if changed.any() else panel), changed
