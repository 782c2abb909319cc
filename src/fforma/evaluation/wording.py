"""An evaluation in words, and as tables for the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fforma.evaluation.entries import MEAN, interval_columns
from fforma.evaluation.significance import FEWEST_SERIES, Comparison
from fforma.model.output import COLUMN

Record = Mapping[str, Any]

_TITLES = {
    "owa": "OWA",
    "smape": "sMAPE",
    "mase": "MASE",
    "mae": "MAE",
    "rmse": "RMSE",
    "bias": "bias",
}
_FINDINGS = {True: "more than noise", False: "within noise", None: "too few series to tell"}


def number(value: float | None) -> str:
    """A score with about four significant digits."""
    if value is None or not math.isfinite(value):
        return "-"
    size = abs(value)
    if size >= 1e7 or 0 < size < 1e-3:
        return f"{value:.2e}"
    return f"{value:.{3 if size < 10 else 2 if size < 100 else 1 if size < 1000 else 0}f}"


def _named(method: str) -> str:
    return "the mean" if method == MEAN else method


def verdict(leaderboard: Sequence[Record], comparisons: Sequence[Comparison]) -> str:
    """One sentence on the winner's lead, and on FFORMA's place if it did not win."""
    owa = {record["method"]: record["owa"] for record in leaderboard}
    findings = {frozenset((c.method, c.against)): c.significant for c in comparisons}
    best, second = list(owa)[:2]
    if math.isnan(owa[best]):
        return f"Naive2 makes no error here, so OWA is undefined; {best} has the lowest MAE."

    def beside(method: str, other: str) -> str:
        gap = owa[method] - owa[other]
        if abs(gap) < 5e-7:
            return f"level with {_named(other)}"
        finding = _FINDINGS[findings[frozenset((method, other))]]
        side = "ahead of" if gap < 0 else "behind"
        return f"{side} {_named(other)} ({number(owa[other])}, {finding})"

    rivals = [other for other in dict.fromkeys([second, MEAN]) if other != best]
    sentence = (
        f"{'The mean' if best == MEAN else best} has the lowest OWA, {number(owa[best])}, "
        f"{' and '.join(beside(best, other) for other in rivals)}"
    )
    if best != COLUMN and {best, second} != {COLUMN, MEAN}:
        place = f"{COLUMN} is number {list(owa).index(COLUMN) + 1} of {len(owa)}"
        sentence += f"; {place} with {number(owa[COLUMN])}, {beside(COLUMN, MEAN)}"
    return sentence + "."


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in (header, *rows)
    )


def _interval_titles(levels: Sequence[float]) -> list[str]:
    return [f"{title}-{level:g}" for level in levels for title in ("MSIS", "cover")]


def _interval_cells(record: Record, levels: Sequence[float]) -> list[str]:
    cells = []
    for msis, coverage in map(interval_columns, levels):
        share = record[coverage]
        cells += [number(record[msis]), "-" if share is None else f"{share:.1%}"]
    return cells


def _leaderboard(records: Sequence[Record], levels: Sequence[float]) -> str:
    header = ["method", *_TITLES.values(), *_interval_titles(levels), "seconds"]
    rows = [
        [
            record["method"],
            *(number(record[measure]) for measure in _TITLES),
            *_interval_cells(record, levels),
            "-" if record["seconds"] is None else f"{record['seconds']:.2f}",
        ]
        for record in records
    ]
    return _table(header, rows)


def _frequencies(frequencies: Mapping[str, Record], levels: Sequence[float]) -> str:
    header = [f"{COLUMN} on", "series", "OWA", "sMAPE", "MASE", *_interval_titles(levels)]
    rows = []
    for name, group in frequencies.items():
        records = {record["method"]: record for record in group["leaderboard"]}
        ours = records[COLUMN]
        scores = [number(ours[measure]) for measure in ("owa", "smape", "mase")]
        others = [number(records[MEAN]["owa"]), next(iter(records))]
        rows.append(
            [name, f"{group['series']:,}", *scores, *_interval_cells(ours, levels), *others]
        )
    return _table([*header, "mean's OWA", "best"], rows)


def footnotes(content: Record) -> list[str]:
    """The sentences under a leaderboard, from `Evaluation.to_dict`."""
    lines = [
        f"{gap['method']} minus {gap['against']}: {gap['difference']:+.4f} OWA "
        f"(95% bootstrap interval {gap['low']:+.4f} to {gap['high']:+.4f})."
        for gap in content["comparisons"]
        if gap["low"] is not None
    ]
    if content["series"] < FEWEST_SERIES:
        lines.append(f"Telling a gap from noise takes at least {FEWEST_SERIES} series.")
    if failures := [record for record in content["leaderboard"] if record["fallbacks"]]:
        counts = ", ".join(f"{record['method']} on {record['fallbacks']:,}" for record in failures)
        lines.append(f"Seasonal naive stood in for {counts} of {content['cases']:,} forecasts.")
    lines += [f"Skipped {rule}: {reason}" for rule, reason in content["skipped"].items()]
    return [*lines, *content["notes"]]


def summary(content: Record) -> str:
    """The whole of `Evaluation.to_dict` for the terminal."""
    origins, scheme = len(content["left_out"]), content["settings"].get("scheme")
    heading = f"{content['series']:,} series, {content['points']:,} points scored"
    if scheme:
        heading += f" at {origins} origin{'s' * (origins > 1)} ({scheme})"
    parts = [heading, _leaderboard(content["leaderboard"], content["levels"])]
    if len(content["frequencies"]) > 1:
        parts.append(_frequencies(content["frequencies"], content["levels"]))
    return "\n\n".join([*parts, "\n".join([content["verdict"], *footnotes(content)])])
