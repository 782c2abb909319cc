"""What the page of a forecast, and that of a backtest, consist of."""

from typing import Any, NamedTuple

import numpy as np

from fforma import metrics
from fforma.arrays import FloatArray, IntArray, offsets_of
from fforma.estimator import FFORMA
from fforma.evaluation.result import Evaluation
from fforma.evaluation.scores import frequency_names
from fforma.evaluation.wording import amount, number, percentage, signed_percent
from fforma.model.output import Forecasts
from fforma.reporting import accuracy, attention, overview, recent_accuracy
from fforma.reporting.effects import effects_section
from fforma.reporting.gallery import FEATURED, Gallery, shuffled
from fforma.reporting.markup import Html, rounded, shape_digits
from fforma.reporting.outlook import MOST_POINTS, outlook_of, total_of, with_range


class Contents(NamedTuple):
    """A page from the top, and the `data` for its script."""

    title: str
    opening: Html
    total: Html | None
    gallery: Gallery
    sections: list[Html | None]
    data: dict[str, Any]


def _by_volume(forecasts: Forecasts, values: FloatArray, cases: IntArray) -> IntArray:
    """`cases` by the sum of their rows' sizes. The history decides between forecasts of zero."""
    panel = forecasts.panel
    ahead = np.bincount(forecasts.cases.owners, np.abs(values))
    past = np.add.reduceat(np.abs(panel.filled_values) / panel.lengths.max(), panel.offsets[:-1])
    return cases[np.lexsort((-past[cases], -ahead[cases]))]


def of_forecasts(
    forecasts: Forecasts, model: FFORMA | None, total_series: int, download_bytes: int
) -> Contents:
    panel, outlook = forecasts.panel, outlook_of(forecasts)
    findings, changes = attention.find(forecasts, outlook), outlook.changes
    by_volume = _by_volume(forecasts, forecasts.expected, np.arange(len(panel)))
    reasons = sum((one.applies for one in findings), np.zeros(len(panel)))
    flagged = by_volume[reasons[by_volume] > 0]
    total = total_of(forecasts, outlook, np.arange(len(panel)))
    total = total and with_range(total, forecasts)
    check = recent_accuracy.check(forecasts, model, shuffled(by_volume))

    def words(case: int) -> dict[str, Any]:
        parts = [f"{amount(outlook.totals[case])} in all"]
        if np.isfinite(changes[case]):
            parts.append(f"{signed_percent(changes[case])} on {outlook.basis}")
        found: dict[str, Any] = {"summary": " \N{MIDDLE DOT} ".join(parts)}
        if lag := outlook.lags[case]:
            end = panel.offsets[case + 1]
            earlier = panel.values[end - lag : end][: min(panel.horizons[case], MOST_POINTS)]
            found["earlier"] = rounded(earlier, shape_digits(earlier))
        notes = [f"{one.title}: {one.detail(case)}" for one in findings if one.applies[case]]
        return found | ({"notes": notes} if notes else {})

    facts = [(f"{len(flagged):,}", f"series need{'s' * (len(flagged) == 1)} a look")]
    if check.wape is not None:
        facts.append((percentage(check.wape), "error on your recent past (WAPE)"))
    everyone = max(total_series, len(panel))
    opening = overview.forecast_opening(forecasts, outlook, total, facts, everyone)
    numbers, file = overview.numbers_section(forecasts, outlook, total, by_volume, download_bytes)
    chart, lines = overview.total_section(forecasts, outlook, total, len(panel))
    gains = outlook.ahead - outlook.before
    lists: dict[str, IntArray] = {
        "Largest": by_volume,
        "Rising": np.argsort(-gains, kind="stable")[: (gains > 0).sum()],
        "Falling": np.argsort(gains, kind="stable")[: (gains < 0).sum()],
        "Need a look": flagged,
    }
    lead = f"Rising and falling ones are ordered by their difference from {outlook.basis}."
    listed = [one.in_order(by_volume)[: attention.LISTED_SERIES] for one in findings]
    order = np.concatenate([*listed, by_volume])
    gallery = Gallery(lists, lead, frequency_names(panel), order, "more by volume", words)
    look = attention.attention_section(findings, panel, by_volume)
    sections = [numbers, look, effects_section(forecasts, by_volume), check.html]
    data = file | lines | {"basis": outlook.basis}
    return Contents("Forecast", opening, chart, gallery, sections, data)


def of_evaluation(result: Evaluation) -> Contents:
    forecasts, content, errors = result.forecasts, result.to_dict(), result.errors()
    measure = "OWA" if errors["owa"].notna().any() else "MAE"
    scores = errors[measure.lower()].to_numpy(float)
    order = np.lexsort((result.origins, result.series))
    latest = order[np.unique(result.series[order], return_index=True)[1]]
    ranked = latest[np.argsort(scores[latest], kind="stable")]
    ranks = dict(zip(ranked.tolist(), range(1, len(ranked) + 1), strict=True))
    starts = offsets_of(forecasts.panel.horizons)

    def words(case: int) -> dict[str, Any]:
        rows = slice(starts[case], starts[case + 1])
        wape = metrics.wape(result.actuals[rows], forecasts.prediction.point[rows])
        score = f"{measure} {number(scores[case])}, rank {ranks[case]:,} of {len(ranks):,}"
        summary = f"WAPE {percentage(wape)} \N{MIDDLE DOT} " * bool(np.isfinite(wape))
        return {"summary": summary + score, "rank": ranks[case]}

    count = min(FEATURED, -(-len(ranked) // 3))
    from_middle = np.abs(np.arange(len(ranked)) - (len(ranked) - 1) / 2)
    lists: dict[str, IntArray] = {
        "Largest": _by_volume(forecasts, np.nan_to_num(result.actuals), np.sort(ranked)),
        "Typical": ranked[np.argsort(from_middle, kind="stable")[:count]],
        "Worst": ranked[::-1][:count],
        "Best": ranked[:count],
    }
    lead = f"Typical, worst and best go by {measure}"
    lead += ", the error relative to the naive forecast's mean error" * (measure == "OWA") + "."
    lead += " Each series is drawn at its latest origin." * (len(result.left_out) > 1)
    sample, outlook = shuffled(lists["Largest"]), outlook_of(forecasts)
    gallery = Gallery(lists, lead, result.groups, sample, "drawn at random", words, result.actuals)
    total = total_of(forecasts, outlook, np.sort(ranked))
    chart, lines = overview.total_section(forecasts, outlook, total, len(ranked), result.actuals)
    title = "Backtest" if "scheme" in result.settings else "Evaluation"
    sections = [effects_section(forecasts, ranked), *accuracy.evaluation_sections(result, content)]
    data = accuracy.chart_data(result) | lines
    return Contents(title, accuracy.evaluation_opening(content), chart, gallery, sections, data)
