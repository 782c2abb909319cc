"""The files of the M4 competition, as its organisers named them or in long-form Parquet."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fforma.io.observations import Observations

# Season length and horizon. The organisers scored weekly and daily series without a season.
M4_SETTINGS = {
    "yearly": (1, 6),
    "quarterly": (4, 8),
    "monthly": (12, 18),
    "weekly": (1, 13),
    "daily": (1, 14),
    "hourly": (24, 48),
}
_FREQUENCY = f"({'|'.join(M4_SETTINGS)})"
_PARQUET = re.compile(rf"m4-{_FREQUENCY}(?:-subset)?-train\.parquet", re.IGNORECASE)
_CSV = re.compile(rf"{_FREQUENCY}-train\.csv", re.IGNORECASE)
_CSV_HEADER = b'"V1","V2"'


def frequency_of(path: Path) -> str | None:
    """The frequency of one of M4's training files; None for any other path."""
    if (match := _PARQUET.fullmatch(path.name)) and path.is_file():
        return match[1].lower()
    if (match := _CSV.fullmatch(path.name)) and path.is_file():
        with path.open("rb") as file:
            return match[1].lower() if file.read(len(_CSV_HEADER)) == _CSV_HEADER else None
    return None


def training_files(path: Path) -> list[Path]:
    """M4's training files in a folder, or the path itself if it is one."""
    try:
        files = [*path.glob("*-train.*"), *path.glob("Train/*")] if path.is_dir() else [path]
        return sorted(filter(frequency_of, files))
    except (OSError, ValueError):
        return []


def file_of_actuals(train: Path) -> Path:
    """Where the test file of a training file is: beside it, or in the organisers' `Test`."""
    name = re.sub("-train", "-test", train.name, flags=re.IGNORECASE)
    beside = train.with_name(name)
    elsewhere = train.resolve().parent.parent / "Test" / name
    return elsewhere if not beside.exists() and elsewhere.exists() else beside


def with_m4_settings(observed: Observations, source: Any) -> Observations:
    """M4's files hold no dates, so their names stand for the season length and horizon."""
    if not isinstance(source, str | os.PathLike) or not (frequency := frequency_of(Path(source))):
        return observed
    season_length, horizon = M4_SETTINGS[frequency]
    return replace(
        observed,
        season_lengths=np.where(observed.season_lengths, observed.season_lengths, season_length),
        horizons=np.where(observed.horizons, observed.horizons, horizon),
    )
