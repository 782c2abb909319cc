"""The smoothing parameters of ETS(A,A,N) and ETS(A,A,A), each damped or not by AICc."""

from fforma.features.series import Series

MEANINGS = {
    "alpha": "how quickly the level follows new values",
    "beta": "how quickly the trend follows new values",
    "hw_alpha": "how quickly the level follows new values, season aside",
    "hw_beta": "how quickly the trend follows new values, season aside",
    "hw_gamma": "how quickly the seasonal pattern changes",
}


def compute(series: Series) -> dict[str, float]:
    """The features of this family that are defined for `series`."""
    from fforma.numerics.ets.fit import EtsModel, fit_ets

    found: dict[str, float] = {}
    if series.is_constant:
        return found
    holt = fit_ets(series.z, 1, (EtsModel("A", "A", "N"), EtsModel("A", "Ad", "N")))
    if holt is not None:
        found.update(alpha=holt.alpha, beta=holt.beta)
    if series.m > 1:
        winters = fit_ets(series.z, series.m, (EtsModel("A", "A", "A"), EtsModel("A", "Ad", "A")))
        if winters is not None:
            found.update(hw_alpha=winters.alpha, hw_beta=winters.beta, hw_gamma=winters.gamma)
    return found
