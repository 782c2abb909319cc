"""The series that a planner should look at before using their forecasts, and why."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fforma import metrics
from fforma.arrays import BoolArray, FloatArray, IntArray, owners_of, ranges, segment_means
from fforma.data.endings import ended_early
from fforma.data.panel import Panel
from fforma.evaluation.wording import amount, counted, signed_percent
from fforma.explaining.display import stamp_texts
from fforma.model.output import Forecasts
from fforma.reporting.markup import Html, join, row, section, series_link, table, tag
from fforma.reporting.outlook import Outlook, change, segment_sums

LISTED_SERIES = 5
# A sharp change is by at least this factor, and this many times the series' usual change.
_SHARP_FACTOR, _SHARP_MULTIPLE = 1.5, 3.0
_SHORTEST_STRETCH = 3
_MANY_GAPS = 0.1


class Finding(NamedTuple):
    """One reason to look.

    Attributes
    ----------
    applies
        The series that need a look for this reason.
    detail
        What was found in one of them.
    minor
        The series that have a little of it. They are listed, but not counted as needing a look.
    """

    title: str
    advice: str
    applies: BoolArray
    detail: Callable[[int], str]
    minor: BoolArray | None = None

    def in_order(self, by_volume: IntArray) -> IntArray:
        minor = by_volume[:0] if self.minor is None else by_volume[self.minor[by_volume]]
        return np.concatenate([by_volume[self.applies[by_volume]], minor])


def _stamp(panel: Panel, series: int, position: int) -> str:
    # With its neighbour, the first day of a month in daily data keeps its day.
    positions = np.array([position, position + 1])
    return stamp_texts(panel.calendar.stamps(np.full(2, series), positions))[0]


def _per_series(panel: Panel, points: BoolArray) -> IntArray:
    return np.add.reduceat(points, panel.offsets[:-1], dtype=np.int64)


def _positions(panel: Panel, points: BoolArray, series: int) -> IntArray:
    return np.flatnonzero(points[panel.offsets[series] : panel.offsets[series + 1]])


def _outliers(forecasts: Forecasts) -> Finding:
    panel, points = forecasts.panel, forecasts.outliers

    def detail(series: int) -> str:
        positions = _positions(panel, points, series)
        value = amount(panel.values[panel.offsets[series] + positions[-1]])
        latest = f"{value} at {_stamp(panel, series, positions[-1])}"
        return f"{len(positions):,} outliers, the latest {latest}" if positions[1:].size else latest

    advice = (
        "These values were set aside as typing errors or one-off events, and are not carried into "
        "the forecast. Correct them, or name the event if it will come again."
    )
    return Finding("Outliers", advice, _per_series(panel, points) > 0, detail)


def _gaps(panel: Panel) -> Finding:
    missing = np.isnan(panel.values)

    def detail(series: int) -> str:
        positions = _positions(panel, missing, series)
        return (
            f"{len(positions):,} of {counted(panel.lengths[series], 'point')} missing, "
            f"the latest at {_stamp(panel, series, positions[-1])}"
        )

    advice = (
        "Missing points were filled in from their neighbours. If no row means no sale, "
        "forecast again with --fill zero."
    )
    counts, recent = _per_series(panel, missing), np.minimum(panel.horizons, panel.lengths)
    is_recent = segment_sums(missing.astype(float), panel.offsets[1:] - recent, recent) > 0
    applies = is_recent | (counts >= _MANY_GAPS * panel.lengths)
    return Finding("Filled gaps", advice, applies, detail, (counts > 0) & ~applies)


def _ended(panel: Panel) -> Finding:
    def detail(series: int) -> str:
        return f"the last value is at {_stamp(panel, series, panel.lengths[series] - 1)}"

    advice = (
        "These series stop well before the others, so their forecasts start in the past. Leave "
        "them out if they were discontinued, or add the missing data."
    )
    return Finding("Ended series", advice, ended_early(panel), detail)


def _is_sharp(changes: FloatArray) -> BoolArray:
    return (1 + changes >= _SHARP_FACTOR) | (1 + changes <= 1 / _SHARP_FACTOR)


def _recent_shifts(panel: Panel) -> Finding:
    """The last stretch against the one whole seasons before, beside all earlier such changes."""
    stretches = np.maximum(panel.horizons // 2, _SHORTEST_STRETCH)
    lags = -(-stretches // panel.season_lengths) * panel.season_lengths
    earlier = np.maximum(panel.lengths - lags - 2 * stretches + 1, 0)
    enough, ends = earlier >= _SHORTEST_STRETCH, panel.offsets[1:]
    stretches, lags = stretches * enough, lags * enough

    sizes = np.maximum.reduceat(np.abs(panel.filled_values), panel.offsets[:-1])
    scaled = panel.filled_values / np.where(sizes > 0, sizes, 1)[owners_of(panel.lengths)]
    sums = np.concatenate([[0], np.cumsum(scaled)])
    stops = ranges(panel.offsets[:-1] + lags + stretches, earlier)
    width, lag = np.repeat(stretches, earlier), np.repeat(lags, earlier)
    moves = sums[stops] - sums[stops - width] - (sums[stops - lag] - sums[stops - lag - width])
    usual = np.sqrt(segment_means(moves**2, earlier))

    now = segment_sums(scaled, ends - stretches, stretches)
    then = segment_sums(scaled, ends - stretches - lags, stretches)
    changes = change(now, then)
    applies = enough & _is_sharp(changes) & (np.abs(now - then) > _SHARP_MULTIPLE * usual)

    def detail(series: int) -> str:
        return (
            f"the last {stretches[series]:,} points are {abs(changes[series]):,.0%} "
            f"{'higher' if changes[series] > 0 else 'lower'} than {lags[series]:,} steps before"
        )

    advice = (
        "The latest values moved much more than these series usually do, after allowing for any "
        "outliers, regressors and holidays. Check whether that will last: it may be a stock-out, "
        "an unfinished period or a new level."
    )
    return Finding("Sharp changes in the history", advice, applies, detail)


def _forecast_shifts(forecasts: Forecasts, outlook: Outlook) -> list[Finding]:
    panel, changes = forecasts.panel, outlook.changes
    steps = np.minimum(outlook.lags, panel.horizons)
    noise = _SHARP_MULTIPLE * metrics.mase_scales(panel) * np.sqrt(steps)
    is_sharp = _is_sharp(changes) & (np.abs(outlook.ahead - outlook.before) > noise)
    has_sales = np.bincount(forecasts.cases.owners, forecasts.prediction.point != 0, len(panel)) > 0
    is_zero = ~has_sales & (outlook.before > 0) & (forecasts.point == "median")

    def detail(series: int) -> str:
        return (
            f"{amount(outlook.ahead[series])} against {amount(outlook.before[series])} "
            f"{outlook.basis} ({signed_percent(changes[series])})"
        )

    sharp = f"These forecasts are far from {outlook.basis}. Check that you expect the same."
    zero = (
        "These series are more likely to sell nothing than something in each step, so the median "
        "forecast is zero. For a quantity to order or to add up, forecast again with --point mean."
    )
    return [
        Finding("Sharp changes in the forecast", sharp, is_sharp & ~is_zero, detail),
        Finding("Forecasts of zero", zero, is_zero, detail),
    ]


def find(forecasts: Forecasts, outlook: Outlook) -> list[Finding]:
    """The reasons that apply to any series, the gravest first."""
    panel = forecasts.panel
    findings = [
        _ended(panel),
        _outliers(forecasts),
        _recent_shifts(forecasts.cases.history),
        *_forecast_shifts(forecasts, outlook),
        _gaps(panel),
    ]
    return [finding for finding in findings if len(finding.in_order(np.arange(len(panel))))]


def attention_section(findings: Sequence[Finding], panel: Panel, by_volume: IntArray) -> Html:
    parts = []
    for finding in findings:
        order = finding.in_order(by_volume)
        count, grave, largest = len(order), int(finding.applies.sum()), order[:LISTED_SERIES]
        rows = [row(series_link(panel.ids[i], i), finding.detail(i)) for i in largest.tolist()]
        header = [f"First {len(rows)}" if count > len(rows) else "Series", "What was found"]
        few = f", in {count - grave:,} of them few and not recent" * (grave < count)
        title = join([finding.title, tag("small", f"{count:,} series{few}")])
        advice = tag("p", finding.advice, class_="lead")
        parts += [tag("h3", title), advice, table(header, rows, "findings")]
    lead = (
        "Choose a series to see its chart."
        if findings
        else "Nothing does: no outliers, filled gaps, ended series or sharp changes were found."
    )
    return section("attention", "What needs a look", lead, *parts)
