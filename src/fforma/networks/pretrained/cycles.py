"""What happened at the same place of earlier days, weeks or other cycles."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.networks.pretrained.profiles import COUNT, PROFILES
from fforma.numerics.jit import compiled
from fforma.numerics.order_statistics import median_of_head
from fforma.numerics.stretches import known_or, log_ratio, mean_between

_SHOWN, _MOST = 7, 15
CYCLE_VALUES = (
    *(f"back_{k + 1}" for k in range(_SHOWN)),
    *("adjusted_1", "adjusted_2", "adjusted_3", "adjusted_7", "median_3", "median_7", "median_15"),
    *("lowest", "highest", "from_last_value", "from_level", "neighbours"),
    *PROFILES,
)
CYCLE_CLUES = ("count", "noise", "zeros", "cycles_ahead")


@compiled(_nrt=False)
def earlier_cycles(
    y: FloatArray,
    sums: FloatArray,
    z: FloatArray,
    adjusted_sums: FloatArray,
    t: int,
    period: int,
    base: float,
    level: float,
    unit: float,
    values: FloatArray,
    clues: FloatArray,
    scratch: FloatArray,
) -> None:
    """Forecasts of slot `t` from earlier cycles, less `base`. `z` is `y` without its season."""
    n, count = len(y), 0
    nearest = (t - n) // period + 1
    adjusted = noise = zeros = 0.0
    for k in range(nearest, nearest + 2 * _MOST):
        shift = k * period
        slot = t - shift
        if slot < 0 or count == _MOST:
            break
        if y[slot] != y[slot]:
            continue
        scratch[count] = y[slot]
        adjusted += z[slot] - level
        zeros += y[slot] == 0
        noise += abs(z[slot] - mean_between(adjusted_sums, slot - period, slot + period + 1))
        if count < _SHOWN:
            values[count] = y[slot] - base
        if count == 0:
            if n - 1 - shift >= 0:
                values[16] = y[slot] + y[n - 1] - y[n - 1 - shift] - base
            then = mean_between(sums, n - shift - period, n - shift)
            values[17] = y[slot] + mean_between(sums, n - period, n) - then - base
            values[18] = mean_between(adjusted_sums, slot - 1, slot + 2) - level
        count += 1
        if count <= 2:
            values[6 + count] = z[slot] - level
        if count <= 3:
            values[9] = adjusted / count
        if count <= 7:
            values[10] = adjusted / count
        if count == 3 or count == 7:
            values[11 if count == 3 else 12] = median_of_head(scratch, count) - base
    if count:
        values[13] = median_of_head(scratch, count) - base
        values[11], values[12] = known_or(values[11], values[13]), known_or(values[12], values[13])
        values[14] = scratch[count // 8] - base
        values[15] = scratch[count - 1 - count // 8] - base
        clues[0], clues[1] = np.log(1 + count), log_ratio(noise / count, unit)
        clues[2], clues[3] = 3 * zeros / count, np.log(nearest)


@compiled(_nrt=False)
def other_profiles(expected: FloatArray, slot: int, season: float, values: FloatArray) -> None:
    """How far each profile lies from the blended season."""
    for j in range(COUNT):
        values[len(CYCLE_VALUES) - COUNT + j] = expected[slot, j] - season
