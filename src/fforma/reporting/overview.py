"""The top of a forecast's page: the total against last year, and the numbers to download."""

import io
from typing import Any

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray, IntArray
from fforma.evaluation.wording import amount, counted, signed_percent
from fforma.io.writing.encoders import ENCODERS
from fforma.model.output import Forecasts
from fforma.reporting import markup
from fforma.reporting.markup import Html, rounded, row, section, series_link, table, tag
from fforma.reporting.outlook import LEVEL, MOST_POINTS, THAN_IN, Outlook, Total, sum_by_step

TABLE_SERIES, TABLE_STEPS = 10, 31
_SHORTEST_LINE = 20


def _headline(total: Total, basis: str) -> str:
    steps, moved = len(total.forecast), total.compared[1]
    period = counted(steps, total.step) if steps > 1 else total.step
    text = f"The forecast for the next {period} comes to {amount(total.forecast.sum())}"
    if not np.isfinite(moved):
        return f"{text}."
    size = f"{abs(moved):,.{1 if abs(moved) < 0.1 else 0}%} {'more' if moved > 0 else 'less'} than"
    against = f"{f'{size} in' if abs(moved) >= 5e-4 else 'level with'} {THAN_IN[basis]}"
    if steps <= total.lag:
        return f"{text}, {against}."
    first = counted(total.lag, total.step) if total.lag > 1 else total.step
    ahead = amount(total.forecast[: total.lag].sum())
    return f"{text}. For the first {first} it is {ahead}, {against}."


def forecast_opening(
    forecasts: Forecasts,
    outlook: Outlook,
    total: Total | None,
    facts: list[tuple[str, str]],
    total_series: int,
) -> Html:
    """The scope, the headline and its figures, followed by the further `facts`."""
    horizons = forecasts.panel.horizons
    scope = f"{len(horizons):,} series"
    if total_series > len(horizons):
        scope = f"Only the first {len(horizons):,} of {total_series:,} series"
    if total is None:
        reach = counted(int(horizons.max()), "step")
        if horizons.min() < horizons.max():
            reach = f"{horizons.min():,} to {reach}"
        headline = "These forecasts cover different periods, so they have no common total."
        facts = [(f"{len(horizons):,}", "series forecast"), *facts]
        return markup.opening(f"{scope}, {reach} ahead", headline, "", facts)

    future, (before, moved) = total.future, total.compared
    if total.step != "step":
        scope += ", " + " to ".join(dict.fromkeys([future[0], future[-1]]))
    first = [(amount(total.forecast.sum()), f"forecast for {counted(len(future), total.step)}")]
    more = ""
    if total.bounds is not None:
        low, high = map(amount, total.bounds)
        more = f"That is the expected total. Its {LEVEL}% interval runs from {low} to {high}."
    if np.isfinite(moved):
        part = f", over {counted(total.lag, total.step)}" * (total.lag < len(future))
        first.append((signed_percent(moved), f"against {amount(before)} {outlook.basis}{part}"))
    headline = _headline(total, outlook.basis)
    if len(total.series) < total_series:
        headline += f" That covers {len(total.series):,} of the {total_series:,} series."
    return markup.opening(scope, headline, more, [*first, *facts])


def total_section(
    forecasts: Forecasts, outlook: Outlook, total: Total | None, count: int, actuals: Any = None
) -> tuple[Html | None, dict[str, Any]]:
    """The total of `count` series as a chart, with what came if `actuals` are known."""
    if total is None or len(total.series) < 2:
        return None, {}
    panel, steps = forecasts.panel, min(len(total.forecast), MOST_POINTS)
    shown = len(total.times) - len(total.forecast)
    lines = {"history": total.history[-shown:], "forecast": total.forecast[:steps]}
    lead = [
        f"The expected sum of {len(total.series):,} series, which assumes that they share a unit."
    ]
    if left_out := count - len(total.series):
        lead.append(f"It leaves out {left_out:,} whose forecasts cover another period.")
    if actuals is not None:
        missing = np.isnan(actuals)
        for name, values in ("actual", actuals), ("forecast", forecasts.expected):
            lines[name] = sum_by_step(np.where(missing, 0, values), panel, total.series)[:steps]
        if sum_by_step(missing.astype(float), panel, total.series).any():
            lead.append("Points without an actual value are in neither line.")
    elif total.lag:
        padded = np.concatenate([np.full(shown + total.lag, np.nan), total.history])
        lines["earlier"] = padded[-total.lag - shown :][: shown + steps]
        if young := int((outlook.lags[total.series] == 0).sum()):
            lead.append(f"{young:,} of them had not begun {outlook.basis}.")
    digits = markup.shape_digits(np.concatenate([*lines.values()]))
    data: dict[str, Any] = {name: rounded(y, digits) for name, y in lines.items()}
    if total.band is not None:
        edges = [rounded(edge[:steps], digits) for edge in total.band]
        data |= {"bands": [edges], "levels": [LEVEL]}
    chart = tag("div", class_="chart"), tag("div", class_="key")
    html = section("total", "Total", " ".join(lead), *chart)
    return html, {"sum": {**data, "times": total.times[: shown + steps]}}


def _csv(frame: pd.DataFrame) -> str:
    file = io.BytesIO()
    encoder = ENCODERS[".csv"](file)
    encoder.write(frame)
    encoder.close()
    return file.getvalue().decode()


def _download(forecasts: Forecasts, by_volume: IntArray, room: int) -> tuple[str, int]:
    """The forecasts of as many of the largest series as fit `room` bytes, and their number."""
    frame, row_ends = forecasts.frame(), np.cumsum(forecasts.panel.horizons[by_volume])
    rows = room // _SHORTEST_LINE
    while count := int(np.searchsorted(row_ends, rows, "right")):
        text = _csv(frame.iloc[forecasts.cases.members.rows_of(by_volume[:count])])
        if (size := len(markup.script_json(text))) <= room:
            return text, count
        rows = int(0.98 * row_ends[count - 1] * room / size)
    return "", 0


def numbers_section(
    forecasts: Forecasts, outlook: Outlook, total: Total | None, by_volume: IntArray, room: int
) -> tuple[Html, dict[str, Any]]:
    """A table of the largest series, and a file of about `room` bytes to download."""
    panel, largest = forecasts.panel, by_volume[:TABLE_SERIES]
    steps = min(int(panel.horizons[largest].max()), TABLE_STEPS)
    titles = [f"Step {step + 1}" for step in range(steps)]
    if total and total.step != "step" and np.isin(largest, total.series).all():
        titles = total.future[:steps]

    def cells(values: FloatArray, before: float, moved: float) -> list[str]:
        by_step = [*map(amount, values[:steps]), *[""] * (steps - len(values))]
        return [amount(values.sum()), amount(before), signed_percent(moved), *by_step]

    means, changes = np.split(forecasts.expected, panel.horizons.cumsum()), outlook.changes
    rows = [
        row(series_link(panel.ids[i], i), *cells(means[i], outlook.before[i], changes[i]))
        for i in largest.tolist()
    ]
    if total and len(total.series) > 1:
        name = f"Total of {len(total.series):,}"
        rows.insert(0, row(name, *cells(total.forecast, *total.compared), kind="ours"))
    text, count = _download(forecasts, by_volume, room)
    lead = [f"The {len(largest)} largest series."] * (len(largest) < len(panel))
    if forecasts.point == "median":
        lead.append(
            "These are expected values, which can be added up. The series' charts and the download "
            "have medians, unless you ask for --point mean."
        )
    if (panel.horizons > outlook.lags)[outlook.lags > 0].any():
        lead.append(f"The change covers only the first steps, which have a match {outlook.basis}.")
    lead.append(
        "The download has every step of every series."
        if count == len(panel)
        else f"The download has room for the {count:,} largest of the {len(panel):,} series. "
        "fforma forecast --out writes them all."
    )
    link = tag("a", "Download as CSV", id="download", href="#numbers", download="forecasts.csv")
    header = ["Series", "Forecast", outlook.basis.capitalize(), "Change", *titles]
    body = link if count else None, table(header, rows, "numbers")
    return section("numbers", "Numbers", " ".join(lead), *body), {"csv": text}
