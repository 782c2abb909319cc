"""Straight lines and steady growth, carried on undamped, and how well each has done."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.stretches import known_or, mean_between
from fforma.numerics.tallies import moves_one_way

TRENDS = ("recent_drift", "long_drift", "line", "recent_rate", "long_rate")
TREND_CLUES = tuple(f"{name}_miss" for name in TRENDS)
TREND_SKILLS = (
    *(f"{name}_skill_{lead}" for name in TRENDS for lead in ("near", "far")),
    *("rises_since_fall", "falls_since_rise", "never_fell"),
)
COUNT, _LINES, _ORIGINS = len(TRENDS), 3, 12


@compiled(_nrt=False)
def _course(
    sums: FloatArray, origin: int, anchor: int, span: int, relative: bool
) -> tuple[float, float]:
    """The value at the last point before `origin`, and its change per step over `span`."""
    anchor = max(min(anchor, origin // 3), 1)
    span = min(span, origin - anchor)
    now = mean_between(sums, origin - anchor, origin)
    then = mean_between(sums, origin - anchor - span, origin - span)
    if not relative:
        return now + (now - then) / span * (anchor - 1) / 2, (now - then) / span
    rate = np.log(now / then) / span if now > 0 and then > 0 else np.nan
    return now * np.exp(rate * (anchor - 1) / 2), rate


@compiled
def _ahead(now: float, change: float, lead: int, relative: bool) -> float:
    return now * np.exp(min(change * lead, 3.0)) if relative else now + change * lead


@compiled
def fit_trends(
    y: FloatArray, z: FloatArray, sums: FloatArray, block: int, long: int, out: FloatArray
) -> FloatArray:
    """A row per trend of `z`, which is `y` without its season. The skills are written out.

    A row has `_course`, the logarithm of the error a step ahead, the power of the lead by which
    that error grows, and the error as a share of the naive forecast's.
    """
    n, trends = len(z), np.full((COUNT, 5), np.nan)
    far, whole = max(min(2 * block, n // 3), 2), (n - 1) // block * block if n > 3 * block else n
    anchors = (1, 1, block, 1, block)
    spans = (2 * block, min(8 * long, whole), 4 * long, block, 2 * long)
    # Rates of growth mean nothing near zero.
    positive = True
    for t in range(max(n - 3 * block - _ORIGINS, 0), n):
        positive = positive and not (y[t] <= 0 or z[t] <= 0)
    for j in range(COUNT if positive else _LINES):
        relative = j >= _LINES
        now, change = _course(sums, n, anchors[j], spans[j], relative)
        if change != change:
            continue
        for i, lead in enumerate((1, far)):
            missed = naive = count = 0.0
            for back in range(_ORIGINS):
                t = n - 1 - int(back * (0.2137 * lead + 0.9))
                if t - lead < 1:
                    break
                then, earlier = _course(sums, t - lead + 1, anchors[j], spans[j], relative)
                size = now / max(then, z[t]) if relative else 1.0
                miss = size * abs(z[t] - _ahead(then, earlier, lead, relative))
                moved = size * abs(z[t] - z[t - lead])
                if miss + moved < np.inf:
                    missed, naive, count = missed + miss, naive + moved, count + 1
            share = missed / naive if naive > 0 else np.nan
            out[2 * j + i] = 1.5 * np.log(min(share, 20.0) + 0.01)
            trends[j, 2 + i] = np.log((missed + 0.002 * naive) / count)
            trends[j, 4] = share if count >= 3 else np.nan
        power = known_or((trends[j, 3] - trends[j, 2]) / np.log(far), 1.0)
        trends[j, 0], trends[j, 1], trends[j, 3] = now, change, max(min(power, 1.3), 0.1)
    return trends


@compiled(_nrt=False)
def trend_forecasts(
    trends: FloatArray,
    lead: int,
    season: float,
    base: float,
    unit: float,
    values: FloatArray,
    clues: FloatArray,
) -> float:
    """Write each trend less `base`. Returns how far from it a trend lies that has done well."""
    log_lead, log_unit, surest = np.log(lead), np.log(unit), 0.0
    for j in range(COUNT):
        now, relative = trends[j, 0], j >= _LINES
        ahead = _ahead(now, trends[j, 1], lead, relative)
        values[j] = ahead + season * (min(ahead / now, 8.0) if relative else 1.0) - base
        miss = trends[j, 2] + trends[j, 3] * log_lead - log_unit
        clues[j] = max(miss, -6.0) if miss == miss else np.nan
        if trends[j, 4] < 0.5:
            surest = max(surest, abs(values[j]) * (1 - 2 * trends[j, 4]))
    return surest


@compiled
def describe_direction(y: FloatArray, clues: FloatArray) -> None:
    rises, never_fell = moves_one_way(y, 1.0)
    clues[0], clues[1] = np.log1p(rises), np.log1p(moves_one_way(y, -1.0)[0])
    clues[2] = clues[0] * never_fell
