"""Find the column names and the first row of data, below titles and above units."""

import re
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from fforma.errors import InputError
from fforma.io.cells.dates import without_footnote
from fforma.io.cells.ids import label_text
from fforma.io.cells.kinds import kind_of_cell, role_of_name, usual_kind
from fforma.io.cells.labels import read_year
from fforma.io.cells.numbers import has_status, is_mark
from fforma.io.read_notes import ReadNotes

SAMPLE_ROWS = 120
ADVICE_ROWS = 1000
_SAMPLE_COLUMNS = 30
_MOST_DETAIL_ROWS = 15
# Among rows of metadata, the one that names the series below.
_TITLE = re.compile(r"(series )?title", re.I)
_UNIT = re.compile(r"[(\[].*[)\]]")


class Header(NamedTuple):
    """Indices of the row of names, if there is one, and of the first row of data."""

    row: int | None
    body: int

    def names(self, rows: Sequence[Sequence[Any]], width: int) -> list[Hashable]:
        """Its cells as text. A column without a name is called by its number."""
        cells = [*(() if self.row is None else rows[self.row]), *[""] * width][:width]
        typed = (label_text(cell).removesuffix(" 00:00:00") for cell in cells)
        return [name or unnamed(index) for index, name in enumerate(typed)]

    def preamble(self, rows: Sequence[Sequence[Any]]) -> str:
        lines = (" ".join(map(str, row[:_SAMPLE_COLUMNS]))[:500] for row in rows[: self.body])
        return "\n".join(lines)


def find_header(
    rows: Sequence[Sequence[Any]], source: str, given: int | None, notes: ReadNotes
) -> Header:
    """Compare a table's first rows with the later ones. `given` is the index + 1 of the header."""
    width = min(max(map(len, rows), default=0), _SAMPLE_COLUMNS)
    cells = {
        index: [*map(label_text, row[:width]), *[""] * (width - len(row))]
        for index, row in enumerate(rows)
        if any(map(label_text, row))
    }
    if not cells:
        raise InputError(f"{source} is empty.")
    if given is not None:
        if given and given - 1 not in cells:
            raise InputError(f"{source} has no column names in row {given} (--header-row).")
        return Header(given - 1, given) if given else Header(None, 0)

    kinds = [*map(usual_kind, zip(*[*cells.values()][len(cells) // 2 :], strict=True))]
    valued = {at: kind for at, kind in enumerate(kinds) if kind in ("number", "date")}
    if not valued:
        widest = max(cells, key=lambda index: _filled(cells[index]))
        return Header(widest, widest + 1)

    used = sum(kind != "empty" for kind in kinds)
    body = _below_metadata(cells, valued, _first_data_row(cells, valued, used))
    above = [index for index in cells if index < body and _names_a_value(cells[index], valued)]
    above = [index for index in above if _filled(cells[index]) >= min(2, used)]
    best = max(above, key=lambda index: (*_merit(cells[index], used), index), default=None)
    titles = [index for index in above if _TITLE.fullmatch(cells[index][0])]
    heading = max((index for index in cells if index < body), default=body)
    if titles and len(above) > 2 and "time" not in map(role_of_name, cells[heading]):
        best = titles[0]
    is_detail = best is None or not (_is_full(cells[best], used) or _roles(cells[best][:1]))
    if is_detail and _is_header_of_numbers(cells[body], valued):
        following = (index for index in cells if index > body and _is_data(cells[index], valued))
        best, body = body, next(following, body + 1)
    if best is not None and (heading := max(index for index in cells if index < body)) > best:
        is_year = _filled(cells[heading]) == 1 and read_year(cells[heading][0])
        body = heading if is_year else body
    if best is not None and any(best < index < body for index in cells):
        notes.note(f"Skipped what lies between the column names and row {body + 1} of {source}.")
    return Header(best, body)


def header_advice(rows: Sequence[Sequence[Any]], used: int | None) -> str:
    """Point to the last row of names that dates follow, unless that is the one that was used."""
    kinds = [[kind_of_cell(cell) for cell in row[:_SAMPLE_COLUMNS]] for row in rows]
    for index in range(len(rows) - 3, -1, -1):
        names, first, second = kinds[index : index + 3]
        is_named = set(names) <= {"text", "empty"} and names.count("text") > 1
        is_dated = "date" in first or "time" in map(role_of_name, rows[index][:_SAMPLE_COLUMNS])
        if is_named and is_dated and "number" in first and "number" in second:
            has_units = any(map(_UNIT.fullmatch, map(str, rows[index])))
            if used is not None and (index == used or has_units):
                break
            return f"If the column names are in row {index + 1}, give --header-row {index + 1}."
    return ""


def unnamed(index: int) -> str:
    return f"column {index + 1}"


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_data(row: list[str], valued: dict[int, Any]) -> bool:
    if any(kind_of_cell(row[at]) == kind for at, kind in valued.items()):
        return True
    # The series in this row may start later than the others, or be estimated throughout.
    cells = [row[at] for at in valued]
    is_series = len(cells) > 2 and row[0] and all(cells) and "date" not in valued.values()
    return bool(is_series and all(is_mark(cell) or has_status(cell) for cell in cells))


def _first_data_row(cells: dict[int, list[str]], valued: dict[int, Any], used: int) -> int:
    """The first row that looks like data, but not a detail such as `Rows:,45` above the header."""
    data = [index for index in cells if _is_data(cells[index], valued)] or [max(cells)]
    dates = [at for at, kind in valued.items() if kind == "date"]
    for index, row in list(cells.items())[:_MOST_DETAIL_ROWS]:
        wide = _filled(row) > 2
        set_apart = index - 1 not in cells and index > data[0]
        may_be_header = _is_full(row, used) and (wide or index not in data) and index < data[-1]
        if may_be_header and _names_a_value(row, valued) and (set_apart or _roles(row)):
            return next(other for other in data if other >= index)
        # A small table of details, such as a station's place, may stand above the dated rows.
        is_dated = all(kind_of_cell(row[at]) != "number" for at in dates)
        if wide and index in data and is_dated:
            break
    return data[0]


def _below_metadata(cells: dict[int, list[str]], valued: dict[int, Any], body: int) -> int:
    """Metadata such as `No. Obs,30,30` looks like data, but more text follows it before a date."""
    if valued.get(0) != "date" or body == min(cells) or _roles(cells[body][:1]):
        return body
    for index, following in pairwise(index for index in cells if index >= body):
        if kind_of_cell(cells[index][0]) != "text":
            break
        kinds = [kind_of_cell(cell) for at, cell in enumerate(cells[index]) if at in valued]
        if "text" in kinds[1:]:
            body = following
    return body


def _is_full(row: list[str], used: int) -> bool:
    """Whether the row could name every column, but perhaps the first."""
    return _filled(row) >= used - (not row[0]) and not row[0].endswith(":")


def _roles(row: list[str]) -> int:
    return len(set(map(role_of_name, row)) - {None})


def _names_a_value(row: list[str], valued: dict[int, Any]) -> bool:
    """Whether the row has something else where later rows have numbers or dates."""
    return any(row[at] and kind_of_cell(row[at]) != kind for at, kind in valued.items())


def _merit(row: list[str], used: int) -> tuple[bool, bool, int, int]:
    names = [name for name in row if name]
    return (
        _is_full(row, used),
        not any(_UNIT.fullmatch(name) for name in names),
        _roles(row),
        len(set(names)),
    )


def _is_header_of_numbers(row: list[str], valued: dict[int, Any]) -> bool:
    """A header such as `date,101,102` or `country,2022,2023` looks much like data."""
    numbers = [without_footnote(row[at]) for at in valued if row[at]]
    counting = len(numbers) > 1 and all(re.fullmatch("[0-9]{1,9}", cell) for cell in numbers)
    steps = [int(b) - int(a) == 1 for a, b in pairwise(numbers)] if counting else [False]
    # Months such as 202112 jump at the turn of the year.
    are_months = all(re.fullmatch("(19|20)[0-9]{2}[01][0-9]", cell) for cell in numbers)
    counting = all(steps) or (are_months and 2 * sum(steps) > len(steps))
    named = any(kind_of_cell(row[at]) == "text" for at in valued) or role_of_name(row[0])
    return bool(counting or named or not row[0])
