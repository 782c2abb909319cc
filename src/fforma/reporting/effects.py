"""What the regressors and holidays do to the series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fforma.arrays import IntArray
from fforma.evaluation.wording import signed_percent
from fforma.explaining.display import id_text
from fforma.model.output import Forecasts
from fforma.preparation.effects.findings import Finding
from fforma.reporting.markup import LONGEST_LABEL, Html, join, row, section, table, tag

MOST_ROWS = 200


def _row(name: str, found: pd.DataFrame, count: int) -> tuple[tuple[bool, float], Html]:
    """One cause over all series, and its place: regressors first, then by total size."""
    is_holiday = (found["kind"] == "holiday").all()
    acting = found[found["change"] != 0].sort_values(["effect", "change"], kind="stable")
    typical = (acting if len(acting) else found)["text"].iloc[len(acting) // 2]
    cells = [typical]
    if count > 1:
        shares = acting["effect"].dropna()
        ends = np.quantile(shares, [0.1, 0.9]).tolist() if len(shares) > 1 else []
        usual = " to ".join(dict.fromkeys(map(signed_percent, ends))) or "-"
        cells += [usual, f"{len(acting):,} of {count:,}"]
    title = join([id_text(name, LONGEST_LABEL), tag("small", "holiday") if is_holiday else None])
    return (bool(is_holiday), -acting["effect"].abs().sum()), row(title, *cells)


def in_horizon(forecasts: Forecasts, case: int) -> list[Finding]:
    """A case's findings, without those of events that do not fall in its horizon."""
    start = forecasts.panel.lengths[case]
    end = start + forecasts.panel.horizons[case]
    return [
        finding
        for finding in (forecasts.effects.findings[case] if forecasts.effects else ())
        if finding.marks is None or ((finding.marks >= start) & (finding.marks < end)).any()
    ]


def effects_section(forecasts: Forecasts, cases: IntArray) -> Html | None:
    """A row per regressor, category and holiday in the horizon; None if there are none at all."""
    if not forecasts.effects:
        return None
    findings = [in_horizon(forecasts, case) for case in cases.tolist()]
    found = replace(forecasts.effects.take(cases), findings=findings).table()
    title = "Regressors and holidays"
    if found.empty:
        return section("effects", title, "None with a clear effect falls in the forecast period.")
    causes = found.groupby([found["name"], found["kind"] == "closed"], sort=False)
    rows = sorted((_row(name, part, len(cases)) for (name, _), part in causes), key=lambda r: r[0])
    lead = "How much each one in the forecast period raises or lowers a series, judged by its past."
    header = ["Name", "Effect"]
    if len(cases) > 1:
        lead += (
            " The typical effect is that of the middle series among those that have one. The usual "
            "range leaves out the lowest and the highest tenth."
        )
        header = ["Name", "Typical effect", "Usual range", "Series with an effect"]
    lead += f" These are the first {MOST_ROWS} of {len(rows):,}." * (len(rows) > MOST_ROWS)
    return section("effects", title, lead, table(header, [html for _, html in rows[:MOST_ROWS]]))
