"""HTML in which all text is escaped unless it was made here."""

import json
import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from fforma.arrays import FloatArray
from fforma.explaining.display import id_text

# An id in a table is cut to this many characters.
LONGEST_LABEL = 60


class Html(str):
    """Markup, as opposed to text."""


def join(parts: Iterable[str | None]) -> Html:
    return Html("".join(p if isinstance(p, Html) else escape(p) for p in parts if p is not None))


def tag(name: str, *children: str | None, **attributes: str | None) -> Html:
    """An element. `class_` and `aria_label` give `class` and `aria-label`; None is left out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{written}>{join(children)}</{name}>")


def section(anchor: str, title: str, lead: str, *body: str | None) -> Html:
    return tag("section", tag("h2", title), tag("p", lead, class_="lead"), *body, id=anchor)


def table(header: Sequence[str], rows: Iterable[Html], kind: str = "") -> Html:
    """A table that scrolls sideways on a narrow screen."""
    head = tag("thead", tag("tr", *(tag("th", title, scope="col") for title in header)))
    whole = tag("table", head, tag("tbody", *rows), class_=kind or None)
    return tag("div", whole, class_="scroll", tabindex="0")


def row(name: str, *cells: str, kind: str | None = None) -> Html:
    return tag("tr", tag("th", name, scope="row"), *(tag("td", c) for c in cells), class_=kind)


def bar(value: float | None, largest: float, text: str) -> Html:
    """A figure with a bar beside it, which is full at `largest`."""
    share = min(max(value / largest, 0), 1) if value and largest > 0 else 0
    track = tag("span", tag("i", style=f"width:{share:.1%}"), class_="track")
    return tag("span", tag("span", text, class_="figure"), track, class_="bar")


def opening(scope: str, headline: str, more: str, facts: Sequence[tuple[str, str]]) -> Html:
    """The top of a page: what it covers, its finding in one sentence, and captioned figures."""
    words = tag("p", headline, tag("span", f" {more}") if more else None, id="headline")
    tiles = (tag("div", tag("b", figure), tag("span", caption)) for figure, caption in facts)
    return join([tag("p", scope, class_="scope"), words, tag("div", *tiles, class_="tiles")])


def series_link(name: Any, case: int) -> Html:
    """A series' name, which the page's script turns into a way to its chart."""
    return tag("bdi", id_text(name, LONGEST_LABEL), data_case=str(case))


def shape_digits(values: FloatArray) -> int:
    """Significant digits that keep the shape of a small change on a large level."""
    halves = values[np.isfinite(values)] / 2
    span = np.ptp(halves) if len(halves) else 0.0
    return min(5 + max(int(np.log10(np.abs(halves).max() / span)), 0), 15) if span else 7


def rounded(values: Iterable[float] | FloatArray, digits: int = 4) -> list[float | None]:
    """Numbers that are short as JSON, with None for those that it cannot hold."""
    short = (float(f"{value:.{digits}g}") for value in map(float, values))
    return [
        None if not math.isfinite(v) else int(v) if v.is_integer() and abs(v) < 1e9 else v
        for v in short
    ]


def script_json(content: Any) -> str:
    """ASCII JSON that cannot end the script element around it."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
