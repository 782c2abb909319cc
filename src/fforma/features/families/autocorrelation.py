"""Autocorrelations and partial autocorrelations of the series and of its differences."""

from fforma.features.series import Series

MEANINGS = {
    "x_acf1": "how closely each value follows the one before",
    "x_acf10": "how closely values follow the ten before",
    "diff1_acf1": "whether a rise tends to follow a rise",
    "diff1_acf10": "how much changes echo the ten changes before",
    "diff2_acf1": "whether speeding up tends to follow speeding up",
    "diff2_acf10": "how much changes of pace echo the ten before",
    "seas_acf1": "how closely values follow those a season earlier",
    "x_pacf5": "how much the last five values tell about the next",
    "diff1x_pacf5": "how much the last five changes tell about the next",
    "diff2x_pacf5": "how much the last five changes of pace tell about the next",
    "seas_pacf": "what the value a season ago adds to the values since",
}
_PREFIXES = (("x", "x"), ("diff1", "diff1x"), ("diff2", "diff2x"))


def compute(series: Series) -> dict[str, float]:
    """The features of this family that are defined for `series`."""
    from fforma.numerics.autoregression import acf, pacf_from_acf
    from fforma.numerics.diagnostics import variance
    from fforma.numerics.linalg import dot

    found = {}
    x, m = series.z, series.m
    for differences, (acf_prefix, pacf_prefix) in enumerate(_PREFIXES):
        if differences:
            x = x[1:] - x[:-1]
        if not variance(x) > series.noise**2:
            break
        n = len(x)
        seasonal = differences == 0 and 1 < m < n
        rho = acf(x, min(max(m, 10) if seasonal else 10, n - 1))
        partials = pacf_from_acf(rho)
        # R leaves out the first autocorrelation of fewer than ten differences.
        if differences == 0 or n >= 10:
            found[f"{acf_prefix}_acf1"] = rho[1]
        if n > 10:
            found[f"{acf_prefix}_acf10"] = dot(rho[1:11], rho[1:11])
        if n > 5:
            found[f"{pacf_prefix}_pacf5"] = dot(partials[:5], partials[:5])
        if seasonal:
            found["seas_acf1"], found["seas_pacf"] = rho[m], partials[m - 1]
    return found
