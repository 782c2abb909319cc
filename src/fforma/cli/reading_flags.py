"""The flags that say how to read a table: the fields of `ReadOptions`."""

from contextlib import suppress
from typing import Annotated, Any

import typer

from fforma.data.calendars.names import NAMED_FREQUENCIES
from fforma.io.options import (
    DUPLICATE_RULES,
    FILL_RULES,
    FISCAL_LABELS,
    LAYOUTS,
    PARTIAL_PERIOD_RULES,
    SERIES_ENDS,
    WEEK_COUNTS,
    ReadOptions,
)


def option(kind: Any, metavar: str | None, text: str, *flags: str) -> Any:
    """The annotation of a flag that may be left out."""
    return Annotated[kind | None, typer.Option(*flags, metavar=metavar, help=text)]


READING = {
    "horizon": option(
        str, "H", "Steps to forecast, or a span such as 4w. By default from the data."
    ),
    "until": option(str, "DATE", "The last date to forecast, such as 2025-03-31."),
    "season_length": option(int, "M", "Points per season. By default from the data."),
    "id": option(list[str], "COLUMN", "The column that names a series. Repeatable.", "--id"),
    "time": option(
        list[str],
        "COLUMN",
        "The column of time stamps. Repeat it for a year and its week.",
        "--time",
    ),
    "target": option(str, "COLUMN", "The column of values."),
    "layout": option(str, "|".join(LAYOUTS), "A row per point, or a column or row per series."),
    "frequency": option(
        str, "NAME", f"{', '.join(NAMED_FREQUENCIES)}, or a step such as 15min or 2w."
    ),
    "fill": option(str, "|".join(FILL_RULES), "For missing points. The default is interpolate."),
    "duplicates": option(
        str, "|".join(DUPLICATE_RULES), "For repeated time stamps. The default is refuse."
    ),
    "series_end": option(
        str, "|".join(SERIES_ENDS), "Where a series ends. With --fill zero the default is file."
    ),
    "partial_periods": option(
        str,
        "|".join(PARTIAL_PERIOD_RULES),
        "For unfinished periods of --frequency. The default is drop.",
    ),
    "fiscal_start": option(str, "MONTH", "The first month of the fiscal year, such as April."),
    "fiscal_label": option(
        str, "|".join(FISCAL_LABELS), "Whether fiscal year 2024 starts or ends in 2024."
    ),
    "weeks": option(
        str, "|".join(WEEK_COUNTS), "Whether numbered weeks start on Monday or on Sunday."
    ),
    "dayfirst": option(
        bool,
        None,
        "Whether 01/02/2024 is in February or January.",
        "--day-first/--month-first",
        "--dayfirst/--no-dayfirst",
    ),
    "decimal": option(str, "MARK", "The decimal mark: a point or a comma."),
    "missing": option(list[str], "CODE", "Stands for a missing value. Repeatable; or none."),
    "separator": option(str, "CHARACTER", "Between a text file's cells; also tab or space."),
    "encoding": option(str, "NAME", "A text file's encoding, such as cp1252."),
    "sheet": option(str, "NAME", "A workbook's sheet, or its number from 1."),
    "header_row": option(int, "N", "The row of column names, from 1; 0 if there is none."),
    "regressors": option(
        list[str],
        "COLUMN",
        "A column known ahead, such as a price. Repeatable; or none.",
        "--regressor",
    ),
    "past_regressors": option(
        list[str],
        "COLUMN",
        "A column known only up to now, such as visitors. Repeatable; or none.",
        "--past-regressor",
    ),
}


def reading_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, checked, as keyword arguments for the library."""
    options = {name: value for name, value in flags.items() if value not in (None, [], ())}
    with suppress(KeyError, ValueError):
        options["horizon"] = int(options["horizon"])
    if len(options.get("time", ())) == 1:
        options["time"] = options["time"][0]
    for name in ("regressors", "past_regressors", "missing"):
        if options.get(name) == ["none"]:
            options[name] = ()
    ReadOptions(**options)
    return options
