"""The verdict, the leaderboard, and errors and coverage as charts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fforma import metrics
from fforma.arrays import FloatArray, IntArray
from fforma.evaluation import wording
from fforma.evaluation.entries import BENCHMARK, MEAN
from fforma.evaluation.result import Evaluation
from fforma.evaluation.wording import Record, footnotes, gaps, number, percent, percentage
from fforma.model.output import COLUMN
from fforma.reporting.gallery import largest_groups
from fforma.reporting.markup import Html, bar, join, opening, rounded, row, section, table, tag

MOST_STEPS = 400
# Further down, a leaderboard shows only the main points of comparison until it is unfolded.
LEADING_ROWS = 10
_MEASURES = {"smape": "sMAPE", "mase": "MASE", "mae": "MAE", "rmse": "RMSE"}


def _ranking(records: Sequence[Record], levels: Sequence[float]) -> Html:
    """Methods with their OWA as a bar, and then their other scores."""
    known = [record["owa"] for record in records if record["owa"] is not None]
    # One runaway method must not shrink all other bars.
    full = min(max(known), 2.5 * float(np.median(known))) if known else 0.0
    rows = []
    best_member = next((one["method"] for one in records if one["kind"] == "member"), None)
    for place, record in enumerate(records, start=1):
        method, kind = record["method"], wording.KINDS.get(record["kind"])
        name = join([tag("span", str(place), class_="place"), method, kind and tag("small", kind)])
        is_minor = place > LEADING_ROWS and method not in (MEAN, BENCHMARK, best_member)
        style = "ours" if kind is None else "minor" if is_minor else None
        cells: list[str] = [bar(record["owa"], full, number(record["owa"]))]
        cells += [percentage(record["wape"]), percentage(record["bias_percent"], signed=True)]
        cells += [number(record[measure]) for measure in _MEASURES]
        cells += wording.interval_cells(record, levels)
        cells.append("-" if record["seconds"] is None else f"{record['seconds']:,.2f}")
        rows.append(row(name, *cells, kind=style))
    intervals = [f"{title} {level:g}" for level in levels for title in ("MSIS", "Cover")]
    header = ["Method", "OWA", "WAPE", "Bias", *_MEASURES.values(), *intervals, "CPU s"]
    return table(header, rows, "ranking")


def _by_frequency(content: Record, groups: Sequence[str]) -> Html:
    rows = []
    for name in groups:
        group = content["frequencies"][name]
        owa = {record["method"]: number(record["owa"]) for record in group["leaderboard"]}
        best = next(iter(owa))
        rows.append(
            row(name, f"{group['series']:,}", owa[COLUMN], owa.get(MEAN, "-"), owa[best], best)
        )
    title = "OWA by frequency"
    if len(groups) < len(content["frequencies"]):
        title += f": the {len(groups)} commonest of {len(content['frequencies']):,}"
    header = ["Frequency", "Series", COLUMN, "Members' mean", "Best", "Best method"]
    return join([tag("h3", title), table(header, rows)])


def evaluation_opening(content: Record) -> Html:
    """The top of the page, from `Evaluation.to_dict`."""
    records = {record["method"]: record for record in content["leaderboard"]}
    ours, naive = records[COLUMN], records[BENCHMARK]
    facts = [
        (percentage(ours["wape"]), "error, as a share of the volume (WAPE)"),
        (percentage(naive["wape"]), "the same for a naive forecast"),
        (percentage(ours["bias_percent"], signed=True), "bias: above zero is too high"),
        (percent(content["calibration"].get("80")), "of actual values in the 80% interval"),
    ]
    first, more = content["headline"].split(". ", 1)
    return opening(wording.scope(content), f"{first}.", more, facts)


def evaluation_sections(result: Evaluation, content: Record) -> list[Html]:
    """The charts of errors and coverage, and the leaderboard."""
    steps = section(
        "steps",
        "Error by step ahead",
        "How the error grows with the distance. MASE measures it in units of a series' usual "
        "change, and sMAPE in percent.",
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
    groups = largest_groups(result.groups)
    remarks = (tag("li", line) for line in gaps(content) + footnotes(content))
    leaderboard = section(
        "leaderboard",
        "Leaderboard",
        wording.KEY,
        tag("p", content["verdict"], id="verdict"),
        _ranking(content["leaderboard"], content["levels"]),
        tag("ul", *remarks, class_="remarks"),
        _by_frequency(content, groups) if len(groups) > 1 else None,
    )
    return [tag("div", steps, coverage, class_="pair"), leaderboard]


def _step_means(errors: FloatArray, steps: IntArray) -> list[float | None]:
    known = np.isfinite(errors)
    means = np.bincount(steps, np.where(known, errors, 0)) / np.bincount(steps, known)
    return rounded(means[:MOST_STEPS])


def chart_data(result: Evaluation) -> dict[str, Any]:
    """Errors by frequency, measure, method and step, and coverage by level."""
    board = result.leaderboard
    rivals = board[~board["method"].isin([COLUMN, MEAN, BENCHMARK])].groupby("kind").head(1)
    cases, groups = result.forecasts.cases, largest_groups(result.groups)
    rows = {name: (result.groups == name)[cases.owners] for name in groups}
    steps: dict[str, dict[str, list[Any]]] = {name: {"MASE": [], "sMAPE": []} for name in groups}
    singly, scales = np.ones_like(cases.owners), result.scales[cases.owners]
    means = board["method"][board["method"] == MEAN]
    for method in (COLUMN, *means, BENCHMARK, *rivals["method"]):
        forecast = result.entry(method).mean
        errors = {
            "MASE": metrics.mase(result.actuals, forecast, singly, scales),
            "sMAPE": metrics.smape(result.actuals, forecast, singly),
        }
        for name, chosen in rows.items():
            for measure, values in errors.items():
                by_step = _step_means(values[chosen], cases.steps[chosen])
                steps[name][measure].append({"name": method, "values": by_step})
    coverage = rounded(100 * share for share in result.calibration.values())
    return {"steps": steps, "coverage": {"levels": [*result.calibration], "shares": coverage}}
