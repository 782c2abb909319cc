"""How well the means of the last few points have foretold a series, at each lead."""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled
from fforma.numerics.stretches import known_or, mean_between

# The last of them continues the last value along the recent slope.
LEVELS = ("last", "few", "block", "blocks", "long", "drift")
COUNT = len(LEVELS)
# The leads are 1, 2, 4 and so on.
LEADS = 9
_ORIGINS = 36


@compiled
def level_errors(z: FloatArray, sums: FloatArray, spans: IntArray) -> FloatArray:
    """Per lead and level, its typical error. Roots are averaged, which tames wild values."""
    n = len(z)
    errors = np.zeros((LEADS, COUNT))
    for index in range(LEADS):
        lead, count = 2**index, 0
        # An irrational stride visits all places of every season.
        stride = max(min(0.2137 * lead + 0.9, (n - lead) / _ORIGINS), 1.0)
        for back in range(3 * _ORIGINS):
            t = n - 1 - int(back * stride)
            origin = t - lead + 1
            if origin < 1 or count == _ORIGINS:
                break
            last = known_or(z[origin - 1], mean_between(sums, origin - spans[3], origin))
            if z[t] != z[t] or last != last:
                continue
            count += 1
            for j in range(COUNT - 1):
                level = known_or(mean_between(sums, origin - spans[j], origin), last)
                errors[index, j] += np.sqrt(abs(z[t] - level))
            run = min(spans[3], origin - 1)
            slope = known_or(last - z[origin - 1 - run], 0.0) / max(run, 1)
            errors[index, COUNT - 1] += np.sqrt(abs(z[t] - last - lead * slope))
        for j in range(COUNT):
            if count >= (4 if index else 1):
                errors[index, j] = (errors[index, j] / count) ** 2
            else:
                errors[index, j] = errors[index - 1, j] * 1.25 if index else 0.0
    return errors


@compiled
def slope_over(sums: FloatArray, span: int) -> float:
    """The rise per step from the last span but one to the last."""
    n = len(sums) - 1
    span = max(min(span, n // 2), 1)
    rise = mean_between(sums, n - span, n) - mean_between(sums, n - 2 * span, n - span)
    return known_or(rise, 0.0) / span


@compiled
def steady_growth(sums: FloatArray, block: int) -> float:
    """The logarithm of the growth per step, if the last few spans all rose or all fell; else 0."""
    n = len(sums) - 1
    for span in (1, block // 2 + 1):
        latest = later = mean_between(sums, n - span, n)
        rises = falls = 0
        for k in range(1, 6):
            earlier = mean_between(sums, n - (k + 1) * span, n - k * span)
            rises, falls = rises + (0 < earlier < later), falls + (0 < later < earlier)
            later = earlier
        if max(rises, falls) == 5:
            return np.log(latest / later) / (5 * span)
    return 0.0
