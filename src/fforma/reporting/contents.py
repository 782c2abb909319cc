"""What the page of a forecast, and that of a backtest, consist of."""

from typing import Any, NamedTuple

import numpy as np

from fforma import metrics
from fforma.arrays import offsets_of
from fforma.estimator import FFORMA
from fforma.evaluation import wording
from fforma.evaluation.result import Evaluation
from fforma.model.output import Forecasts
from fforma.reporting import accuracy, attention, overview, recent_accuracy, selection
from fforma.reporting.effects import effects_section
from fforma.reporting.gallery import Cards
from fforma.reporting.markup import Html, amount, rounded, shape_digits, signed_percent
from fforma.reporting.outlook import MOST_POINTS, outlook_of, total_of, with_range


class Contents(NamedTuple):
    """A page from the top: the series' charts come between the `total` and the `sections`."""

    title: str
    opening: Html
    total: Html | None
    sections: list[Html | None]
    data: dict[str, Any]
    selection: selection.Selection
    cards: Cards


def of_forecasts(
    forecasts: Forecasts, model: FFORMA | None, total_series: int, download_bytes: int
) -> Contents:
    panel, outlook = forecasts.panel, outlook_of(forecasts)
    findings = attention.find(forecasts, outlook)
    flagged, changes = attention.flagged(findings, len(panel)), outlook.changes
    chosen = selection.of_forecasts(forecasts, outlook, flagged)
    total = total_of(forecasts, outlook, np.arange(len(panel)))
    total = total and with_range(total, forecasts)
    check = recent_accuracy.check(forecasts, model, chosen.sample)

    def words(case: int) -> dict[str, Any]:
        found: dict[str, Any] = {"summary": f"{amount(outlook.totals[case])} in all"}
        if np.isfinite(changes[case]):
            found["summary"] += (
                f" \N{MIDDLE DOT} {signed_percent(changes[case])} on {outlook.basis}"
            )
        if lag := outlook.lags[case]:
            end = panel.offsets[case + 1]
            earlier = panel.values[end - lag : end][: min(panel.horizons[case], MOST_POINTS)]
            found["earlier"] = rounded(earlier.tolist(), shape_digits(earlier))
        return found | ({"notes": attention.notes_on(findings, case)} if flagged[case] else {})

    count = int(flagged.sum())
    facts = [(f"{count:,}", f"series need{'s' * (count == 1)} a look"), *check.facts]
    everyone = max(total_series, len(panel))
    opening = overview.forecast_opening(forecasts, outlook, total, facts, everyone)
    numbers, data = overview.numbers_section(
        forecasts, outlook, total, chosen.by_volume, download_bytes
    )
    chart = None
    if total and len(total.series) > 1:
        chart, lines = overview.total_section(forecasts, outlook, total, len(panel), None)
        data |= lines
    look = attention.attention_section(findings, panel, chosen.by_volume)
    order = np.concatenate([*attention.listed(findings, chosen.by_volume), chosen.by_volume])
    lead = f"Rising and falling ones are ordered by their difference from {outlook.basis}."
    cards = Cards(order, "more by volume", lead, words)
    data["basis"] = outlook.basis
    sections = [numbers, look, effects_section(forecasts, chosen.by_volume), check.section]
    return Contents("Forecast", opening, chart, sections, data, chosen, cards)


def of_evaluation(result: Evaluation) -> Contents:
    forecasts, content = result.forecasts, result.to_dict()
    ranked, measure, scores = selection.ranked_by_error(result)
    chosen = selection.of_evaluation(result, ranked)
    ranks = dict(zip(ranked.tolist(), range(1, len(ranked) + 1), strict=True))
    starts = offsets_of(forecasts.panel.horizons)

    def words(case: int) -> dict[str, Any]:
        rows = slice(starts[case], starts[case + 1])
        wape = metrics.wape(result.actuals[rows], forecasts.prediction.point[rows])
        score = f"{measure} {wording.number(scores[case])}, rank {ranks[case]:,} of {len(ranks):,}"
        summary = f"WAPE {wording.percentage(wape)} \N{MIDDLE DOT} " * bool(np.isfinite(wape))
        return {"summary": summary + score, "rank": ranks[case]}

    data, chart, outlook = accuracy.chart_data(result), None, outlook_of(forecasts)
    total = total_of(forecasts, outlook, np.sort(ranked))
    if total and len(total.series) > 1:
        chart, lines = overview.total_section(
            forecasts, outlook, total, len(ranked), result.actuals
        )
        data |= lines
    lead = f"Typical, worst and best go by {measure}"
    lead += ", the error relative to the naive forecast's mean error" * (measure == "OWA") + "."
    lead += " Each series is drawn at its latest origin." * (len(result.left_out) > 1)
    return Contents(
        title="Backtest" if "scheme" in result.settings else "Evaluation",
        opening=accuracy.evaluation_opening(content),
        total=chart,
        sections=[
            effects_section(forecasts, ranked),
            *accuracy.evaluation_sections(result, content),
        ],
        data=data,
        selection=chosen,
        cards=Cards(chosen.sample, "drawn at random", lead, words, result.actuals),
    )
