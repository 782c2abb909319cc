"""How the past drives the future: predictability, long memory, nonlinearity and unit roots."""

from fforma.features.series import Series

MEANINGS = {
    "entropy": "how much the series resembles random noise",
    "hurst": "how long the series remembers its past",
    "nonlinearity": "how far the link from one value to the next is from a straight line",
    "unitroot_kpss": "how far the series drifts from a fixed level",
    "unitroot_pp": "how slowly the series returns to its average",
}


def _bartlett_lags(n: int) -> int:
    return int(4 * (n / 100) ** 0.25)


def compute(series: Series) -> dict[str, float]:
    """The features of this family that are defined for `series`."""
    from fforma.numerics.diagnostics import terasvirta, variance
    from fforma.numerics.long_memory import fractional_order
    from fforma.numerics.spectrum import spectral_entropy
    from fforma.numerics.unit_root import kpss, phillips_perron

    if series.is_constant:
        return {}
    z, n = series.z, len(series.z)
    found = {
        "entropy": spectral_entropy(z),
        "hurst": 0.5 + fractional_order(z),
        "nonlinearity": 10 * terasvirta(z, series.noise) / n,
        "unitroot_kpss": kpss(z, _bartlett_lags(n)),
    }
    # The test regresses each value on the one before, so both sides must vary.
    if variance(z[1:]) > series.noise**2 and variance(z[:-1]) > series.noise**2:
        found["unitroot_pp"] = phillips_perron(z, _bartlett_lags(n - 1))
    return found
