"""Reads the user's own table of events."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fforma.errors import InputError
from fforma.io.places.urls import as_local, is_url
from fforma.messages import listed, quoted
from fforma.preparation.effects.public_holidays import Event

SUFFIXES = (".csv", ".parquet")
# The key of the events that concern every series.
EVERY_SERIES = ""
_LONGEST_WINDOW = 366
_NAMES = {
    "date": ("ds", "date", "day", "start"),
    "name": ("holiday", "event", "name", "holiday_name", "event_name"),
}


def names_a_file(setting: str) -> bool:
    """Whether text is the path or URL of a table of events, and neither a code nor a column."""
    return setting.lower().endswith(SUFFIXES) or is_url(setting) or as_local(setting) != setting


def read_events(source: Any) -> dict[str, list[Event]]:
    """The events of a frame or a file, by the id of the series that they concern."""
    frame = _frame_of(source).rename(columns=lambda name: str(name).strip().lower())
    column = next((name for name in _NAMES["date"] if name in frame), None)
    if column is None:
        raise InputError(
            "The table of events needs a column of dates named 'ds' or 'date', and may name them "
            f"in a column 'holiday'. Its columns are {listed(list(frame.columns))}."
        )
    named = next((name for name in _NAMES["name"] if name in frame), None)
    names = frame[named].astype(object).fillna("event") if named else ["event"] * len(frame)
    ids = frame["unique_id"] if "unique_id" in frame else [None] * len(frame)
    firsts, lasts = (_window(frame, name) for name in ("lower_window", "upper_window"))
    rows = zip(_days(frame[column]), names, ids, firsts, lasts, strict=True)
    events: dict[str, set[Event]] = {}
    for day, name, series, first, last in rows:
        chosen = events.setdefault(EVERY_SERIES if pd.isna(series) else id_key(series), set())
        for offset in range(-first, last + 1):
            side = " (before)" if offset < 0 else " (after)" if offset else ""
            chosen.add((day + offset, f"{name}{side}"))
    return {series: sorted(chosen) for series, chosen in events.items()}


def id_key(series: Any) -> str:
    """An id as text. A blank cell turns a column of whole numbers into floats."""
    return str(int(series) if isinstance(series, float) and series.is_integer() else series)


def _frame_of(source: Any) -> pd.DataFrame:
    if isinstance(source, str | PathLike):
        path = Path(source)
        try:
            if path.suffix.lower() == ".parquet":
                return pd.read_parquet(path)
            return pd.read_csv(path, dtype=str, encoding="utf-8-sig")
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read the events in {path}: {error}") from error
    if hasattr(source, "to_pandas"):
        return source.to_pandas()
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            "holidays must be a code such as 'DE' or 'US-CA', the name of a column of such codes, "
            f"or a table of events; got {quoted(source)}."
        )
    return source


def _days(column: pd.Series) -> list[int]:
    """Each date as days since 1970, on its own clock. Only unambiguous spellings are accepted."""
    texts = column.astype(str).str.strip().str[:10]
    dates = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
    if dates.isna().any():
        raise InputError(
            f"The table of events has {quoted(column[dates.isna()].iloc[0])} in the column "
            f"{quoted(column.name)}. Write each date like 2024-12-25."
        )
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64).tolist()


def _window(frame: pd.DataFrame, name: str) -> list[int]:
    if name not in frame:
        return [0] * len(frame)
    days = pd.to_numeric(frame[name].astype(object).where(frame[name].notna(), 0), errors="coerce")
    wrong = ~(days.abs() <= _LONGEST_WINDOW) | (days % 1 != 0)
    if wrong.any():
        raise InputError(
            f"The table of events has {quoted(frame[name][wrong].iloc[0])} in the column "
            f"{quoted(name)}, which must hold whole numbers of days up to {_LONGEST_WINDOW}."
        )
    return days.abs().astype(int).tolist()
