"""The files of the M4 competition, as its organisers named them or in long-form Parquet."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fforma.errors import InputError
from fforma.io.panel.observations import Observations
from fforma.io.read_notes import ReadNotes

# Season length and horizon. The organisers scored weekly and daily series without a season.
SETTINGS = {
    "yearly": (1, 6),
    "quarterly": (4, 8),
    "monthly": (12, 18),
    "weekly": (1, 13),
    "daily": (1, 14),
    "hourly": (24, 48),
}
_SERIES_COUNTS = dict(zip(SETTINGS, (23_000, 24_000, 48_000, 359, 4_227, 414), strict=True))
_FEWEST_COLUMNS = 800
_LONGEST_LINE = 2**18
_FREQUENCY = f"({'|'.join(SETTINGS)})"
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


def check_complete(path: Path) -> None:
    """Refuse one of the organisers' files that stops within a line. All their lines are as long."""
    with path.open("rb") as file:
        header = file.readline(_LONGEST_LINE)
        file.seek(max(path.stat().st_size - _LONGEST_LINE, 0))
        last = file.read().rpartition(b"\n")[2]
    if header.startswith(_CSV_HEADER) and last.strip() and last.count(b",") < header.count(b","):
        raise InputError(f"{path} is cut short: its last line is unfinished. Download it again.")


def is_whole_download(path: Path, frequency: str) -> bool:
    """Whether a cached `.tsf` file has the size that it came with, or else all its series."""
    with suppress(OSError, ValueError):
        if int(path.with_suffix(".size").read_text()) == path.stat().st_size:
            return True
    content = path.read_bytes()
    return content.endswith(b"\n") and content.count(b"\nT") == _SERIES_COUNTS[frequency]


def record_download(path: Path) -> None:
    """Note the size of a file that has just been unpacked, and so has passed its checksum."""
    if not path.read_bytes().endswith(b"\n"):
        raise ValueError(f"{path} is cut short")
    path.with_suffix(".size").write_text(str(path.stat().st_size))


def with_m4_settings(observed: Observations, source: Any, notes: ReadNotes) -> Observations:
    """M4's files hold no dates, so their names stand for the season length and horizon."""
    if not isinstance(source, str | os.PathLike) or not (frequency := frequency_of(Path(source))):
        return observed
    check_complete(Path(source))
    count, whole = len(observed.ids), _SERIES_COUNTS[frequency]
    # A download that stopped between two lines holds the first series, under the full header.
    firsts = {f"{frequency[0].upper()}{number}" for number in range(1, count + 1)}
    is_cut = count < whole and set(observed.ids) == firsts
    if is_cut and len(observed.columns.values) >= _FEWEST_COLUMNS:
        notes.note(
            f"{source} holds only the first {count:,} of M4's {whole:,} {frequency} series. If it "
            "was cut short, download it again."
        )
    season_length, horizon = SETTINGS[frequency]
    return replace(
        observed,
        season_lengths=np.where(observed.season_lengths, observed.season_lengths, season_length),
        horizons=np.where(observed.horizons, observed.horizons, horizon),
    )
