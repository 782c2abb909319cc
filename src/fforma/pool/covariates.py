"""Covariates that a user hands to a member."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fforma.arrays import FloatArray
from fforma.errors import InputError


def covariates_by_id(covariates: Any) -> dict[str, FloatArray]:
    """From a dict or a long frame, a table per series: a row per point, a column per covariate."""
    tables = covariates if isinstance(covariates, Mapping) else _split(covariates)
    return {str(key): _as_table(key, values) for key, values in tables.items()}


def _split(frame: Any) -> dict[Any, Any]:
    if hasattr(frame, "to_pandas"):
        frame = frame.to_pandas()
    if not {"unique_id", "ds"} < set(getattr(frame, "columns", ())):
        raise InputError(
            "Covariates are a frame with unique_id, ds and a column each, "
            "or a dict from a series' id to an array."
        )
    if frame.duplicated(["unique_id", "ds"]).any():
        raise InputError("The covariates have several rows for one unique_id and ds.")
    columns = [name for name in frame.columns if name not in ("unique_id", "ds")]
    return dict(iter(frame.sort_values("ds").groupby("unique_id", observed=True)[columns]))


def _as_table(key: Any, values: Any) -> FloatArray:
    try:
        table = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The covariates of series {key!r} are not all numbers.") from error
    if table.ndim not in (1, 2):
        raise InputError(f"The covariates of series {key!r} need a row per point.")
    return table[:, None] if table.ndim == 1 else table
