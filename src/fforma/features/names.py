"""The features' names, order and meanings. Importing this loads no compiled code."""

from fforma.features.families import (
    autocorrelation,
    decomposition,
    dynamics,
    shape,
    smoothing,
    volatility,
)

FAMILIES = (autocorrelation, decomposition, dynamics, shape, smoothing, volatility)

# The column order of the published method. Any further feature that a family declares follows.
_PUBLISHED_ORDER = """
    x_acf1 x_acf10 diff1_acf1 diff1_acf10 diff2_acf1 diff2_acf10 seas_acf1 ARCH.LM crossing_points
    entropy flat_spots arch_acf garch_acf arch_r2 garch_r2 alpha beta hurst lumpiness nonlinearity
    x_pacf5 diff1x_pacf5 diff2x_pacf5 seas_pacf nperiods seasonal_period trend spike linearity
    curvature e_acf1 e_acf10 seasonal_strength peak trough stability hw_alpha hw_beta hw_gamma
    unitroot_kpss unitroot_pp series_length
"""
_DECLARED = {name: meaning for family in FAMILIES for name, meaning in family.MEANINGS.items()}

FEATURE_NAMES: tuple[str, ...] = tuple(dict.fromkeys([*_PUBLISHED_ORDER.split(), *_DECLARED]))
FEATURE_MEANINGS: dict[str, str] = {name: _DECLARED[name] for name in FEATURE_NAMES}
