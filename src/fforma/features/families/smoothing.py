"""The smoothing parameters of ETS(A,A,N) and ETS(A,A,A), each damped or not by AICc."""

from fforma.features.series import Series

MEANINGS = {
    "alpha": "how quickly the level follows new values",
    "beta": "how quickly the trend follows new values",
    "hw_alpha": "how quickly the level follows new values, season aside",
    "hw_beta": "how quickly the trend follows new values, season aside",
    "hw_gamma": "how quickly the seasonal pattern changes",
}
_LONGEST_SEASON = 24


def compute(series: Series) -> dict[str, float]:
    """The features of this family that are defined for `series`."""
    from fforma.numerics.holt_winters.rates import smoothing_rates

    found: dict[str, float] = {}
    if series.is_constant:
        return found
    found["alpha"], found["beta"], _ = smoothing_rates(series.z, 1)
    if 1 < series.m <= _LONGEST_SEASON:
        found["hw_alpha"], found["hw_beta"], found["hw_gamma"] = smoothing_rates(series.z, series.m)
    return found
