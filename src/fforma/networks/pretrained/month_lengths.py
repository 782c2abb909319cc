"""How the days that a month or a quarter happens to have change its value."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.networks.pretrained.dates import easter_sunday, first_of_month, working_days_before
from fforma.numerics.jit import compiled

_EFFECTS, _MOST_PERIODS, _FEWEST_CHANGES = 4, 180, 5
# An effect counts by as much as its squared t-statistic exceeds this.
_CHANCE = 4.0


@compiled
def _exposures(first_month: int, months: int, count: int) -> FloatArray:
    """Per period: the logarithms of its days, of its share of weekdays, and so on."""
    exposures = np.empty((_EFFECTS, count))
    for t in range(count):
        month = first_month + t * months
        start, stop = first_of_month(month), first_of_month(month + months)
        days, easter = stop - start, easter_sunday((month + months - 1) // 12 + 1970)
        # Day 2 was a Saturday and day 3 a Sunday.
        saturdays, sundays = (stop + 4) // 7 - (start + 4) // 7, (stop + 3) // 7 - (start + 3) // 7
        exposures[0, t] = np.log(days / (30.436875 * months))
        exposures[1, t] = np.log(
            1.4 * (working_days_before(stop) - working_days_before(start)) / days
        )
        exposures[2, t] = (saturdays - sundays) / days
        exposures[3, t] = max(min(stop, easter + 2) - max(start, easter - 6), 0) / days
    return exposures


@compiled
def _regression(logs: FloatArray, exposures: FloatArray, lag: int) -> tuple[FloatArray, float]:
    """Shrunken effects on the changes differenced again at `lag`, and the noise that they leave."""
    n, count = len(logs), 0
    rows = np.empty((_EFFECTS + 1, n))
    for t in range(max(lag + 1, n - _MOST_PERIODS), n):
        for j in range(_EFFECTS + 1):
            x = exposures[j] if j < _EFFECTS else logs
            rows[j, count] = x[t] - x[t - 1] - x[t - lag] + x[t - lag - 1]
        count += rows[_EFFECTS, count] == rows[_EFFECTS, count]
    effects, left, noise = np.zeros(_EFFECTS), rows[_EFFECTS], np.inf
    for _ in range(4 if count >= _FEWEST_CHANGES else 0):
        for j in range(_EFFECTS):
            spread = product = squares = 1e-12
            for t in range(count):
                left[t] += effects[j] * rows[j, t]
                spread, product = spread + rows[j, t] ** 2, product + rows[j, t] * left[t]
                squares += left[t] ** 2
            explained = product**2 / spread
            # Differencing makes neighbours alike, so that each is worth about half a point.
            certainty = explained / (squares - explained + 1e-12) * (count - 3) / 2
            largest = 1.0 if j == 0 else 2.0
            effect = product / spread * max(1 - _CHANCE / certainty, 0.0) if spread > 1e-6 else 0.0
            effects[j], noise = max(min(effect, largest), 0.0 if j == 0 else -largest), 0.0
            for t in range(count):
                left[t] -= effects[j] * rows[j, t]
                noise += left[t] ** 2 / (count - 3)
    return effects, noise


@compiled
def month_factors(y: FloatArray, first_month: int, season: int, steps: int) -> FloatArray:
    """A factor for each period and `steps` more; 1 where the series shows no such effect."""
    exposures, logs = _exposures(first_month, 12 // season, len(y) + steps), np.empty(len(y))
    for t in range(len(y)):
        logs[t] = np.log(y[t]) if y[t] > 0 else np.nan
    effects, noise = _regression(logs, exposures, 1)
    seasonal, seasonal_noise = _regression(logs, exposures, season)
    # Only the seasonal differences can tell these effects from a season.
    if seasonal_noise < 1.5 * noise:
        effects = seasonal
    factors = np.zeros(len(y) + steps)
    for t in range(len(factors)):
        for j in range(_EFFECTS):
            factors[t] += effects[j] * exposures[j, t]
        factors[t] = np.exp(factors[t])
    return factors
