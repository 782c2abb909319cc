"""The default feature engine."""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.features.names import FAMILIES, FEATURE_NAMES
from fforma.features.series import standardise


def compute(y: FloatArray, season_length: int) -> FloatArray:
    """Compute the features of one series.

    Parameters
    ----------
    y
        One or more finite values. Their level and scale do not matter.
    season_length
        Steps in a season, or 1 for none. It may exceed the length of `y`.

    Returns
    -------
    FloatArray
        One value per name in `FEATURE_NAMES`; NaN where the series does not define it.
    """
    found: dict[str, float] = {}
    with np.errstate(all="ignore"):
        series = standardise(y, season_length)
        for family in FAMILIES:
            found.update(family.compute(series))
    values = np.array([found.get(name, math.nan) for name in FEATURE_NAMES], dtype=np.float64)
    values[np.isinf(values)] = math.nan
    return values
