"""One warning per kind of trouble, however many series have it."""

import warnings

import numpy as np

from fforma.arrays import BoolArray
from fforma.combine.cases import Cases
from fforma.data.panel import Panel
from fforma.errors import FformaWarning
from fforma.preparation.conditioning import SPIKE_FACTOR


def warn(message: str) -> None:
    warnings.warn(message, FformaWarning, stacklevel=3)


def _first(panel: Panel, chosen: BoolArray) -> str:
    return repr(str(panel.ids[np.argmax(chosen)]))


def warn_of_fallbacks(cases: Cases) -> None:
    failed = cases.members.failed
    if failed.any():
        counts = zip(cases.members.names, failed.sum(axis=0), strict=True)
        listed = ", ".join(f"{name} on {count:,}" for name, count in counts if count)
        warn(
            f"Seasonal naive stands in where a member failed or ran away: {listed} of "
            f"{len(cases):,} series. The first is {_first(cases.history, failed.sum(axis=1) > 0)}."
        )


def warn_of_spikes(panel: Panel, spiked: BoolArray) -> None:
    if spiked.any():
        warn(
            f"{spiked.sum():,} series have one value over {SPIKE_FACTOR:g} times the size of all "
            f"their others, which the members were not shown. The first is {_first(panel, spiked)}."
        )


def warn_of_outliers(panel: Panel, outliers: BoolArray) -> None:
    """Name the first series' largest replaced value. `outliers` has one entry per point."""
    points = np.flatnonzero(outliers)
    if not len(points):
        return
    series = np.searchsorted(panel.offsets, points, "right") - 1
    own, first = points[series == series[0]], int(series[0])
    typical = np.nanmedian(panel.values[panel.offsets[first] : panel.offsets[first + 1]])
    point = own[np.argmax(np.abs(panel.values[own] - typical))]
    stamp = panel.calendar.stamps(series[:1], np.array([point - panel.offsets[first]]))[0]
    named = (
        f"{panel.values[point]:.10g} at {str(stamp).removesuffix(' 00:00:00')} "
        f"in series {str(panel.ids[first])!r}"
    )
    found = (
        f"The value {named} looks like a mistake or a one-off event, so it was"
        if len(points) == 1
        else f"{len(points):,} values in {len(np.unique(series)):,} series, such as {named}, look "
        "like mistakes or one-off events, so they were"
    )
    warn(
        f"{found} left out of the forecast. To keep such outliers, pass --keep-outliers "
        '(in Python: outliers="keep").'
    )
