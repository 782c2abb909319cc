"""How to read a table, where it does not say so itself. Light enough to import for `--help`."""

import codecs
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from fforma.data.calendars.names import CLOCK_FREQUENCY, NAMED_FREQUENCIES
from fforma.data.limits import check_count, check_horizon, check_season_length
from fforma.errors import InputError

LAYOUTS = ("long", "columns", "rows")
FILL_RULES = ("interpolate", "zero", "refuse")
DUPLICATE_RULES = ("refuse", "sum", "mean")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settings for reading series. Whatever is left out is detected.

    Attributes
    ----------
    id
        The column, or columns, that name a series.
    time, target
        The columns of time stamps and of values.
    layout
        `long` (a row per series and time stamp), `columns` (a column per series) or `rows`
        (a row per series).
    season_length, horizon
        For every series, in place of what the input's columns or dates suggest.
    frequency
        `yearly`, `quarterly`, `monthly`, `weekly`, `daily`, `business-daily`, `hourly`, or a step
        such as `15min`, `6h` or `30s`. Each date then stands for the period that it falls in.
    fill
        What replaces a missing point: `interpolate`, `zero`, or `refuse` for an error.
    duplicates
        What becomes of values that share a time stamp: `refuse`, `sum` or `mean`.
    dayfirst
        Whether `01/02/2024` is in February (True) or January (False).
    decimal
        The decimal mark, `.` or `,`.
    separator
        The character between the cells of a text file, or `tab` or `space`.
    encoding
        The encoding of a text file, such as `cp1252`.
    sheet
        The name of a workbook's sheet, or its number from 1.
    header_row
        The line or row that holds the column names, from 1; 0 if there is none.
    regressors
        The columns that are known ahead.
    holiday_column
        A column of holiday codes.
    """

    id: Hashable | Sequence[Hashable] | None = None
    time: Hashable | None = None
    target: Hashable | None = None
    layout: Literal["long", "columns", "rows"] | None = None
    season_length: int | None = None
    horizon: int | None = None
    frequency: str | None = None
    fill: Literal["interpolate", "zero", "refuse"] = "interpolate"
    duplicates: Literal["refuse", "sum", "mean"] = "refuse"
    dayfirst: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    header_row: int | None = None
    regressors: Hashable | Sequence[Hashable] | None = None
    holiday_column: Hashable | None = None

    def __post_init__(self) -> None:
        if isinstance(self.id, list | tuple):
            self._set("id", tuple(dict.fromkeys(self.id)) or None)
        if isinstance(self.regressors, Iterable) and not isinstance(self.regressors, str):
            self._set("regressors", _checked_names(self.regressors))
        if self.season_length is not None:
            self._set("season_length", check_season_length(self.season_length))
        if self.horizon is not None:
            self._set("horizon", check_horizon(self.horizon))
        if self.header_row not in (None, 0):
            self._set("header_row", check_count(self.header_row, "--header-row", 10_000))
        if self.separator is not None:
            self._set("separator", _checked_separator(self.separator))
        _check_choice("--layout", self.layout, (None, *LAYOUTS))
        _check_choice("--fill", self.fill, FILL_RULES)
        _check_choice("--duplicates", self.duplicates, DUPLICATE_RULES)
        _check_choice("--decimal", self.decimal, (None, ".", ","))
        _check_choice("dayfirst", self.dayfirst, (None, True, False))
        _check_frequency(self.frequency)
        _check_encoding(self.encoding)
        named = [name for name in (*self.id_columns, self.time, self.target) if name is not None]
        if len(set(map(str, named))) < len(named):
            raise InputError("--id, --time and --target must name different columns.")
        if both := set(map(str, named)) & set(map(str, self.regressor_columns)):
            raise InputError(
                f"{both.pop()!r} is the --id, --time or --target, so it is no --regressor."
            )

    @property
    def id_columns(self) -> tuple[Hashable, ...]:
        """`id` as a tuple, which is empty if none was named."""
        if self.id is None:
            return ()
        return tuple(self.id) if isinstance(self.id, list | tuple) else (self.id,)

    @property
    def regressor_columns(self) -> tuple[Hashable, ...]:
        """`regressors` as a tuple, which is empty if none was named."""
        if self.regressors is None:
            return ()
        return self.regressors if isinstance(self.regressors, tuple) else (self.regressors,)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


def _checked_names(names: Any) -> tuple[Hashable, ...]:
    if getattr(names, "ndim", 1) > 1 or not all(isinstance(name, Hashable) for name in names):
        raise InputError(
            "regressors takes the names of columns. Give their future values as future=."
        )
    return tuple(dict.fromkeys(names))


def _check_choice(flag: str, value: Any, choices: Sequence[Any]) -> None:
    if value not in choices:
        listed = ", ".join(repr(choice) for choice in choices if choice is not None)
        raise InputError(f"{flag} must be one of {listed}, not {value!r}.")


def _check_frequency(frequency: str | None) -> None:
    if frequency not in (None, *NAMED_FREQUENCIES) and not CLOCK_FREQUENCY.fullmatch(
        str(frequency)
    ):
        raise InputError(
            f"--frequency must be one of {', '.join(NAMED_FREQUENCIES)}, or a step such as "
            f"15min, 6h or 30s, not {frequency!r}."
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
