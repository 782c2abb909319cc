"""Figures, and an evaluation, in words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fforma.evaluation.entries import BENCHMARK, MEAN, interval_columns
from fforma.evaluation.significance import FEWEST_SERIES, Comparison
from fforma.model.output import COLUMN

Record = Mapping[str, Any]

KINDS = {"combiner": "rule", "member": "member", "benchmark": "benchmark"}
KEY = (
    "A member is one forecasting method, a rule is a classical way to combine the members, and "
    "Naive2 is the naive forecast compared above: the last value, adjusted for the season. The "
    "order is by OWA: the error relative to Naive2's, with all series counting alike."
)
_FINDINGS = {True: "more than noise", False: "within noise", None: "too few series to tell"}


def number(value: float | None) -> str:
    """A score with about four significant digits."""
    if value is None or not math.isfinite(value):
        return "-"
    size = abs(value)
    if size >= 1e7 or 0 < size < 1e-3:
        return f"{value:.2e}"
    return f"{value:.{3 if size < 10 else 2 if size < 100 else 1 if size < 1000 else 0}f}"


def percentage(value: float | None, signed: bool = False) -> str:
    """A figure that is already in percent, such as WAPE."""
    if value is None or not math.isfinite(value):
        return "-"
    digits = ".1f" if abs(value) < 1000 else ".0f" if abs(value) < 1e5 else ".0e"
    return f"{value:{'+' * signed}z{digits}}%"


def amount(value: float) -> str:
    """A quantity with three significant digits, or in whole units if it has more."""
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:z.3g}"


def signed_percent(share: float) -> str:
    if not math.isfinite(share):
        return "-"
    return f"{share:+z,.{1 if abs(share) < 0.1 else 0}%}" if share < 1e4 else "over +1,000,000%"


def percent(share: float | None, decimals: int = 1) -> str:
    """A share from 0 to 1."""
    return "-" if share is None or not math.isfinite(share) else f"{share:.{decimals}%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def interval_cells(record: Record, levels: Sequence[float]) -> list[str]:
    """A method's MSIS and coverage at each level."""
    columns = map(interval_columns, levels)
    return [c for msis, cover in columns for c in (number(record[msis]), percent(record[cover]))]


def error_saved(ours: float, naive: float) -> str:
    """Such as "12% less error than", to go before the name of the naive forecast."""
    if naive == 0:
        return "no error, like" if ours == 0 else "more error than"
    saved = 100 * (1 - ours / naive)
    if abs(saved) < 0.5:
        return "about as much error as"
    if saved < -200:
        return f"{ours / naive:,.3g} times the error of"
    return f"{abs(saved):.0f}% {'less' if saved > 0 else 'more'} error than"


def size_of_errors(wape: float, naive_wape: float, bias: float) -> str:
    """WAPE and bias, each with what it means."""
    lean = f"{percentage(abs(bias))} too {'high' if bias > 0 else 'low'}"
    return (
        f"Its forecasts missed by {percentage(wape)} of the actual volume (WAPE), and the naive "
        f"ones by {percentage(naive_wape)}. In total they were "
        f"{lean if abs(bias) >= 0.05 else 'on target'} (bias {percentage(bias, signed=True)})."
    )


def headline(leaderboard: Sequence[Record]) -> str:
    """FFORMA against the naive forecast, for a reader who knows no error measure."""
    records = {record["method"]: record for record in leaderboard}
    ours, naive = records[COLUMN], records[BENCHMARK]
    has_volume = math.isfinite(ours["wape"])
    measure = "wape" if has_volume else "mae"
    first = f"{COLUMN} had {error_saved(ours[measure], naive[measure])} a naive forecast."
    if not has_volume:
        return f"{first} All actual values are zero, so there is no error in percent."
    return f"{first} {size_of_errors(ours['wape'], naive['wape'], ours['bias_percent'])}"


def scope(content: Record) -> str:
    """What was scored, from `Evaluation.to_dict`."""
    origins, scheme = len(content["left_out"]), content["settings"].get("scheme")
    text = f"{content['series']:,} series, {counted(content['points'], 'point')} scored"
    return f"{text} at {counted(origins, 'origin')} ({scheme})" if scheme else text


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

    usual = MEAN if MEAN in owa else best
    rivals = [other for other in dict.fromkeys([second, usual]) if other != best]
    sentence = (
        f"{'The mean' if best == MEAN else best} has the lowest OWA, {number(owa[best])}, "
        f"{' and '.join(beside(best, other) for other in rivals)}"
    )
    if best != COLUMN and {best, second} != {COLUMN, usual}:
        place = f"{COLUMN} is number {list(owa).index(COLUMN) + 1} of {len(owa)}"
        sentence += f"; {place} with {number(owa[COLUMN])}, {beside(COLUMN, usual)}"
    return sentence + "."


def gaps(content: Record) -> list[str]:
    """The figures behind the verdict, from `Evaluation.to_dict`."""
    return [
        f"{gap['method']} minus {gap['against']}: {gap['difference']:+.4f} OWA "
        f"(95% bootstrap interval {gap['low']:+.4f} to {gap['high']:+.4f})."
        for gap in content["comparisons"]
        if gap["low"] is not None
    ]


def footnotes(content: Record) -> list[str]:
    """The caveats under a leaderboard, from `Evaluation.to_dict`."""
    lines = []
    if content["series"] < FEWEST_SERIES:
        lines.append(f"Telling a gap from noise takes at least {FEWEST_SERIES} series.")
    if failures := [record for record in content["leaderboard"] if record["fallbacks"]]:
        counts = ", ".join(f"{record['method']} on {record['fallbacks']:,}" for record in failures)
        lines.append(f"Seasonal naive stood in for {counts} of {content['cases']:,} forecasts.")
    lines += [f"Skipped {rule}: {reason}" for rule, reason in content["skipped"].items()]
    return [*lines, *content["notes"]]
