"""The series' own charts: as many as fit in the page."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray, IntArray, offsets_of
from fforma.combine.distribution import Bounds
from fforma.explaining.display import (
    events_of,
    id_text,
    recent_points,
    runs_of,
    stamp_texts,
)
from fforma.explaining.explain import LEADING_MEMBERS
from fforma.model.fitted import FittedModel
from fforma.model.output import Forecasts
from fforma.reporting.effects import in_horizon
from fforma.reporting.markup import Html, rounded, script_json, section, shape_digits, tag
from fforma.reporting.outlook import MOST_POINTS
from fforma.reporting.selection import Selection, without_repeats
from fforma.reporting.weights import Drivers

MOST_SERIES = 5000
LONGEST_ID = 300
DEFAULT_LEVELS = (80.0, 95.0)
_BATCH_SERIES = 500
_MOST_EFFECTS = 6
_BYTES_IN_LISTS = 30


class Cards(NamedTuple):
    """What differs between the charts of a forecast and those of a backtest.

    Attributes
    ----------
    order
        The cases in the order in which they get a place in the page, after the featured ones.
    rest
        How to describe those that get one.
    lead
        What a reader needs to know about the lists.
    words
        For a case, the further entries of its record, such as its `summary`.
    actuals
        Per row, the value that came.
    """

    order: IntArray
    rest: str
    lead: str
    words: Callable[[int], dict[str, Any]]
    actuals: FloatArray | None = None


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
                "history": rounded(history.tolist(), digits),
                "forecast": rounded(prediction.point[rows].tolist(), digits),
                "actual": None if actuals is None else rounded(actuals[rows].tolist(), digits),
                "bands": [
                    [rounded(edge[rows].tolist(), digits) for edge in edges]
                    for edges in bands.values()
                ],
                "weights": [] if is_equal else [[k, round(100 * weights[k])] for k in heaviest],
                **{name: places for name, places in marks.items() if places},
            }


def _reasons(drivers: Drivers | None) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = {}
    if drivers is not None and drivers.by_case is not None:
        for one in drivers.by_case.itertuples():
            numbers = *rounded([one.value], 3), *rounded([100 * one.effect], 2)
            found.setdefault(one.case, []).append([one.feature, *numbers])
    return found


def _fill(
    charts: Iterator[dict[str, Any]], cards: Cards, reasons: dict[int, list[Any]], room: int
) -> tuple[dict[int, dict[str, Any]], list[Any]]:
    """Records by case until `room` bytes are spent, and their distinct time axes."""
    records: dict[int, dict[str, Any]] = {}
    axes: dict[tuple[str, ...], int] = {}
    spent = 0
    for record in charts:
        case, times = record["case"], record["times"]
        spent += 0 if times in axes else len(script_json(times))
        record |= cards.words(case)
        record |= {"times": axes.get(times, len(axes)), "why": reasons.get(case, [])}
        spent += len(script_json(record)) + _BYTES_IN_LISTS
        if spent > room and records:
            break
        records[case], axes[times] = record, record["times"]
    return records, list(axes)


def _lead(cards: Cards, shown: int, featured: int, total: int, horizon: int) -> str:
    order = cards.lead + f" The first {MOST_POINTS} steps are drawn." * (horizon > MOST_POINTS)
    if shown == total:
        return f"This page holds all {total:,} series. {order}" if total > 1 else "The only series."
    return (
        f"This page holds {shown:,} of the {total:,} series: {featured} from the top of the "
        f"lists, and {shown - featured:,} {cards.rest}. {order}"
    )


def build(
    forecasts: Forecasts,
    fitted: FittedModel | None,
    selection: Selection,
    cards: Cards,
    drivers: Drivers | None,
    room: int,
) -> tuple[Html, dict[str, Any]]:
    """The section, and about `room` bytes of data from which the page's script fills it."""
    wanted = without_repeats(np.concatenate([selection.featured, cards.order]))[:MOST_SERIES]
    bands = _bands(forecasts, fitted)
    charts = _charts(forecasts, bands, cards.actuals, wanted)
    records, axes = _fill(charts, cards, _reasons(drivers), room)
    places = {case: place for place, case in enumerate(sorted(records))}
    total = len(selection.by_volume)
    data = {
        "series": [records[case] for case in places],
        "total": total,
        "lists": {
            title: [places[case] for case in cases.tolist() if case in places]
            for title, cases in selection.lists.items()
        },
        "times": axes,
        "levels": list(bands),
        "members": forecasts.members,
        "meanings": drivers.meanings if drivers else {},
    }
    search = Html('<input type="search" id="search" placeholder="Search by id" aria-label="Id">')
    featured = min(len(selection.featured), len(records))
    html = section(
        "series",
        "Series",
        _lead(cards, len(records), featured, total, int(forecasts.panel.horizons.max())),
        tag("div", search, class_="controls"),
        tag("div", class_="key"),
        tag("div", id="cards"),
        tag("p", id="found", role="status"),
        tag("button", "Show more", id="more", type="button"),
    )
    return html, data
