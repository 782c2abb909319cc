"""Work out which columns hold the time stamps, the ids and the values."""

import re
from collections.abc import Hashable
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from fforma.arrays import BoolArray, IntArray
from fforma.data.limits import MAX_HORIZON, MAX_SEASON_LENGTH
from fforma.errors import InputError
from fforma.io.cells.compound import CLOCK_NAMES
from fforma.io.cells.ids import distinct_labels, label_text
from fforma.io.cells.kinds import Kind, kind_of_column, plain_name, role_of_name, sample_of
from fforma.io.cells.labels import YEAR_NAME, counted_text, read_part, read_year, unit_of_name
from fforma.io.cells.numbers import missing_cells
from fforma.io.cells.spellings import is_date
from fforma.io.cells.stamps import YEARS
from fforma.io.header import unnamed
from fforma.io.options import ReadOptions
from fforma.io.table import Table
from fforma.messages import listed, quoted

SETTINGS = {"season_length": MAX_SEASON_LENGTH, "horizon": MAX_HORIZON}
# In a wider table, the columns in between are taken for values without a look.
_FIRST_COLUMNS, _LAST_COLUMNS = 30, 5
_ORDER_WORDS = (
    "order|invoice|transaction|txn|trans|receipt|booking|bill|beleg|rechnungs?|auftrags?|bestell"
)
ORDER_NAME = re.compile(
    rf"(\w+_)?({_ORDER_WORDS})(?P<suffix>_?(id|no|nr|num|number|nummer|key|ref))?"
)


class Survey:
    """What is known of a table's columns, found out when it is asked for.

    The regressors that `options` names take no other role. The columns that a plan has too, whose
    plain names are `planned`, may be ids but are not taken for the values.
    """

    def __init__(
        self,
        table: Table,
        options: ReadOptions | None = None,
        planned: frozenset[str] = frozenset(),
    ) -> None:
        self.table, self.options, self.planned = table, options or ReadOptions(), planned
        self._kinds: dict[int, Kind] = {}

    def of(self, table: Table) -> "Survey":
        """The survey of other rows of the same columns."""
        return Survey(table, self.options, self.planned)

    @cached_property
    def regressors(self) -> list[int]:
        """The named regressors, less those that only the plan has."""
        return [
            self.find(name, "--regressor")
            for name in self.options.regressor_columns
            if self.named(name) is not None or plain_name(name) not in self.planned
        ]

    @cached_property
    def holiday_column(self) -> int | None:
        """`DE` may as well be a country as the name of a series, so only text counts."""
        name = self.options.holiday_column
        index = None if name is None else self.named(name)
        return index if index is not None and self.kind(index) == "text" else None

    def is_planned(self, index: int) -> bool:
        return self.plain_names[index] in self.planned

    @cached_property
    def plain_names(self) -> list[str]:
        return [plain_name(name) for name in self.table.names]

    @cached_property
    def examined(self) -> list[int]:
        """The columns that may hold something else than values."""
        everything = range(len(self.table.names))
        return sorted(
            {*everything[:_FIRST_COLUMNS], *everything[-_LAST_COLUMNS:]} - {*self.regressors}
        )

    def kind(self, index: int) -> Kind:
        if _FIRST_COLUMNS <= index < len(self.table.names) - _LAST_COLUMNS:
            return "number"
        if index not in self._kinds:
            self._kinds[index] = kind_of_column(self.table.column(index))
        return self._kinds[index]

    def missing(self, index: int) -> BoolArray:
        """Which cells are blank; in a column of numbers, also those such as `NA`."""
        column = self.table.column(index)
        if self.kind(index) != "number" or not (column.is_text or column.cells.dtype.kind == "O"):
            return column.blanks()
        return missing_cells(column)

    def role(self, index: int) -> str | None:
        return role_of_name(self.table.names[index]) if index in self.examined else None

    def is_unnamed(self, index: int) -> bool:
        name = self.table.names[index]
        return isinstance(name, str) and (name == unnamed(index) or name.startswith("Unnamed: "))

    def named(self, name: Hashable) -> int | None:
        """The column of this name, in any letter case if none has it exactly."""
        matches = [index for index, own in enumerate(self.table.names) if str(own) == str(name)]
        if not matches and (plain := plain_name(name)):
            matches = [index for index, own in enumerate(self.plain_names) if own == plain]
        if len(matches) > 1:
            raise InputError(
                f"{self.table.source} has {len(matches)} columns named {quoted(name)}. Rename them."
            )
        return matches[0] if matches else None

    def find(self, name: Hashable, flag: str) -> int:
        if (index := self.named(name)) is None:
            alike = get_close_matches(str(name), [str(own) for own in self.table.names], 1)
            guess = f" Did you mean {quoted(alike[0])}?" if alike else ""
            raise self.error(f"has no column {quoted(name)} ({flag}).{guess}")
        return index

    def free(self, taken: Any) -> list[int]:
        """The columns that are neither taken nor hold settings."""
        taken = {*taken, *self.regressors}
        return [
            index
            for index, name in enumerate(self.plain_names)
            if index not in taken and name not in SETTINGS
        ]

    def listed(self, indices: list[int]) -> str:
        return listed([self.table.names[index] for index in indices])

    def error(self, problem: str) -> InputError:
        columns = listed(self.table.names, most=12)
        return InputError(f"{self.table.source} {problem} Its columns are {columns}.")


def named_columns(survey: Survey, options: ReadOptions) -> tuple[list[int], int | None]:
    """The id and value columns that the user named, or that have our own names."""
    ids = [survey.find(name, "--id") for name in options.id_columns]
    target = None if options.target is None else survey.find(options.target, "--target")
    taken = [*ids, target, *(survey.find(name, "--time") for name in options.time_columns)]
    if not ids and (own := survey.named("unique_id")) is not None and own not in taken:
        ids = [own]
    if target is None and options.layout in (None, "long"):
        own = survey.named("y")
        target = None if own in taken else own
    return ids, target


def find_time(survey: Survey, options: ReadOptions, taken: list[Any]) -> list[int]:
    """The column of time stamps; several for a year and its month, or a date and its hour."""
    if given := [survey.find(name, "--time") for name in options.time_columns]:
        # Periods that are only numbered need their year.
        others = [index for index in survey.examined if index not in taken]
        both = _year_and_parts(survey, others) if len(given) == 1 else []
        return both if both[1:] == given else given
    if (own := survey.named("ds")) is not None and own not in taken:
        return [own]
    free = [index for index in survey.examined if index not in taken]
    free = [index for index in free if survey.role(index) != "id"]
    named = [i for i in free if survey.role(i) == "time" and survey.kind(i) != "empty"]
    dates = [index for index in free if survey.kind(index) == "date"]
    labels = [index for index in dates if _holds_labels(survey, index)]
    if len(labels) == len(dates) and (both := _year_and_parts(survey, free)):
        return both
    # Labels such as `FY24` yield to dates, and to a column that has a name of time.
    finer = [index for index in labels if not _holds_years(survey, index)] or labels
    finer = [index for index in finer if index in named or not named]
    if dates := [index for index in dates if index not in labels] or finer:
        dates = [index for index in dates if index in named] or dates
        clocks = [
            index
            for index in named
            if survey.plain_names[index] in CLOCK_NAMES and index not in dates
        ]
        return _only(survey, dates) + clocks[:1]
    if named:
        return _only(survey, named)
    numbers = [i for i in free if survey.kind(i) == "number" and survey.role(i) is None]
    several = sum(survey.kind(index) == "number" for index in survey.examined) > 1
    return [index for index in numbers[:3] if several and _counts_time(survey, index)][:1]


def _holds_years(survey: Survey, index: int) -> bool:
    return all(read_year(label_text(cell)) for cell in sample_of(survey.table.column(index))[::10])


def _holds_labels(survey: Survey, index: int) -> bool:
    """Years, or labels of periods that are not dates by themselves."""
    cells = sample_of(survey.table.column(index))
    others = [cell for cell in cells if isinstance(cell, str) and not is_date(label_text(cell))]
    return 2 * len(others) > len(cells) or _holds_years(survey, index)


def _year_and_parts(survey: Survey, free: list[int]) -> list[int]:
    """A column of years and the columns of its finest parts; empty unless there are both."""
    free = [index for index in free if survey.kind(index) != "empty"]
    years = [index for index in free if YEAR_NAME.fullmatch(survey.plain_names[index])]
    years = years or [i for i in free if survey.kind(i) == "date" and _holds_years(survey, i)]
    if not years:
        return []
    largest: dict[str, int] = {}
    by_unit: dict[str, int] = {}
    for index in free:
        unit = unit_of_name(survey.plain_names[index])
        if unit is None or unit in by_unit:
            continue
        cells = sample_of(survey.table.column(index))
        parts = [part.number for part in map(read_part, map(counted_text, cells)) if part]
        if 2 * len(parts) > len(cells):
            by_unit[unit], largest[unit] = index, max(parts)
    hours = [index for index in free if survey.plain_names[index] in ("hour", "hr")][:1]
    if "day" in by_unit and largest["day"] <= 31 and "month" in by_unit:
        return [years[0], by_unit["month"], by_unit["day"], *hours]
    # Beside a longer part, small numbers count the weeks of a month or the days of a week.
    for short, counts_within in (("day", 31), ("week", 6)):
        if len(by_unit) > 1 and largest.get(short, 99) <= counts_within:
            del by_unit[short]
    units = [u for u in ("day", "week", "month", "period", "quarter", "half") if u in by_unit]
    return [years[0], by_unit[units[0]], *(hours if units[0] == "day" else [])] if units else []


def _only(survey: Survey, candidates: list[int]) -> list[int]:
    if len(candidates) > 1:
        raise InputError(
            f"{survey.table.source} has several columns that may hold the time stamps: "
            f"{survey.listed(candidates)}. Name one with --time."
        )
    return candidates


def _counts_time(survey: Survey, index: int) -> bool:
    """Whether a column holds consecutive years, or counts from 0 or 1."""
    column = survey.table.column(index)
    if not all(re.fullmatch("[0-9]{1,9}", label_text(cell)) for cell in sample_of(column)):
        return False
    texts = map(label_text, distinct_labels(column)[1])
    numbers = sorted(int(text) for text in texts if re.fullmatch("[0-9]{1,9}", text))
    consecutive = len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    if consecutive and numbers[0] in YEARS and numbers[-1] in YEARS:
        return True
    counts = consecutive and numbers[0] <= 1
    if not counts or len(numbers) < len(column):
        return counts and index == 1 and survey.kind(0) == "text" and not survey.table.has_header
    return index == 0 and survey.table.typed_in and len(survey.table.names) > 1


def is_label(survey: Survey, index: int) -> bool:
    """Whether a column may name series: by its own name, or because it holds text or `007`."""
    role = survey.role(index)
    if index not in survey.examined or role in ("time", "target"):
        return False
    if role == "id":
        return not survey.table.column(index).blanks().all()
    if survey.kind(index) != "number":
        return survey.kind(index) == "text"
    sample = sample_of(survey.table.column(index)) if survey.table.typed_in else []
    return any(re.fullmatch("0[0-9]+", label_text(cell)) for cell in sample)


def value_columns(survey: Survey, free: list[int], wide: bool) -> list[int]:
    """The columns that may hold values. In a wide table that includes empty, named ones."""
    kinds = ("number", "empty") if wide else ("number",)
    found = [
        index
        for index in free
        if (survey.kind(index) in kinds or survey.role(index) == "target")
        and (index not in survey.examined or not is_bookkeeping(survey, index))
    ]
    unplanned = [i for i in found if not survey.is_planned(i) or survey.role(i) == "target"]
    return unplanned or found


def has_name_of_order_numbers(survey: Survey, index: int) -> bool:
    """`Order No`; or a bare `Order` in the first column of rows that are to be added up."""
    match = ORDER_NAME.fullmatch(survey.plain_names[index])
    return bool(
        match and (match["suffix"] or (index == 0 and survey.options.duplicates != "refuse"))
    )


def is_bookkeeping(survey: Survey, index: int) -> bool:
    """A row or order number, a month beside the date, or what a trailing separator leaves."""
    if survey.is_unnamed(index):
        return survey.kind(index) == "empty" or (index == 0 and survey.table.has_header)
    if survey.role(index) == "id" and survey.kind(index) == "empty":
        return True
    if has_name_of_order_numbers(survey, index):
        return True
    if survey.role(index) == "id" and survey.options.duplicates != "refuse":
        return True
    part_of_date = survey.role(index) == "time" and len(survey.plain_names[index]) > 1
    return part_of_date or survey.plain_names[index] in ("id", "row_id")


def blank_in_future(survey: Survey, candidates: list[int], ticks: IntArray) -> int | None:
    """The one column that is blank at the last time stamp, where others are filled in."""
    if len(candidates) < 2 or not set(candidates) <= set(survey.examined):
        return None
    last = ticks == ticks.max()
    filled = [index for index in candidates if survey.kind(index) != "empty"]
    blank = [index for index in filled if survey.missing(index)[last].all()]
    named = [index for index in blank if survey.role(index) == "target"]
    return (named or blank)[0] if len(named or blank) == 1 and len(blank) < len(filled) else None


def find_target(survey: Survey, candidates: list[int]) -> int:
    """The one column of values among the candidates."""
    if not candidates:
        raise survey.error("has no column of values. Call it 'y', or name it with --target.")
    named = [index for index in candidates if survey.role(index) == "target"]
    unnamed_ids = [index for index in candidates if survey.role(index) != "id"]
    if len(likely := named or unnamed_ids or candidates) > 1:
        raise InputError(
            f"{survey.table.source} has several columns that may hold the values: "
            f"{survey.listed(likely)}. Name one with --target, or forecast them all with "
            "--layout columns."
        )
    return likely[0]
