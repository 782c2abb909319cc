"""The verdict, the leaderboard, and errors and coverage as charts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fforma import metrics
from fforma.arrays import FloatArray, IntArray
from fforma.evaluation.entries import BENCHMARK, MEAN, interval_columns
from fforma.evaluation.result import Evaluation
from fforma.evaluation.wording import Record, footnotes, gaps, number
from fforma.model.fitted import FittedModel
from fforma.model.output import COLUMN, Forecasts
from fforma.reporting.markup import (
    Html,
    bar,
    counted,
    join,
    percent,
    rounded,
    row,
    section,
    table,
    tag,
    tiles,
)
from fforma.reporting.selection import largest_groups

MOST_STEPS = 400
# Further down, a leaderboard shows only the main points of comparison until it is unfolded.
LEADING_ROWS = 10
_MEASURES = {"smape": "sMAPE", "mase": "MASE", "mae": "MAE", "rmse": "RMSE", "bias": "Bias"}
_KINDS = {"combiner": "rule", "member": "member", "benchmark": "benchmark"}
_OWA = "OWA averages sMAPE and MASE, each relative to the Naive2 benchmark: lower is better."


def _opening(scope: str, verdict: str, facts: Sequence[tuple[str, str]]) -> Html:
    return join([tag("p", scope, class_="scope"), tag("p", verdict, id="verdict"), tiles(*facts)])


def _ranking(records: Sequence[Record], header: Sequence[str], cells: Any) -> Html:
    """Methods with their OWA as a bar, and then `cells(record)` under `header`."""
    known = [record["owa"] for record in records if record["owa"] is not None]
    # One runaway method must not shrink all other bars.
    full = min(max(known), 2.5 * float(np.median(known))) if known else 0.0
    rows = []
    best_member = next(record["method"] for record in records if record["kind"] == "member")
    for place, record in enumerate(records, start=1):
        method, kind = record["method"], _KINDS.get(record["kind"])
        name = join([tag("span", str(place), class_="place"), method, kind and tag("small", kind)])
        is_minor = place > LEADING_ROWS and method not in (MEAN, BENCHMARK, best_member)
        style = "ours" if kind is None else "minor" if is_minor else None
        owa = bar(record["owa"], full, number(record["owa"]))
        rows.append(row(name, owa, *cells(record), kind=style))
    return table(["Method", "OWA", *header], rows, "ranking")


def _leaderboard(content: Record, groups: Sequence[str]) -> Html:
    levels = content["levels"]

    def cells(record: Record) -> list[str]:
        texts = [number(record[measure]) for measure in _MEASURES]
        for msis, coverage in map(interval_columns, levels):
            texts += [number(record[msis]), percent(record[coverage])]
        return [*texts, "-" if record["seconds"] is None else f"{record['seconds']:,.2f}"]

    intervals = [f"{title} {level:g}" for level in levels for title in ("MSIS", "Cover")]
    header = [*_MEASURES.values(), *intervals, "CPU s"]
    return section(
        "leaderboard",
        "Leaderboard",
        f"{_OWA} A member is one forecasting method, and a rule is a classical way to combine "
        "the members.",
        _ranking(content["leaderboard"], header, cells),
        tag(
            "ul",
            *(tag("li", line) for line in gaps(content) + footnotes(content)),
            class_="remarks",
        ),
        _by_frequency(content, groups) if len(groups) > 1 else None,
    )


def _by_frequency(content: Record, groups: Sequence[str]) -> Html:
    rows = []
    for name in groups:
        group = content["frequencies"][name]
        owa = {record["method"]: number(record["owa"]) for record in group["leaderboard"]}
        best = next(iter(owa))
        rows.append(row(name, f"{group['series']:,}", owa[COLUMN], owa[MEAN], owa[best], best))
    title = "OWA by frequency"
    if len(groups) < len(content["frequencies"]):
        title += f": the {len(groups)} commonest of {len(content['frequencies']):,}"
    header = ["Frequency", "Series", COLUMN, "Mean", "Best", "Best method"]
    return join([tag("h3", title), table(header, rows)])


def of_evaluation(result: Evaluation) -> tuple[Html, list[Html]]:
    """The top of the page, and the sections on accuracy."""
    content = result.to_dict()
    records = {record["method"]: record for record in content["leaderboard"]}
    member = next(record for record in records.values() if record["kind"] == "member")
    scope = f"{content['series']:,} series, {counted(content['points'], 'point')} scored"
    if scheme := content["settings"].get("scheme"):
        scope += f" at {counted(len(content['left_out']), 'origin')} ({scheme})"
    facts = [
        (number(records[COLUMN]["owa"]), "FFORMA's OWA; Naive2 has 1"),
        (number(records[MEAN]["owa"]), "the mean of the members"),
        (number(member["owa"]), f"the best member, {member['method']}"),
        (percent(content["calibration"].get("95")), "of actuals in the 95% interval"),
    ]
    steps = section(
        "steps",
        "Error by step ahead",
        "The mean error of the forecasts made that many steps before.",
        tag("div", class_="controls"),
        tag("div", class_="chart"),
        tag("div", class_="key"),
    )
    coverage = section(
        "coverage",
        "Interval coverage",
        "The share of actuals inside FFORMA's interval at each level. Below the diagonal, "
        "intervals are too narrow; above it, too wide.",
        tag("div", class_="chart"),
        tag("div", class_="key"),
    )
    leaderboard = _leaderboard(content, largest_groups(result.groups))
    charts = tag("div", steps, coverage, class_="pair")
    return _opening(scope, content["verdict"], facts), [leaderboard, charts]


def _step_means(errors: FloatArray, steps: IntArray) -> list[float | None]:
    known = np.isfinite(errors)
    with np.errstate(invalid="ignore"):
        means = np.bincount(steps, np.where(known, errors, 0)) / np.bincount(steps, known)
    return rounded(means[:MOST_STEPS].tolist())


def chart_data(result: Evaluation) -> dict[str, Any]:
    """Errors by frequency, measure, method and step, and coverage by level."""
    board = result.leaderboard
    rivals = board[~board["method"].isin([COLUMN, MEAN, BENCHMARK])].groupby("kind").head(1)
    cases, groups = result.forecasts.cases, largest_groups(result.groups)
    rows = {name: (result.groups == name)[cases.owners] for name in groups}
    steps: dict[str, dict[str, list[Any]]] = {name: {"MASE": [], "sMAPE": []} for name in groups}
    singly, scales = np.ones_like(cases.owners), result.scales[cases.owners]
    for method in (COLUMN, MEAN, BENCHMARK, *rivals["method"]):
        forecast = result.entry(method).mean
        with np.errstate(over="ignore", invalid="ignore"):
            errors = {
                "MASE": metrics.mase(result.actuals, forecast, singly, scales),
                "sMAPE": metrics.smape(result.actuals, forecast, singly),
            }
        for name, chosen in rows.items():
            for measure, values in errors.items():
                means = _step_means(values[chosen], cases.steps[chosen])
                steps[name][measure].append({"name": method, "values": means})
    coverage = rounded(100 * share for share in result.calibration.values())
    return {"steps": steps, "coverage": {"levels": [*result.calibration], "shares": coverage}}


def of_training(forecasts: Forecasts, fitted: FittedModel | None) -> tuple[Html, list[Html]]:
    """The same for forecasts without actuals: how the model did on its own holdouts."""
    horizons, weights = forecasts.panel.horizons, forecasts.prediction.weights.mean(axis=0)
    reach = counted(int(horizons.max()), "step")
    if horizons.min() < horizons.max():
        reach = f"{horizons.min():,} to {reach}"
    scope = f"{len(horizons):,} series, {reach} ahead"
    verdict = "These forecasts have no actuals yet, so they cannot be scored"
    facts = [(f"{len(horizons):,}", "series forecast"), (f"{len(weights)}", "members combined")]
    if fitted is None or fitted.summary["validation_owa"] is None:
        return _opening(scope, f"{verdict}.", facts), []

    summary = fitted.summary
    ours, mean = summary["validation_owa"], summary["mean_owa"]
    verdict += (
        f"; on the holdouts of its training data the model had an OWA of {number(ours)}, "
        f"against {number(mean)} for the mean of its members."
    )
    facts += [(number(ours), "validation OWA; Naive2 has 1"), (number(mean), "the members' mean")]
    entries = [(COLUMN, "fforma", ours), (MEAN, "combiner", mean)]
    entries += [(name, "member", owa) for name, owa in summary["member_owa"].items()]
    records = [
        {"method": name, "kind": kind, "owa": owa}
        for name, kind, owa in sorted(entries, key=lambda entry: entry[2])
    ]
    lead = (
        f"Out of fold, on {counted(summary['holdouts'], 'holdout')} of the series that the model "
        f"was trained on. {_OWA} For errors by step ahead and interval coverage on your own "
        "series, run fforma backtest with --report."
    )
    scores = section("leaderboard", "Validation scores", lead, _ranking(records, [], lambda _: []))
    return _opening(scope, verdict, facts), [scores]
