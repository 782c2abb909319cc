"""The series' own charts: the orders in which they are listed, and as many as fit in the page."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fforma.arrays import FloatArray, IntArray, offsets_of
from fforma.combine.distribution import Bounds
from fforma.explaining.display import events_of, id_text, recent_points, runs_of, stamp_texts
from fforma.explaining.explain import LEADING_MEMBERS
from fforma.model.fitted import FittedModel
from fforma.model.output import Forecasts
from fforma.reporting.effects import in_horizon
from fforma.reporting.markup import Html, rounded, script_json, section, shape_digits, tag
from fforma.reporting.outlook import MOST_POINTS

# The series at the top of each list that are sure to be in the page.
FEATURED = 24
MOST_SERIES = 5000
MOST_GROUPS = 8
LONGEST_ID = 300
DEFAULT_LEVELS = (80.0, 95.0)
_BATCH_SERIES = 500
_MOST_EFFECTS = 6
_BYTES_IN_LISTS = 30


class Gallery(NamedTuple):
    """Every series once, by its case at the latest origin.

    Attributes
    ----------
    lists, lead
        The orders that the reader can choose from, by their titles, and a word on them.
    groups
        Per case, its frequency's name.
    order, rest
        The cases that get a place in the page after the featured ones, and how to describe them.
    words
        For a case, the further entries of its record, such as its `summary`.
    actuals
        Per row, the value that came.
    """

    lists: dict[str, IntArray]
    lead: str
    groups: NDArray[Any]
    order: IntArray
    rest: str
    words: Callable[[int], dict[str, Any]]
    actuals: FloatArray | None = None

    @property
    def cases(self) -> IntArray:
        return self.lists["Largest"]

    @property
    def featured(self) -> IntArray:
        """The top of each list, the lists taking turns."""
        tops = [cases[:FEATURED] for cases in self.lists.values()]
        places = np.concatenate([np.arange(len(cases)) for cases in tops])
        return pd.unique(np.concatenate(tops)[np.argsort(places, kind="stable")])


def shuffled(cases: IntArray) -> IntArray:
    return np.random.default_rng(0).permutation(cases)


def largest_groups(groups: NDArray[Any]) -> list[str]:
    """The names of the commonest frequencies, largest first."""
    names, counts = np.unique(groups.astype(str), return_counts=True)
    return names[np.argsort(-counts, kind="stable")[:MOST_GROUPS]].tolist()


def _bands(forecasts: Forecasts, fitted: FittedModel | None) -> Bounds:
    """At most two intervals: the forecasts' own, or else the model's at the usual levels."""
    if bounds := forecasts.prediction.bounds:
        return {level: bounds[level] for level in sorted({min(bounds), max(bounds)})}
    if fitted is None or fitted.ensemble.intervals is None:
        return {}
    again = forecasts.with_levels(DEFAULT_LEVELS).prediction
    # Earlier origins of a backtest had other models, whose bands these are not.
    return again.bounds if np.allclose(again.point, forecasts.prediction.point, atol=0) else {}


def _effects(forecasts: Forecasts, case: int, shaded: list[str]) -> list[str]:
    """A case's effects in words, except those that its chart's key already gives."""
    findings = in_horizon(forecasts, case)
    texts = [f"{finding.name}: {finding.text}" for finding in findings if finding.change]
    texts = [id_text(text, LONGEST_ID) for text in texts if text not in shaded]
    more = len(texts) - _MOST_EFFECTS
    return texts[:_MOST_EFFECTS] + [f"and {more:,} smaller ones"] * (more > 0)


def _charts(
    forecasts: Forecasts, bands: Bounds, actuals: FloatArray | None, wanted: IntArray
) -> Iterator[dict[str, Any]]:
    """Each wanted case's time stamps, values, outliers and heaviest members."""
    prediction, outliers = forecasts.prediction, forecasts.outliers
    row_starts = offsets_of(forecasts.panel.horizons)
    for chosen in np.split(wanted, range(_BATCH_SERIES, len(wanted), _BATCH_SERIES)):
        panel = forecasts.panel.take(chosen)
        before = np.minimum(recent_points(panel), MOST_POINTS)
        after = np.minimum(panel.horizons, MOST_POINTS)
        stamps = pd.Index(panel.index_frame(panel.lengths - before, before + after)["ds"])
        stamp_starts = offsets_of(before + after)
        for i, case in enumerate(chosen.tolist()):
            rows = slice(row_starts[case], row_starts[case] + after[i])
            end, weights = forecasts.panel.offsets[case + 1], prediction.weights[case]
            points = slice(end - before[i], end)
            history = forecasts.panel.values[points]
            digits = shape_digits(np.concatenate([history, prediction.point[rows]]))
            heaviest = np.argsort(-weights, kind="stable")[:LEADING_MEMBERS].tolist()
            is_equal = len(weights) > LEADING_MEMBERS and np.ptp(weights) < 1e-9
            length = panel.lengths[i]
            events = events_of(forecasts, case, length - before[i], length + after[i])
            marks: dict[str, list[Any]] = {
                "outliers": np.flatnonzero(outliers[points]).tolist(),
                "events": [[label, runs_of(places), cause] for label, places, cause in events],
                "effects": _effects(forecasts, case, [event.label for event in events]),
            }
            yield {
                "case": case,
                "id": id_text(panel.ids[i], LONGEST_ID),
                "times": tuple(stamp_texts(stamps[stamp_starts[i] : stamp_starts[i + 1]])),
                "history": rounded(history, digits),
                "forecast": rounded(prediction.point[rows], digits),
                "actual": None if actuals is None else rounded(actuals[rows], digits),
                "bands": [
                    [rounded(edge[rows], digits) for edge in band] for band in bands.values()
                ],
                "weights": [] if is_equal else [[k, round(100 * weights[k])] for k in heaviest],
                **{name: places for name, places in marks.items() if places},
            }


def _lead(gallery: Gallery, shown: int, horizon: int) -> str:
    total, featured = len(gallery.cases), min(len(gallery.featured), shown)
    order = gallery.lead + f" The first {MOST_POINTS} steps are drawn." * (horizon > MOST_POINTS)
    if shown == total:
        return f"This page holds all {total:,} series. {order}" if total > 1 else "The only series."
    return (
        f"This page holds {shown:,} of the {total:,} series: {featured} from the top of the "
        f"lists, and {shown - featured:,} {gallery.rest}. {order}"
    )


def series_section(
    forecasts: Forecasts,
    fitted: FittedModel | None,
    gallery: Gallery,
    reasons: dict[int, list[Any]],
    room: int,
) -> tuple[Html, dict[str, Any]]:
    """The section, and about `room` bytes of data from which the page's script fills it."""
    wanted = pd.unique(np.concatenate([gallery.featured, gallery.order]))[:MOST_SERIES]
    bands = _bands(forecasts, fitted)
    records: dict[int, dict[str, Any]] = {}
    axes: dict[tuple[str, ...], int] = {}
    for record in _charts(forecasts, bands, gallery.actuals, wanted):
        case, times = record["case"], record["times"]
        room -= 0 if times in axes else len(script_json(times))
        record |= gallery.words(case)
        record |= {"times": axes.get(times, len(axes)), "why": reasons.get(case, [])}
        room -= len(script_json(record)) + _BYTES_IN_LISTS
        if room < 0 and records:
            break
        records[case], axes[times] = record, record["times"]
    places = {case: place for place, case in enumerate(sorted(records))}
    data = {
        "series": [records[case] for case in places],
        "total": len(gallery.cases),
        "lists": {
            title: [places[case] for case in cases.tolist() if case in places]
            for title, cases in gallery.lists.items()
            if len(cases)
        },
        "times": list(axes),
        "levels": list(bands),
        "members": forecasts.members,
    }
    search = Html('<input type="search" id="search" placeholder="Search by id" aria-label="Id">')
    html = section(
        "series",
        "Series",
        _lead(gallery, len(records), int(forecasts.panel.horizons.max())),
        tag("div", search, class_="controls"),
        tag("div", class_="key"),
        tag("div", id="cards"),
        tag("p", id="found", role="status"),
        tag("button", "Show more", id="more", type="button"),
    )
    return html, data
