"""How to read a table, where it does not say so itself. Light enough to import for `--help`."""

import codecs
import datetime
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from fforma.data.calendars.names import NAMED_FREQUENCIES, step_of
from fforma.data.limits import (
    MAX_HORIZON,
    check_count,
    check_horizon,
    check_regressor_count,
    check_season_length,
)
from fforma.errors import InputError

CHOICES = {
    "layout": ("long", "columns", "rows"),
    "fill": ("interpolate", "zero", "refuse"),
    "duplicates": ("refuse", "sum", "mean"),
    "decimal": (".", ","),
    "series_end": ("file", "last-row"),
    "partial_periods": ("drop", "keep"),
    "fiscal_label": ("start", "end"),
    "weeks": ("iso", "us"),
}
REGRESSOR_KINDS = ("number", "flag", "category", "event")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


class _Unstated(str):
    """A default that can be told from the same value given on purpose."""

    __slots__ = ()


DEFAULT_FILL: Any = _Unstated("interpolate")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settings for reading series. Whatever is left out is detected.

    Parameters
    ----------
    id : str or list of str, optional
        The column, or columns, that name a series.
    time : str or list of str, optional
        The column of time stamps, or several that make one up, such as a year and its week.
    target : str, optional
        The column of values to forecast.
    layout : {"long", "columns", "rows"}, optional
        Whether the table has a row per series and time stamp, a column per series, or a row per
        series.
    season_length : int, optional
        The number of points in a season, for every series. By default it follows from the dates:
        7 for daily data, 12 for monthly.
    horizon : int, str or timedelta, optional
        How many steps to forecast, or a span such as `36h`, `10d`, `4w`, `3mo` or `1y`. By default
        as far as the future rows or the plan go, and otherwise it follows from the dates: 14 for
        daily data, 18 for monthly.
    until : str or date, optional
        The last date to forecast, such as `2025-03-31`, in place of `horizon`.
    frequency : str, optional
        `yearly`, `quarterly`, `monthly`, `weekly`, `daily`, `business-daily`, `hourly`, or a step
        such as `30s`, `15min`, `6h`, `14d`, `2w` or `6mo`. Each date then stands for the period
        that it falls in.
    fill : {"interpolate", "zero", "refuse"}, default "interpolate"
        What replaces a missing point. With `refuse`, a missing point is an error. If this is not
        given, so is a series that is mostly missing.
    duplicates : {"refuse", "sum", "mean"}, default "refuse"
        What becomes of values that share a time stamp, or a period of `frequency`.
    dayfirst : bool, optional
        Whether `01/02/2024` is in February (True) or January (False).
    decimal : {".", ","}, optional
        The decimal mark.
    missing : str, float or list of these, optional
        The codes or words that stand for a missing value, such as -200. By default a code such as
        -999 is missing where it lies far from the other values; an empty list turns that off.
    separator : str, optional
        The character between the cells of a text file, or `tab` or `space`.
    encoding : str, optional
        The encoding of a text file, such as `cp1252`.
    sheet : str or int, optional
        The name of a workbook's sheet, or its number from 1.
    header_row : int, optional
        The line or row that holds the column names, from 1; 0 if there is none.
    regressors : str or list of str, optional
        The columns that are known ahead, such as prices and promotions. By default those that are
        filled in on the future rows or in the plan; an empty list means none.
    regressor_kinds : dict, optional
        For some regressors, whether to read them as a `number`, a `flag`, a `category`, or an
        `event`, which is a category in which a blank means none. A trained model knows its own.
    past_regressors : str or list of str, optional
        The columns that are known only up to now, such as visitors. They need no plan.
    groups : str or list of str, optional
        The columns that group the series, such as a category. Each has one value per series, and
        may be among the id columns.
    holiday_column : str, optional
        A column of text that says whose holidays each series has, such as `DE` or `US-CA`. It is
        ignored if the table has no such column.
    series_end : {"file", "last-row"}, optional
        Whether every series runs to the end of the data, or ends at its own last row. By default
        `file` with `fill="zero"`, and otherwise `last-row`.
    partial_periods : {"drop", "keep"}, default "drop"
        What becomes of a first or last period that the data covers only in part, when rows are
        grouped by `frequency`.
    fiscal_start : str or int, optional
        The month in which the fiscal year starts, as a name or a number from 1 to 12.
    fiscal_label : {"start", "end"}, optional
        Whether fiscal year 2024 starts or ends in 2024. By default it ends then if it is marked
        as fiscal, as in `FY24`, and otherwise starts then.
    weeks : {"iso", "us"}, optional
        How numbered weeks are counted: from Monday as in ISO 8601, or from Sunday as in the US.

    Examples
    --------
    >>> ReadOptions(id=["store", "item"], fiscal_start="April").fiscal_month
    4
    """

    id: Hashable | Sequence[Hashable] | None = None
    time: Hashable | Sequence[Hashable] | None = None
    target: Hashable | None = None
    layout: Literal["long", "columns", "rows"] | None = None
    season_length: int | None = None
    horizon: int | str | None = None
    until: Any = None
    frequency: str | None = None
    fill: Literal["interpolate", "zero", "refuse"] = DEFAULT_FILL
    duplicates: Literal["refuse", "sum", "mean"] = "refuse"
    dayfirst: bool | None = None
    decimal: str | None = None
    missing: str | float | Sequence[str | float] | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    header_row: int | None = None
    regressors: Hashable | Sequence[Hashable] | None = None
    regressor_kinds: Mapping[str, str] | None = None
    past_regressors: Hashable | Sequence[Hashable] | None = None
    groups: Hashable | Sequence[Hashable] | None = None
    holiday_column: Hashable | None = None
    series_end: Literal["file", "last-row"] | None = None
    partial_periods: Literal["drop", "keep"] = "drop"
    fiscal_start: str | int | None = None
    fiscal_label: Literal["start", "end"] | None = None
    weeks: Literal["iso", "us"] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.id, list | tuple):
            self._set("id", tuple(dict.fromkeys(self.id)) or None)
        if isinstance(self.time, list | tuple):
            self._set("time", self.time[0] if len(self.time) == 1 else tuple(self.time) or None)
        for option in ("regressors", "past_regressors", "groups"):
            if isinstance(names := getattr(self, option), Iterable) and not isinstance(names, str):
                self._set(option, _checked_names(option, names))
        for option, checked in (
            ("fiscal_start", _checked_month),
            ("season_length", check_season_length),
            ("horizon", _checked_horizon),
            ("separator", _checked_separator),
        ):
            if (value := getattr(self, option)) is not None:
                self._set(option, checked(value))
        if self.until is not None:
            self._set("until", _checked_end(self.until, self.horizon))
        if not isinstance(self.regressor_kinds, Mapping | None):
            raise InputError("regressor_kinds takes a dict, such as {'display': 'category'}.")
        for kind in (self.regressor_kinds or {}).values():
            _check_choice("A regressor's kind", kind, REGRESSOR_KINDS)
        check_regressor_count(len(self.regressor_columns) + len(self.past_regressor_columns))
        if self.header_row not in (None, 0):
            self._set("header_row", check_count(self.header_row, "--header-row", 10_000))
        if self.missing is not None:
            codes = self.missing if isinstance(self.missing, list | tuple) else [self.missing]
            self._set("missing", tuple(str(code).strip() for code in codes))
        for option, choices in CHOICES.items():
            if (value := getattr(self, option)) is not getattr(ReadOptions, option):
                _check_choice(f"--{option.replace('_', '-')}", value, choices)
        _check_choice("dayfirst", self.dayfirst, (None, True, False))
        _check_frequency(self.frequency)
        _check_encoding(self.encoding)
        self._check_roles()

    def _check_roles(self) -> None:
        axes = [name for name in (*self.time_columns, self.target) if name is not None]
        named = [*self.id_columns, *axes]
        if len(set(map(str, named))) < len(named):
            raise InputError("--id, --time and --target must name different columns.")
        ahead, past = self.regressor_columns, self.past_regressor_columns
        for one, other, problem in (
            (named, ahead, "is the --id, --time or --target, so it is no --regressor"),
            (named, past, "is the --id, --time or --target, so it is no --past-regressor"),
            (ahead, past, "is either a --regressor, known ahead, or a --past-regressor"),
            (axes, self.group_columns, "is the --time or --target, so it cannot group the series"),
        ):
            if both := set(map(str, one)) & set(map(str, other)):
                raise InputError(f"{min(both)!r} {problem}.")

    @property
    def id_columns(self) -> tuple[Hashable, ...]:
        """`id` as a tuple, which is empty if none was named."""
        return _as_tuple(self.id)

    @property
    def time_columns(self) -> tuple[Hashable, ...]:
        """`time` as a tuple, which is empty if none was named."""
        return _as_tuple(self.time)

    @property
    def regressor_columns(self) -> tuple[Hashable, ...]:
        """`regressors` as a tuple, which is empty if none was named."""
        return _as_tuple(self.regressors)

    @property
    def past_regressor_columns(self) -> tuple[Hashable, ...]:
        """`past_regressors` as a tuple, which is empty if none was named."""
        return _as_tuple(self.past_regressors)

    @property
    def group_columns(self) -> tuple[Hashable, ...]:
        """`groups` as a tuple, which is empty if none was named."""
        return _as_tuple(self.groups)

    @property
    def fiscal_month(self) -> int | None:
        """`fiscal_start` as a number from 1."""
        return None if self.fiscal_start is None else int(self.fiscal_start)

    @property
    def states_fill(self) -> bool:
        """Whether `fill` was given."""
        return not isinstance(self.fill, _Unstated)

    @property
    def runs_to_file_end(self) -> bool:
        """What `series_end` comes to."""
        return self.series_end == "file" if self.series_end else self.fill == "zero"

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


def _as_tuple(names: Any) -> tuple[Hashable, ...]:
    return () if names is None else names if isinstance(names, tuple) else (names,)


def _checked_horizon(horizon: Any) -> int | str:
    """A number of steps, or a span in its short spelling, such as `4w`."""
    span = horizon
    if isinstance(horizon, datetime.timedelta):
        units, seconds = {"d": 86_400, "h": 3_600, "min": 60, "s": 1}, horizon.total_seconds()
        span = next((f"{int(seconds // n)}{u}" for u, n in units.items() if seconds % n == 0), "")
    if not isinstance(span, str):
        return check_horizon(horizon)
    if step := step_of(re.sub(r"(?<=[0-9])[mM]$", "mo", span)):
        return f"{step[0]}{step[1]}"
    advice = " Give an end date with --until." if re.match("[0-9]{4}-", span) else ""
    raise InputError(
        f"The horizon (--horizon) must be a whole number from 1 to {MAX_HORIZON:,}, or a span such "
        f"as 36h, 10d, 4w, 3mo or 1y, not {horizon!r}.{advice}"
    )


def _checked_end(until: Any, horizon: Any) -> str:
    """`until` as text. What it means depends on the data's time stamps."""
    if horizon is not None:
        raise InputError("--horizon and --until both say how far to forecast. Give one of them.")
    text = str(until).strip().removesuffix(" 00:00:00")
    if not re.fullmatch("-?[0-9]{1,18}|[0-9]{4}(-(0[1-9]|1[0-2])|-?[Qq][1-4])", text):
        try:
            datetime.datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"--until must be a date such as 2025-03-31, not {until!r}.") from None
    return text


def _checked_month(month: Any) -> int:
    text = str(month).strip().lower()
    for number, name in enumerate(_MONTHS, 1):
        if text.lstrip("0") == str(number) or text.startswith(name):
            return number
    raise InputError(f"--fiscal-start must be a month, such as April or 4, not {month!r}.")


def _checked_names(option: str, names: Any) -> tuple[Hashable, ...]:
    if getattr(names, "ndim", 1) > 1 or not all(isinstance(name, Hashable) for name in names):
        advice = " Give their future values as future=." if option == "regressors" else ""
        raise InputError(f"{option} takes the names of columns.{advice}")
    return tuple(dict.fromkeys(names))


def _check_choice(flag: str, value: Any, choices: Sequence[Any]) -> None:
    if value not in choices:
        listed = ", ".join(repr(choice) for choice in choices if choice is not None)
        raise InputError(f"{flag} must be one of {listed}, not {value!r}.")


def _check_frequency(frequency: str | None) -> None:
    if frequency not in (None, *NAMED_FREQUENCIES) and step_of(frequency) is None:
        raise InputError(
            f"--frequency must be one of {', '.join(NAMED_FREQUENCIES)}, or a step such as "
            f"15min, 6h, 14d, 2w or 6mo, not {frequency!r}."
        )


def _check_encoding(encoding: str | None) -> None:
    try:
        if encoding is not None:
            "".encode(codecs.lookup(encoding).name)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"--encoding must name a text encoding, such as utf-8 or cp1252, not {encoding!r}."
        ) from None


def _checked_separator(separator: str) -> str:
    character = _SEPARATOR_NAMES.get(separator, str(separator))
    if len(character) != 1 or not character.isascii() or character in '"\r\n\0':
        raise InputError(f"--separator must be one character, tab or space, not {separator!r}.")
    return character
