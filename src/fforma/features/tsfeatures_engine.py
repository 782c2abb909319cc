"""The features as PyPI's tsfeatures computes them.

Importing that package replaces `warnings.warn` and sets thread counts in the environment, so call
`compute` in worker processes only.
"""

import contextlib
import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.errors import import_extra
from fforma.features.names import FEATURE_NAMES
from fforma.features.series import standardise

_FUNCTIONS = (
    "acf_features",
    "arch_stat",
    "crossing_points",
    "entropy",
    "flat_spots",
    "heterogeneity",
    "holt_parameters",
    "hurst",
    "hw_parameters",
    "lumpiness",
    "nonlinearity",
    "pacf_features",
    "series_length",
    "stability",
    "stl_features",
    "unitroot_kpss",
    "unitroot_pp",
)
_THEIR_NAMES = {"ARCH.LM": "arch_lm"}


def compute(y: FloatArray, season_length: int) -> FloatArray:
    """Compute the features of one series, with the arguments and result of `native.compute`.

    Raises
    ------
    MissingExtraError
        If tsfeatures is not installed.
    """
    package = import_extra("tsfeatures", package="tsfeatures", extra="tsfeatures")
    found: dict[str, float] = {}
    with np.errstate(all="ignore"):
        series = standardise(y, season_length)
        # The package's own entry point starts a process pool and stops at the first failure.
        for function in [getattr(package, name) for name in _FUNCTIONS]:
            # Short and constant series raise errors of many kinds: those features are undefined.
            with contextlib.suppress(Exception):
                found.update(function(series.z.copy(), series.m))
    values = np.array(
        [found.get(_THEIR_NAMES.get(name, name), math.nan) for name in FEATURE_NAMES],
        dtype=np.float64,
    )
    values[np.isinf(values)] = math.nan
    return values
