"""An evaluation as text for a terminal of 80 columns."""

import textwrap
from collections.abc import Callable, Mapping, Sequence

from fforma.evaluation import wording
from fforma.evaluation.entries import BENCHMARK, MEAN, interval_columns
from fforma.evaluation.wording import Record, number, percent, percentage
from fforma.explaining.display import id_text
from fforma.model.output import COLUMN

WIDTH = 80
# With the header, the short leaderboard then has at most 15 rows.
_BEST = {"member": 6, "combiner": 5}
_LONGEST_NAME = 32
_MOST_FREQUENCIES = 8

Columns = Mapping[str, Callable[[Record], str]]

_MAIN: Columns = {
    "WAPE": lambda record: percentage(record["wape"]),
    "bias": lambda record: percentage(record["bias_percent"], signed=True),
    "OWA": lambda record: number(record["owa"]),
    "MASE": lambda record: number(record["mase"]),
}
_OTHERS: Columns = {
    "sMAPE": lambda record: number(record["smape"]),
    "MAE": lambda record: number(record["mae"]),
    "RMSE": lambda record: number(record["rmse"]),
    "mean error": lambda record: number(record["bias"]),
    "seconds": lambda record: "-" if record["seconds"] is None else f"{record['seconds']:.2f}",
}


def _table(rows: Sequence[Sequence[str]], labels: int = 1) -> str:
    """Rows under a header. Columns that do not fit go below, with the `labels` first again."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    parts = [list(range(labels))]
    for column in range(labels, len(widths)):
        is_full = sum(widths[c] + 2 for c in parts[-1]) + widths[column] > WIDTH
        if is_full and len(parts[-1]) > labels:
            parts.append(list(range(labels)))
        parts[-1].append(column)
    return "\n\n".join(
        "\n".join(
            "  ".join(f"{row[c]:{'<' if c < labels else '>'}{widths[c]}}" for c in part)
            for row in rows
        )
        for part in parts
    )


def _name(record: Record) -> str:
    return id_text(record["method"], _LONGEST_NAME)


def _leading(records: Sequence[Record]) -> set[str]:
    """FFORMA, its two points of comparison, and the best of each kind of method."""
    names = {COLUMN, MEAN, BENCHMARK}
    for kind, count in _BEST.items():
        names.update([record["method"] for record in records if record["kind"] == kind][:count])
    return names


def _leaderboard(records: Sequence[Record], shown: set[str]) -> str:
    digits = len(str(len(records)))
    rows = [
        [
            f"{place:>{digits}}  {_name(record)}",
            wording.KINDS.get(record["kind"], "<--"),
            *(cell(record) for cell in _MAIN.values()),
        ]
        for place, record in enumerate(records, start=1)
        if record["method"] in shown
    ]
    return _table([[f"{'#':>{digits}}  method", "kind", *_MAIN], *rows], labels=2)


def _interval_titles(levels: Sequence[float]) -> list[str]:
    return [f"{title}-{level:g}" for level in levels for title in ("MSIS", "cover")]


def _intervals(records: Sequence[Record], levels: Sequence[float]) -> str:
    rows = [[_name(record), *wording.interval_cells(record, levels)] for record in records]
    scored = [row for row in rows if set(row[1:]) != {"-"}]
    return _table([["method", *_interval_titles(levels)], *scored])


def _frequencies(groups: Sequence[tuple[str, Record]], levels: Sequence[float]) -> str:
    rows = [[f"{COLUMN} on", "series", *_MAIN, "mean's OWA", *_interval_titles(levels), "best"]]
    for name, group in groups:
        records = {record["method"]: record for record in group["leaderboard"]}
        ours, best = records[COLUMN], group["leaderboard"][0]
        scores = [cell(ours) for cell in _MAIN.values()]
        scores.append(number(records.get(MEAN, {}).get("owa")))
        intervals = wording.interval_cells(ours, levels)
        rows.append([name, f"{group['series']:,}", *scores, *intervals, _name(best)])
    return _table(rows)


def coverage(content: Record) -> str:
    ours = next(record for record in content["leaderboard"] if record["method"] == COLUMN)
    shares = [(level, percent(ours[interval_columns(level)[1]])) for level in content["levels"]]
    if not shares:
        return ""
    (level, share), *others = shares
    rest = "".join(f", its {level:g}% interval {share}" for level, share in others)
    return f"Its {level:g}% interval held {share} of the actual values{rest}."


def _wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def summary(content: Record, *, full: bool = False) -> str:
    """`Evaluation.to_dict` as text: plain words first, then the leaderboard and its caveats."""
    records, levels = content["leaderboard"], content["levels"]
    shown = {record["method"] for record in records} if full else _leading(records)
    parts = [
        _wrapped(f"{content['headline']} {coverage(content)}"),
        _wrapped(wording.scope(content)),
        _leaderboard(records, shown),
    ]
    if full:
        rows = [[_name(one), *(cell(one) for cell in _OTHERS.values())] for one in records]
        parts.append(_table([["method", *_OTHERS], *rows]))
        parts += [_intervals(records, levels)] if levels else []
    if len(groups := list(content["frequencies"].items())) > 1:
        commonest = sorted(groups, key=lambda group: -group[1]["series"])[:_MOST_FREQUENCIES]
        parts.append(_frequencies(groups, levels) if full else _frequencies(commonest, ()))
    more = f"all {len(records)} methods and " * (len(shown) < len(records)) + "more measures"
    hint = f"--all shows {more} (in Python: summary(full=True))."
    notes = [*(wording.gaps(content) if full else []), *wording.footnotes(content)]
    # The verdict stays on one line, since scripts look for it whole.
    parts.append("\n".join([content["verdict"], *map(_wrapped, notes)]))
    parts.append(_wrapped(wording.KEY if full else f"{wording.KEY} {hint}"))
    return "\n\n".join(parts)
