"""What a table's columns are like, and which of them hold labels and values."""

import re
import shlex
from collections.abc import Hashable, Iterable
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from fforma.arrays import BoolArray, IntArray
from fforma.data.calendars.times import Times
from fforma.data.calendars.units import DAY
from fforma.data.limits import MAX_HORIZON, MAX_SEASON_LENGTH
from fforma.errors import InputError
from fforma.io.cells.ids import distinct_labels, label_text
from fforma.io.cells.kinds import Kind, kind_of_column, plain_name, role_of_name, sample_of
from fforma.io.cells.numbers import are_measures, missing_cells, read_numbers
from fforma.io.layout.header import unnamed
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, Table
from fforma.messages import listed, quoted

_SETTINGS = {"season_length": MAX_SEASON_LENGTH, "horizon": MAX_HORIZON}
# In a wider table, the columns in between are taken for values without a look.
_FIRST_COLUMNS, _LAST_COLUMNS = 30, 5
_LONG_PLAN = 24
_MOST_CATEGORIES = 100
_ORDER_WORDS = (
    "order|invoice|transaction|txn|trans|receipt|booking|bill|beleg|rechnungs?|auftrags?|bestell"
)
_NO_VALUES = re.compile(r"(row_)?id|(end|close|stop)_?time(stamp)?|bis")
_ORDER_NAME = re.compile(
    rf"(\w+_)?({_ORDER_WORDS})(?P<suffix>_?(id|no|nr|num|number|nummer|key|ref))?"
)


class Survey:
    """What is known of a table's columns, found out when it is asked for.

    The regressors that `options` names take no other role. The columns that a plan has too, whose
    plain names are `planned`, may be ids but are not taken for the values. With `adds_up`, rows
    that share a time stamp are to be combined.
    """

    def __init__(
        self,
        table: Table,
        options: ReadOptions | None = None,
        planned: frozenset[str] = frozenset(),
        notes: ReadNotes | None = None,
    ) -> None:
        self.table, self.options, self.planned = table, options or ReadOptions(), planned
        self.notes = notes or ReadNotes(silent=True)
        self.note = self.notes.note
        self.adds_up = self.options.duplicates != "refuse"
        self._kinds: dict[int, Kind] = {}

    def of(self, table: Table) -> "Survey":
        """The survey of other rows of the same columns."""
        return Survey(table, self.options, self.planned, self.notes)

    def take(self, rows: IntArray) -> "Survey":
        return self.of(self.table.take(rows))

    def column(self, index: int) -> Column:
        return self.table.column(index)

    def texts(self, index: int) -> list[str]:
        """Filled cells from all over a column, as they were typed."""
        return [*map(label_text, sample_of(self.column(index)))]

    def codes(self, index: int) -> IntArray:
        """Each row's number among the column's labels, which is -1 for a blank."""
        return distinct_labels(self.column(index))[0]

    def cell_codes(self, index: int) -> IntArray:
        """The same for its cells as they stand, which is quicker."""
        return self.column(index).distinct()[0]

    def count(self, index: int) -> int:
        """The number of distinct cells."""
        return len(self.column(index).distinct()[1])

    def others(self, *taken: int | None) -> list[int]:
        return [index for index in self.examined if index not in taken]

    def labels(self, among: Iterable[int]) -> list[int]:
        return [index for index in among if is_label(self, index)]

    def flags(self, flag: str, indices: list[int]) -> str:
        """The flags that would name the first few of these columns, as alternatives."""
        names = (shlex.quote(str(self.table.names[index])) for index in indices[:3])
        return " or ".join(f"{flag} {name}" for name in names)

    @cached_property
    def regressors(self) -> list[int]:
        """The named regressors, less those that only the plan has."""
        return [
            self.find(name, "--regressor")
            for name in self.options.regressor_columns
            if self.named(name) is not None or plain_name(name) not in self.planned
        ]

    @cached_property
    def past_regressors(self) -> list[int]:
        return [self.find(name, "--past-regressor") for name in self.options.past_regressor_columns]

    @cached_property
    def groups(self) -> list[int]:
        """The columns that group the series. They may be ids, but never hold the values."""
        return [self.find(name, "to group the series by") for name in self.options.group_columns]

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
        ends = {*everything[:_FIRST_COLUMNS], *everything[-_LAST_COLUMNS:]}
        return sorted(ends - {*self.regressors, *self.past_regressors})

    def kind(self, index: int) -> Kind:
        if _FIRST_COLUMNS <= index < len(self.table.names) - _LAST_COLUMNS:
            return "number"
        if index not in self._kinds:
            self._kinds[index] = kind_of_column(self.column(index))
        return self._kinds[index]

    def find_measures(self, free: list[int], ticks: IntArray | None) -> None:
        """Take columns such as `500 MiB` for numbers, unless they name series, like `500 ml`."""
        free = [index for index in free if index in self.examined and self.role(index) != "id"]
        has_numbers = any(
            self.kind(at) == "number" and not _is_bookkeeping(self, at) for at in free
        )
        for index in free:
            if self.kind(index) == "text" and are_measures(self.texts(index)):
                series = len(self.table) if ticks is None else np.unique_counts(ticks).counts.max()
                if not has_numbers or self.count(index) > 2 * series:
                    self._kinds[index] = "number"

    def missing(self, index: int) -> BoolArray:
        """Which cells are blank; in a column of numbers, also those such as `NA`."""
        column = self.column(index)
        if self.kind(index) != "number" or not column.may_hold_text:
            return column.blanks()
        return missing_cells(column)

    def role(self, index: int) -> str | None:
        if index not in self.examined or self._is_index_of_prices(index):
            return None
        return role_of_name(self.table.names[index])

    def _is_index_of_prices(self, index: int) -> bool:
        """After the time stamps, a column named `Index` holds values, unless it counts rows."""
        if self.plain_names[index] != "index" or self.kind(index) != "number":
            return False
        counts = label_text(self.column(index).at([0])[0]) in ("0", "1")
        return not counts and any(
            self.kind(other) == "date" or role_of_name(self.table.names[other]) == "time"
            for other in range(index)
        )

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
        taken = {*taken, *self.regressors, *self.past_regressors}
        return [
            index
            for index, name in enumerate(self.plain_names)
            if index not in taken and name not in _SETTINGS
        ]

    def listed(self, indices: list[int]) -> str:
        return listed([self.table.names[index] for index in indices])

    def error(self, problem: str) -> InputError:
        columns = listed(self.table.names, most=12)
        return InputError(f"{self.table.source} {problem} Its columns are {columns}.")

    def several(self, what: str, candidates: list[int], advice: str) -> InputError:
        return InputError(
            f"{self.table.source} has several columns that may hold the {what}: "
            f"{self.listed(candidates)}. Name one with {advice}"
        )


def named_columns(survey: Survey) -> tuple[list[int], int | None]:
    """The id and value columns that the user named, or that have our own names."""
    options = survey.options
    ids = [survey.find(name, "--id") for name in options.id_columns]
    target = None if options.target is None else survey.find(options.target, "--target")
    taken = [*ids, target, *(survey.find(name, "--time") for name in options.time_columns)]
    if not ids and (own := survey.named("unique_id")) is not None and own not in taken:
        ids = [own]
    if target is None and options.layout in (None, "long"):
        own = survey.named("y")
        target = None if own in taken else own
    return ids, target


def is_label(survey: Survey, index: int) -> bool:
    """Whether a column may name series: by its own name, or because it holds text or `007`."""
    role = survey.role(index)
    if index not in survey.examined or role in ("time", "target"):
        return False
    if role == "id":
        return not survey.column(index).blanks().all()
    if survey.kind(index) != "number":
        return survey.kind(index) == "text"
    return survey.table.typed_in and any(re.fullmatch("0[0-9]+", t) for t in survey.texts(index))


def value_columns(survey: Survey, free: list[int], wide: bool) -> list[int]:
    """The columns that may hold values. In a wide table that includes empty, named ones."""
    kinds = ("number", "empty") if wide else ("number",)
    found = [
        index
        for index in free
        if (survey.kind(index) in kinds or survey.role(index) == "target")
        and (index not in survey.examined or not _is_bookkeeping(survey, index))
        and index not in survey.groups
    ]
    unplanned = [i for i in found if not survey.is_planned(i) or survey.role(i) == "target"]
    return unplanned or found


def is_named_like_orders(survey: Survey, index: int) -> bool:
    """By the column's own name, or by cells such as `#1001`."""
    if _ORDER_NAME.fullmatch(survey.plain_names[index]):
        return True
    texts = survey.texts(index)[::10] if survey.kind(index) == "text" else [""]
    return all(re.fullmatch(r"#[\w-]*[0-9]{3}[\w-]*", text) for text in texts)


def has_name_of_order_numbers(survey: Survey, index: int) -> bool:
    """`Order No`; or a bare `Order` in the first column of rows that are to be added up."""
    match = _ORDER_NAME.fullmatch(survey.plain_names[index])
    return bool(match and (match["suffix"] or (index == 0 and survey.adds_up)))


def _is_bookkeeping(survey: Survey, index: int) -> bool:
    """A row or order number, a month beside the date, or what a trailing separator leaves."""
    if survey.is_unnamed(index):
        return survey.kind(index) == "empty" or (index == 0 and survey.table.has_header)
    if survey.role(index) == "id" and (survey.kind(index) == "empty" or survey.adds_up):
        return True
    if has_name_of_order_numbers(survey, index):
        return True
    part_of_date = survey.role(index) == "time" and len(survey.plain_names[index]) > 1
    return part_of_date or bool(_NO_VALUES.fullmatch(survey.plain_names[index]))


def blank_in_future(survey: Survey, candidates: list[int], ticks: IntArray) -> int | None:
    """The one column that is blank at the last time stamp, where others are filled in."""
    if len(candidates) < 2 or not set(candidates) <= set(survey.examined):
        return None
    last = ticks == ticks.max()
    filled = [index for index in candidates if survey.kind(index) != "empty"]
    blank = [index for index in filled if survey.missing(index)[last].all()]
    named = [index for index in blank if survey.role(index) == "target"]
    return (named or blank)[0] if len(named or blank) == 1 and len(blank) < len(filled) else None


def ends_like_a_plan(survey: Survey, index: int, times: Times, *, is_named: bool) -> bool:
    """Whether a column's last blanks may be the future, and not the time since it was given up.

    One that alone `is_named` like the values gets the benefit of more doubt.
    """
    known = times.ticks[~survey.missing(index)]
    moments = np.unique(times.ticks)
    past, ahead = moments[moments <= known.max()], np.count_nonzero(moments > known.max())
    days = (moments[-1] - past[-1]) / DAY if times.kind.is_dated else 0
    if is_named:
        return bool(ahead <= _LONG_PLAN or (ahead <= len(past) and days <= 366))
    is_dense = 2 * len(np.unique(known)) > np.count_nonzero(past >= known.min())
    is_near = ahead <= 4 or days <= (366 if days >= 28 * ahead else 100)
    return bool(is_dense and is_near and ahead <= max(len(past) / 2, 2))


def find_target(survey: Survey, candidates: list[int]) -> int:
    """The one column of values among the candidates."""
    if not candidates:
        raise survey.error("has no column of values. Call it 'y', or name it with --target.")
    named = [index for index in candidates if survey.role(index) == "target"]
    unnamed_ids = [index for index in candidates if survey.role(index) != "id"]
    if len(likely := named or unnamed_ids or candidates) > 1:
        advice = "--target, or forecast them all with --layout columns."
        raise survey.several("values", likely, advice)
    return likely[0]


def may_be_regressor(survey: Survey, index: int) -> bool:
    """Not a date or a part of one, a row number, or free text."""
    if survey.kind(index) not in ("number", "text") or _is_bookkeeping(survey, index):
        return False
    most = min(_MOST_CATEGORIES, max(len(survey.table) / 2, 3))
    return survey.kind(index) == "number" or survey.count(index) <= most


def read_settings(survey: Survey, series: IntArray, count: int) -> IntArray:
    """Each series' season length and horizon from columns of those names; 0 where there is none."""
    settings = np.zeros((2, count), dtype=np.int64)
    for own, (name, limit) in zip(settings, _SETTINGS.items(), strict=True):
        if (index := survey.named(name)) is None:
            continue
        values = read_numbers(column := survey.column(index), ".")
        known = ~np.isnan(values)
        bad = known & ((values < 1) | (values > limit) | (values != np.floor(values)))
        column.refuse(bad, f"must be a whole number from 1 to {limit:,}.")
        own[series[known][::-1]] = values[known][::-1]
        differs = known & (values != own[series])
        first = own[series[differs.argmax()]]
        column.refuse(differs, f"differs from the {first} in another row of the same series.")
    return settings
