"""Whether a gap in OWA is more than noise: a paired bootstrap over series."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from fforma.arrays import FloatArray, IntArray

FEWEST_SERIES = 5
RESAMPLES = 2000
CONFIDENCE = 0.95
# A gap this small is rounding, however often it has the same sign.
_TIE = 1e-9

Errors = Mapping[str, FloatArray]


@dataclass(frozen=True)
class Comparison:
    """One method against another.

    Attributes
    ----------
    difference
        The OWA of `method` minus that of `against`: negative when `method` is better.
    low, high
        Its 95% interval; NaN with too few series.
    significant
        Whether the interval leaves out zero; None with too few series.
    """

    method: str
    against: str
    difference: float
    low: float
    high: float
    significant: bool | None


def _owa_gaps(totals: FloatArray) -> FloatArray:
    """From rows of: the gap in sMAPE, the gap in MASE, Naive2's sMAPE, Naive2's MASE."""
    gaps, references = totals[:, :2], totals[:, 2:]
    defined = references > 0
    with np.errstate(invalid="ignore"):
        return (gaps / np.where(defined, references, np.inf)).sum(axis=1) / defined.sum(axis=1)


def _tail(count: int) -> float:
    """Hesterberg's (2015) expanded percentile: the plain one is too narrow for few series."""
    from scipy.special import stdtrit

    t = stdtrit(count - 1, (1 - CONFIDENCE) / 2)
    return NormalDist().cdf(t * np.sqrt(count / (count - 1)))


def paired_bootstrap(
    names: tuple[str, str], ours: Errors, theirs: Errors, naive2: Errors, series: IntArray
) -> Comparison:
    """Compare two methods' `smape` and `mase` per case. A series' cases are drawn together."""
    measures = ("smape", "mase")
    columns = [*(ours[m] - theirs[m] for m in measures), *(naive2[m] for m in measures)]
    owners = np.unique(series, return_inverse=True)[1]
    totals = np.column_stack([np.bincount(owners, np.where(np.isfinite(c), c, 0)) for c in columns])
    count, difference = len(totals), float(_owa_gaps(totals.sum(axis=0, keepdims=True))[0])
    if count < FEWEST_SERIES or np.isnan(difference):
        return Comparison(*names, difference, np.nan, np.nan, None)
    rng = np.random.default_rng(0)
    draws = (rng.integers(count, size=count) for _ in range(RESAMPLES))
    gaps = _owa_gaps(np.array([np.bincount(draw, minlength=count) @ totals for draw in draws]))
    tail = _tail(count)
    low, high = np.nanquantile(gaps, [tail, 1 - tail]).tolist()
    return Comparison(*names, difference, low, high, low > _TIE or high < -_TIE)
