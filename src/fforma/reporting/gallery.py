"""The series' own charts: as many as fit in the page."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray, IntArray, offsets_of
from fforma.combine.ensemble import Prediction
from fforma.evaluation.result import Evaluation
from fforma.explaining.display import id_text, recent_points, stamp_texts
from fforma.explaining.explain import LEADING_MEMBERS
from fforma.model.fitted import FittedModel
from fforma.model.output import Forecasts
from fforma.preparation.conditioning import in_safe_units
from fforma.reporting.markup import Html, rounded, script_json, section, tag
from fforma.reporting.selection import Selection
from fforma.reporting.weights import Drivers

MOST_SERIES = 5000
MOST_POINTS = 400
LONGEST_ID = 300
DEFAULT_LEVELS = (80.0, 95.0)
_BATCH_SERIES = 500


def _subset(forecasts: Forecasts, fitted: FittedModel | None, chosen: IntArray) -> Forecasts:
    """Some cases, with at most two bands: their own, or else the model's at the usual levels."""
    panel, cases = forecasts.panel.take(chosen), forecasts.cases.take(chosen)
    rows = forecasts.cases.members.rows_of(chosen)
    mean, members, weights, bounds = forecasts.prediction
    levels = sorted({min(bounds), max(bounds)}) if bounds else []
    bounds = {level: (bounds[level][0][rows], bounds[level][1][rows]) for level in levels}
    if not bounds and fitted is not None and fitted.ensemble.intervals is not None:
        units = np.ones(len(panel)) if fitted.external_members else in_safe_units(panel)[1]
        again = fitted.ensemble.predict(cases, DEFAULT_LEVELS)
        banded = Forecasts.in_units(panel, cases, again, units).prediction
        # Earlier origins of a backtest had other models, whose bands these are not.
        bounds = banded.bounds if np.allclose(banded.mean, mean[rows], atol=0) else {}
    return Forecasts(panel, cases, Prediction(mean[rows], members[rows], weights[chosen], bounds))


def _digits(values: FloatArray) -> int:
    """Significant digits that keep the shape of a small change on a large level."""
    halves = values[np.isfinite(values)] / 2
    span = np.ptp(halves) if len(halves) else 0.0
    return min(5 + max(int(np.log10(np.abs(halves).max() / span)), 0), 15) if span else 7


def _charts(part: Forecasts, actuals: FloatArray | None) -> Iterator[dict[str, Any]]:
    """Each case's time stamps, values and heaviest members."""
    panel, prediction = part.panel, part.prediction
    before = np.minimum(recent_points(panel), MOST_POINTS)
    after = np.minimum(panel.horizons, MOST_POINTS)
    stamps = pd.Index(panel.index_frame(panel.lengths - before, before + after)["ds"])
    stamp_starts, row_starts = offsets_of(before + after), offsets_of(panel.horizons)
    for i, weights in enumerate(prediction.weights):
        rows = slice(row_starts[i], row_starts[i] + after[i])
        history = panel.values[panel.offsets[i + 1] - before[i] : panel.offsets[i + 1]]
        digits = _digits(np.concatenate([history, prediction.mean[rows]]))
        heaviest = np.argsort(-weights, kind="stable")[:LEADING_MEMBERS].tolist()
        is_equal = len(weights) > LEADING_MEMBERS and np.ptp(weights) < 1e-9
        yield {
            "id": id_text(panel.ids[i], LONGEST_ID),
            "times": tuple(stamp_texts(stamps[stamp_starts[i] : stamp_starts[i + 1]])),
            "history": rounded(history.tolist(), digits),
            "forecast": rounded(prediction.mean[rows].tolist(), digits),
            "actual": None if actuals is None else rounded(actuals[rows].tolist(), digits),
            "bands": [
                [rounded(edge[rows].tolist(), digits) for edge in edges]
                for edges in prediction.bounds.values()
            ],
            "weights": [] if is_equal else [[k, round(100 * weights[k])] for k in heaviest],
        }


def _reasons(drivers: Drivers | None) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = {}
    if drivers is not None and drivers.by_case is not None:
        for one in drivers.by_case.itertuples():
            numbers = *rounded([one.value], 3), *rounded([100 * one.effect], 2)
            found.setdefault(one.case, []).append([one.feature, *numbers])
    return found


def _fill(
    result: Evaluation | Forecasts,
    fitted: FittedModel | None,
    selection: Selection,
    reasons: dict[int, list[Any]],
    room: int,
) -> tuple[dict[int, dict[str, Any]], list[Any], list[float]]:
    """Records by case until `room` bytes are spent, their distinct time axes, and the levels."""
    forecasts = result.forecasts if isinstance(result, Evaluation) else result
    wanted = selection.by_priority[:MOST_SERIES]
    ranks = np.zeros(len(forecasts.panel), dtype=np.int64)
    ranks[selection.ranked] = np.arange(len(selection.ranked)) + 1
    records: dict[int, dict[str, Any]] = {}
    axes: dict[tuple[str, ...], int] = {}
    levels: list[float] = []
    spent = 0
    for chosen in np.split(wanted, range(_BATCH_SERIES, len(wanted), _BATCH_SERIES)):
        part, rows = _subset(forecasts, fitted, chosen), forecasts.cases.members.rows_of(chosen)
        levels = levels or list(part.prediction.bounds)
        actuals = result.actuals[rows] if isinstance(result, Evaluation) else None
        for case, record in zip(chosen.tolist(), _charts(part, actuals), strict=True):
            times = record["times"]
            spent += 0 if times in axes else len(script_json(times))
            record |= {
                "times": axes.get(times, len(axes)),
                "score": rounded([selection.scores[case]], 3)[0],
                "rank": int(ranks[case]),
                "why": reasons.get(case, []),
            }
            spent += len(script_json(record))
            if spent > room and records:
                return records, list(axes), levels
            records[case], axes[times] = record, record["times"]
    return records, list(axes), levels


def _lead(result: Evaluation | Forecasts, selection: Selection, shown: int, listed: int) -> str:
    total = len(selection.ranked)
    if isinstance(result, Evaluation):
        order = f"They are ranked by FFORMA's {selection.measure}"
        order += ", relative to Naive2's mean on all series" * (selection.measure == "OWA") + "."
        order += " Each is drawn at its latest origin." * (len(result.left_out) > 1)
        lists, horizons = "typical, worst and best", result.forecasts.panel.horizons
    else:
        order = (
            "They are ranked by spread: how far the members are from their combination, in units "
            "of the series' usual change."
        )
        lists, horizons = "typical, most disputed and most agreed", result.panel.horizons
    order += f" The first {MOST_POINTS} steps are drawn." * bool(horizons.max() > MOST_POINTS)
    if shown == total:
        return f"This page holds all {total:,} series. {order}" if total > 1 else "The only series."
    return (
        f"This page holds {shown:,} of the {total:,} series: the {listed} {lists} ones, "
        f"and {shown - listed:,} drawn at random. {order}"
    )


def build(
    result: Evaluation | Forecasts,
    fitted: FittedModel | None,
    selection: Selection,
    drivers: Drivers | None,
    room: int,
) -> tuple[Html, dict[str, Any]]:
    """The section, and about `room` bytes of data from which the page's script fills it."""
    records, axes, levels = _fill(result, fitted, selection, _reasons(drivers), room)
    places = {case: place for place, case in enumerate(sorted(records))}
    is_scored = isinstance(result, Evaluation)
    titles = ("Worst", "Best") if is_scored else ("Most disputed", "Most agreed")
    lists = {
        title: [places[case] for case in cases.tolist() if case in places]
        for title, cases in zip(("Typical", *titles), selection.lists.values(), strict=True)
    }
    data = {
        "series": [records[case] for case in places],
        "total": len(selection.ranked),
        "lists": lists,
        "times": axes,
        "levels": levels,
        "measure": selection.measure,
        "members": (result.forecasts if isinstance(result, Evaluation) else result).members,
        "meanings": drivers.meanings if drivers else {},
    }
    search = Html('<input type="search" id="search" placeholder="Search by id" aria-label="Id">')
    listed = len({place for members in lists.values() for place in members})
    html = section(
        "series",
        "Forecasts",
        _lead(result, selection, len(records), listed),
        tag("div", search, class_="controls"),
        tag("div", class_="key"),
        tag("div", id="cards"),
        tag("p", id="found", role="status"),
        tag("button", "Show more", id="more", type="button"),
    )
    return html, data
