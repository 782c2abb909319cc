"""From the outputs of the network's last layer to quantiles."""

from statistics import NormalDist

import numpy as np

from fforma.arrays import FloatArray
from fforma.networks.pretrained.quantiles import MEDIAN, QUANTILES
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import dot

# The distances between neighbouring quantiles, which the outputs stretch.
GAPS = 1.3 * np.diff([NormalDist().inv_cdf(quantile) for quantile in QUANTILES])
COEFFICIENT_SCALE = 0.03
# The network's own sum starts with this lead over the whole forecasts, in logits.
HEAD_START = 5.0
_COUNT = len(QUANTILES)


@compiled(_nrt=False)
def _handed_over(logits: FloatArray, forecasts: FloatArray) -> tuple[float, float]:
    """The share that the network keeps, and what the whole forecasts add."""
    whole, added = 1.0, 0.0
    for j in range(len(forecasts)):
        odds = np.exp(min(logits[j] - HEAD_START, 30.0))
        whole, added = whole + odds, added + odds * forecasts[j]
    return 1 / whole, added / whole


@compiled
def read_out(
    out: FloatArray,
    shared_values: FloatArray,
    steps: FloatArray,
    step_values: int,
    ratios: FloatArray,
    forecasts: FloatArray,
    rates: FloatArray,
) -> FloatArray:
    """Per series and step, the columns of `Outputs`.

    `out` has a coefficient for each value; the median's shift, the spread, the tilt and the gaps;
    and a logit for each whole forecast and rate.
    """
    results, own = np.empty((len(out), out.shape[1], _COUNT + 3)), shared_values.shape[1]
    for i in range(len(out)):
        for t in range(out.shape[1]):
            row, rest, found = out[i, t], out[i, t, own + step_values :], results[i, t]
            median = dot(row, shared_values[i]) * ratios[i, t]
            median += dot(row[own:], steps[i, t, :step_values])
            logits = rest[_COUNT + 2 :]
            kept, added = _handed_over(logits, forecasts[i, t])
            found[0] = 0.0
            for j in range(_COUNT - 1):
                stretch = np.exp(min(0.25 * rest[3 + j] + 0.25 * rest[1], 5.0))
                found[j + 1] = found[j] + GAPS[j] * stretch
            shift = kept * (COEFFICIENT_SCALE * median + 0.25 * rest[0]) + added - found[MEDIAN]
            for j in range(_COUNT):
                found[j] += shift
            found[_COUNT] = 0.025 * rest[2]
            found[-2], found[-1] = _handed_over(logits[forecasts.shape[2] :], rates[i, t])
    return results
