"""The Monash forecasting archive's `.tsf`: a header, then `attribute:...:value,value,...` lines."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import IntArray, offsets_of, owners_of, ranges
from fforma.data.calendars.names import NAMED_FREQUENCIES
from fforma.data.calendars.scales import MONTH_END, Months, named_frequency
from fforma.data.calendars.times import LAST_TICK, Times
from fforma.data.calendars.units import DAY, day_of_month
from fforma.data.limits import MAX_HORIZON, check_count, check_table_size
from fforma.errors import InputError
from fforma.io.cells.ids import read_ids
from fforma.io.cells.numbers import read_numbers
from fforma.io.cells.stamps import read_times
from fforma.io.formats.content import to_utf8
from fforma.io.layout.roles import Survey, read_settings
from fforma.io.options import ReadOptions
from fforma.io.panel.observations import Observations
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, Table, as_text
from fforma.messages import quoted

_START = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|#[^\r\n]*+)*+@(?:relation|attribute)\s", re.I)
_STEPS = {"half_hourly": "30min", "minutely": "1min", "secondly": "1s"}
_COMMENT = re.compile(rb"(?m)^#[^\r\n]*")


@dataclass
class _Header:
    names: list[str] = field(default_factory=list)
    types: list[str] = field(default_factory=list)
    frequency: str | None = None
    horizon: int = 0


def is_tsf(content: bytes, name: str) -> bool:
    return bool(re.search(r"\.tsf(\.\w+)?$", name, re.I) or _START.match(content))


def read_tsf(content: bytes, source: str, options: ReadOptions, notes: ReadNotes) -> Observations:
    """Read the series, with the frequency and horizons that the file states."""
    text = to_utf8(_COMMENT.sub(b"", content), source, options.encoding, notes).decode()
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    header, lines = _read_header([(number, line) for number, line in lines if line], source)
    numbers = [number for number, _ in lines]
    rows = [line.split(":") for _, line in lines]
    for number, row in zip(numbers, rows, strict=True):
        if len(row) != len(header.names) + 1:
            raise InputError(
                f"{source}, line {number} has {len(row) - 1} attributes before its values, but "
                f"the header declares {len(header.names)}."
            )
    check_table_size(text.count(","), 1, source)
    *attributes, series = map(as_text, zip(*rows, strict=True))
    data = pa.table(attributes, header.names)
    table = Table(
        source, [*header.names], data, lambda row: f"{source}, line {numbers[row]}", typed_in=True
    )

    lists = pc.split_pattern(series, ",")
    lengths = pc.list_value_length(lists).to_numpy().astype(np.int64)
    owners, offsets = owners_of(lengths), offsets_of(lengths)

    def place(cell: int) -> str:
        return f"{table.row_place(owners[cell])}, value {cell - offsets[owners[cell]] + 1}"

    values = read_numbers(Column("y", pc.list_flatten(lists), place, True), ".")
    survey = Survey(table)
    ids, codes = _ids(survey, header, options)
    seasons, horizons = read_settings(survey, codes, len(ids))
    horizons = np.where(horizons > 0, horizons, header.horizon)
    times = _times(table, header, lengths, notes)
    return Observations(
        source, ids, codes[owners], times, values, place, seasons, horizons, states_lengths=True
    )


def _read_header(
    lines: list[tuple[int, str]], source: str
) -> tuple[_Header, list[tuple[int, str]]]:
    header = _Header()
    for index, (number, line) in enumerate(lines):
        tag, *words = line.split()
        tag, place = tag.lower(), f"{source}, line {number}"
        if tag == "@data":
            if not header.names or index + 1 == len(lines):
                raise InputError(f"{place}: @data needs an @attribute above it and series below.")
            return header, lines[index + 1 :]
        if not tag.startswith("@") or not words:
            raise InputError(
                f"{place}: expected a line such as @frequency daily, not {quoted(line)}."
            )
        if tag == "@attribute":
            header.names.append(words[0])
            header.types.append(words[-1].lower())
        elif tag == "@frequency":
            header.frequency = _frequency(words[0].lower())
        elif tag == "@horizon":
            horizon = int(words[0]) if re.fullmatch("[0-9]{1,9}", words[0]) else words[0]
            header.horizon = check_count(horizon, f"{place}: the horizon", MAX_HORIZON)
    raise InputError(f"{source} has no @data line." if lines else f"{source} is empty.")


def _frequency(name: str) -> str | None:
    if match := re.fullmatch(r"([1-9][0-9]{0,3})_(s|min|h)(?:econd|ute|our)s?", name):
        return match[1] + match[2]
    return name if name in NAMED_FREQUENCIES else _STEPS.get(name)


def _ids(survey: Survey, header: _Header, options: ReadOptions) -> tuple[np.ndarray, IntArray]:
    table = survey.table
    if options.id_columns:
        return read_ids([table.column(survey.find(name, "--id")) for name in options.id_columns])
    strings = [table.column(at) for at, kind in enumerate(header.types) if kind == "string"]
    if not strings:
        return np.arange(1, len(table) + 1), np.arange(len(table))
    ids, codes = read_ids(strings[:1])
    return (ids, codes) if len(ids) == len(table) else read_ids(strings)


def _times(table: Table, header: _Header, lengths: IntArray, notes: ReadNotes) -> Times:
    if "date" not in header.types or header.frequency is None:
        return Times.counting(ranges(1, lengths), header.frequency)
    column = table.column(header.types.index("date"))
    clock = pc.replace_substring_regex(column.cells, r" (\d\d)-(\d\d)-(\d\d)$", r" \1:\2:\3")
    starts = read_times(replace(column, cells=clock), ReadOptions(), notes)
    if not starts.kind.is_dated:
        raise column.error(0, "is not a time stamp such as 2024-03-31 00-00-00.")
    scale, step = named_frequency(header.frequency)
    first = scale.numbers(starts.wall)
    column.refuse(
        lengths * float(step) > scale.numbers(np.array([LAST_TICK])) - first,
        "starts a series that runs past the year 9999.",
    )
    numbers = np.repeat(first, lengths) + ranges(0, lengths) * step
    wall = scale.ticks(numbers) + np.repeat(starts.wall - scale.ticks(first), lengths)
    if isinstance(scale, Months):
        ends = Months(MONTH_END).ticks(numbers) + np.repeat(starts.wall % DAY, lengths)
        at_end = np.repeat(day_of_month(starts.wall + DAY) == 1, lengths)
        wall = np.where(at_end, ends, np.minimum(wall, ends))
    return Times.at_wall(wall, starts.kind, header.frequency)
