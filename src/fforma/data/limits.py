"""The largest inputs that are accepted. Past a limit, a quick refusal replaces a slow failure."""

import operator
from collections.abc import Mapping
from typing import Any

from fforma.errors import InputError

MAX_SERIES_LENGTH = 10_000_000
MAX_HORIZON = 10_000
MAX_SEASON_LENGTH = 100_000
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_CELLS = 200_000_000
MAX_COLUMNS = 200_000
MAX_SHEET_CELLS = 30_000_000
# One gap may be ten times as long as its series has points, within these bounds.
ALWAYS_ALLOWED_GAP = 10_000
MAX_GAP = 100_000
GAP_PER_POINT = 10
MAX_FILLED_POINTS = 100_000_000
MAX_REGRESSORS = 500
# Of all regressors together.
MAX_CATEGORIES = 1_000


def check_horizon(horizon: Any) -> int:
    """Return `horizon` as an int, or raise `InputError` if it is not a usable horizon."""
    return check_count(horizon, "The horizon (--horizon)", MAX_HORIZON)


def check_regressor_count(count: int) -> None:
    if count > MAX_REGRESSORS:
        raise InputError(
            f"There are {count:,} regressors, and the limit is {MAX_REGRESSORS}. Name those that "
            "matter with --regressor, or give --regressor none."
        )


def check_category_count(counts: Mapping[str, int]) -> None:
    """Refuse regressors with too many categories. `counts` has each one's number of them."""
    if (total := sum(counts.values())) > MAX_CATEGORIES:
        most = max(counts, key=counts.__getitem__)
        raise InputError(
            f"The regressors have {total:,} categories, {counts[most]:,} of them in {most!r}, and "
            f"the limit is {MAX_CATEGORIES:,}. Merge the rare ones, or name the other columns with "
            "--regressor."
        )


def check_season_length(season_length: Any) -> int:
    """Return `season_length` as an int, or raise `InputError` if it is not a usable one."""
    return check_count(season_length, "The season length (--season-length)", MAX_SEASON_LENGTH)


def check_count(value: Any, what: str, limit: int) -> int:
    """Return `value` as an int from 1 to `limit`, or raise `InputError` about `what`."""
    try:
        whole = isinstance(value, float) and value.is_integer()
        count = int(value) if whole else operator.index(value)
    except TypeError:
        count = 0
    if isinstance(value, bool) or not 1 <= count <= limit:
        raise InputError(f"{what} must be a whole number from 1 to {limit:,}, not {value!r}.")
    return count


def check_unpacked_size(size: int, name: str) -> None:
    """Refuse a file that holds more than `MAX_UNPACKED_BYTES`."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} holds more than {MAX_UNPACKED_BYTES / 2**30:g} GB unpacked, which is the "
            "limit for one file. Split it by series into a folder of Parquet parts."
        )


def check_table_size(rows: int, columns: int, name: str, limit: int | None = None) -> None:
    """Refuse a table with too many columns or cells."""
    limit = limit or MAX_CELLS
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Use the long form, with one row per series and time stamp."
        )
    if rows * columns > limit:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} columns, and the limit is {limit:,} cells. "
            "Split it by series into a folder of Parquet parts."
        )
