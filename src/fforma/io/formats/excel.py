"""One sheet of a workbook, as a table."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fforma.data.limits import MAX_SHEET_CELLS, check_table_size
from fforma.errors import InputError
from fforma.io.cells.ids import join_parts, label_text
from fforma.io.cells.kinds import kind_of_cell
from fforma.io.cells.labels import read_label
from fforma.io.cells.numbers import split_measure
from fforma.io.formats.content import ZIP_MAGIC
from fforma.io.layout.detection import make_plan
from fforma.io.layout.header import ADVICE_ROWS, SAMPLE_ROWS, find_header, header_advice
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import EPOCH_1900, EPOCH_1904, PADDING, Table, advised
from fforma.messages import listed, quoted

WORKBOOK_MAGIC = (ZIP_MAGIC, b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb"""[<:]c\s[^>]*?r=["']([A-Z]+)([0-9]+)["'][^>]*(?<!/)>""")
_CONTENTS = re.compile(
    r"index|content|\btoc\b|cover|read.?me|about|notes|meta|info|summary|overview|structure"
    r"|inhalt|bersicht|sommaire|[ií]ndice",
    re.I,
)
_CONTENTS_COLUMNS = ("contents", "table of contents", "series start", "no. obs.", "worksheet")
_BLOCK = 2**22
_DATE_1904 = re.compile(rb"""date1904=["'](1|true)""")
# In the old binary format: the record of that setting, and the one that follows it.
_DATE_1904_RECORD = b"\x22\x00\x02\x00\x01\x00\x0e\x00"
_Range = tuple[tuple[int, int], tuple[int, int]]


def read_workbook(content: bytes, name: str, options: ReadOptions, notes: ReadNotes) -> Table:
    """Read the chosen sheet, or else the first visible one that holds a table of data."""
    from python_calamine import CalamineWorkbook

    with _reading(name):
        if content.startswith(ZIP_MAGIC):
            _check_extent(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = _sheets_to_try(book, name, options.sheet)
        epoch = EPOCH_1904 if _counts_from_1904(content) else EPOCH_1900

    def read(sheet: str, options: ReadOptions, notes: ReadNotes) -> Table:
        with _reading(name):
            cells = book.get_sheet_by_name(sheet)
            rows = cells.to_python(skip_empty_area=False)
            _unmerge(rows, cells.merged_cell_ranges or [])
        return _as_table(rows, f"{name}, sheet {quoted(sheet)}", epoch, options, notes)

    for sheet in sheets:
        if sheet == sheets[-1] or not _may_list_contents(book, sheet):
            break
        with suppress(InputError):
            if _has_time_axis(read(sheet, options, ReadNotes(silent=True)), options):
                break
    choice = f"--sheet chooses among {listed(sheets)}." if len(sheets) > 1 else ""
    if choice:
        notes.note(f"Read only the sheet {quoted(sheet)} of {name}; {choice}")
    with advised(lambda: choice):
        table = read(sheet, options, notes)
    return replace(table, advice=lambda: f"{table.advice()} {choice}".strip())


def _as_table(
    rows: list[list[Any]], source: str, epoch: int, options: ReadOptions, notes: ReadNotes
) -> Table:
    sample, top = rows[: SAMPLE_ROWS + (options.header_row or 0)], rows[:ADVICE_ROWS]
    header = find_header(sample, source, options.header_row, notes)
    frame = pd.DataFrame(rows[header.body :], dtype=object).map(_none_if_blank)
    if frame.empty:
        raise InputError(f"{source} has column names but no rows of data.")
    return Table(
        source,
        header.names(rows, frame.shape[1]),
        frame.infer_objects(),
        lambda row: f"{source}, row {row + header.body + 1}",
        typed_in=True,
        has_header=header.row is not None,
        serial_epoch=epoch,
        preamble=header.preamble(rows),
        advice=lambda: header_advice(top, header.row),
    )


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The reader is in Rust, and its panics are no Exceptions.
        raise InputError(f"{name} cannot be read as a workbook: {error}.") from error


def _none_if_blank(cell: Any) -> Any:
    return None if isinstance(cell, str) and not cell.strip(PADDING) else cell


def _unmerge(rows: list[list[Any]], merged: list[_Range]) -> None:
    """Repeat a label in every row that it spans, and join a heading to the names below it."""
    merged = [span for span in merged if span[0][0] < len(rows) and span[0][1] < len(rows[0])]
    across: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for (top, left), (bottom, right) in merged:
        # A value that spans rows is not to be counted several times.
        if kind_of_cell(rows[top][left]) != "number" or left < min(3, len(rows[top]) - 1):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
        if top == bottom and right > left and top < min(SAMPLE_ROWS, len(rows) - 1):
            across[top].append((left, min(right + 1, len(rows[top]))))
    for top, spans in across.items():
        _join_headings(rows, top, spans)


def _join_headings(rows: list[list[Any]], top: int, spans: list[tuple[int, int]]) -> None:
    """If the names below merged headings are months, or repeat, make one row of the two."""
    upper, lower = rows[top], rows[top + 1]
    under = {at: label_text(upper[left]) for left, end in spans for at in range(left, end)}
    names = [*map(label_text, lower)]
    if any(kind_of_cell(lower[at]) != "text" for at in under):
        return
    dated = all(read_label(f"{under[at]} {names[at]}") for at in list(under)[:2])
    if not dated and len({names[at] for at in under}) == len(under):
        return
    # A last year of one month has nothing to merge.
    for at in range(min(under), len(upper)):
        if label_text(upper[at]) and names[at]:
            under.setdefault(at, label_text(upper[at]))
    for at, heading in under.items():
        lower[at] = f"{heading} {names[at]}" if dated else join_parts([heading, names[at]])
    rows[top + 1] = [own if own != "" else cell for own, cell in zip(lower, upper, strict=True)]
    rows[top] = [""] * len(upper)


def _counts_from_1904(content: bytes) -> bool:
    """The reader converts formatted dates itself, but does not say which system they use."""
    if not content.startswith(ZIP_MAGIC):
        return _DATE_1904_RECORD in content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return False
        with archive.open("xl/workbook.xml") as stream:
            return bool(_DATE_1904.search(stream.read(_BLOCK)))


def _sheets_to_try(book: Any, name: str, wanted: str | int | None) -> list[str]:
    from python_calamine import SheetVisibleEnum

    sheets: list[str] = book.sheet_names
    if wanted is None:
        shown = [
            own.name for own in book.sheets_metadata if own.visible == SheetVisibleEnum.Visible
        ]
        sheets = shown or sheets
        tables = [sheet for sheet in sheets if len(sheets) > 1 and _holds_a_table(book, sheet)]
        return tables or [sheets[0]]
    for sheet in sheets:
        if sheet.casefold() == str(wanted).casefold():
            return [sheet]
    if str(wanted) in map(str, range(1, len(sheets) + 1)):
        return [sheets[int(wanted) - 1]]
    raise InputError(f"{name} has no sheet {quoted(wanted)} (--sheet). It has {listed(sheets)}.")


def _may_list_contents(book: Any, sheet: str) -> bool:
    """By its name, or because its cells name other sheets or describe series."""
    if _CONTENTS.search(sheet):
        return True
    texts = {cell.strip().casefold() for cell in _top_cells(book, sheet) if isinstance(cell, str)}
    return bool(texts & {*_CONTENTS_COLUMNS, *map(str.casefold, set(book.sheet_names) - {sheet})})


def _has_time_axis(table: Table, options: ReadOptions) -> bool:
    """A sheet named `Index` may hold prices. Contents have dates too, but at no regular pace."""
    times = make_plan(table, options, ReadNotes(silent=True)).times
    gaps = np.diff(np.unique(times.ticks))
    return times.kind.family != "integer" and len(gaps) > 2 and np.median(gaps) < 1.5 * gaps.min()


def _holds_a_table(book: Any, sheet: str) -> bool:
    cells = _top_cells(book, sheet)
    return sum(bool(kind_of_cell(c) == "number" or split_measure(str(c))) for c in cells) > 2


def _top_cells(book: Any, sheet: str) -> list[Any]:
    rows = book.get_sheet_by_name(sheet).to_python(nrows=SAMPLE_ROWS)
    return [cell for row in rows for cell in row[:30]]


def _check_extent(content: bytes, name: str) -> None:
    """The reader allocates the whole rectangle, so one far-off cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if "worksheets/" not in member or not member.endswith(".xml"):
                continue
            rows = columns = 0
            with archive.open(member) as stream:
                tail = b""
                while block := stream.read(_BLOCK):
                    if cells := _FILLED_CELL.findall(tail + block):
                        letters, numbers = map(set, zip(*cells, strict=True))
                        rows = max(rows, *map(int, numbers))
                        columns = max(columns, *map(_column_number, letters))
                        check_table_size(rows, columns, name, MAX_SHEET_CELLS)
                    tail = block[-500:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:7][::-1]))
