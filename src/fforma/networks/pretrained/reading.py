"""Reading one history: its season, level and typical errors, and the inputs that tell of them."""

from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.networks.pretrained import anniversaries as annual
from fforma.networks.pretrained import levels, profiles
from fforma.networks.pretrained.dates import DAYS_A_YEAR
from fforma.networks.pretrained.history import limit_lone_extremes, past_clues, past_values
from fforma.networks.pretrained.inputs import SHARED_INPUTS, SHARED_VALUES, SHOWN_LEADS
from fforma.numerics.jit import compiled
from fforma.numerics.stretches import (
    known_or,
    log_ratio,
    mean_between,
    mean_change,
    running_sums,
)

LONGEST_HISTORY = 27_000
_CLUES_AT, _LEVELS_AT = len(SHARED_VALUES), SHARED_INPUTS.index("level_last")
_ORIGIN_AT = SHARED_INPUTS.index("short_quick_at_origin")
_PROFILE_ERRORS_AT = SHARED_INPUTS.index("short_quick_error")
_LEVEL_ERRORS_AT = SHARED_INPUTS.index("last_error_at_1")
_SKILLS_AT, _KIND_AT = SHARED_INPUTS.index("wave_size"), SHARED_INPUTS.index("length")


class Reading(NamedTuple):
    """What is known of a history. Each `sums` is the `running_sums` of the array before it.

    Attributes
    ----------
    years, y, z
        The history as far back as years matter; its recent part; and that without its season.
    season, of_short, of_long
        The blended season and each season's profiles, from `y`'s start to a cycle past its end.
    spans, errors, units
        How many points each level averages; their errors by lead; and the unit by lead, which is
        0 for a constant series.
    origin_day
        When the first future slot begins, in days since 1970.
    """

    years: FloatArray
    year_sums: FloatArray
    y: FloatArray
    sums: FloatArray
    z: FloatArray
    adjusted_sums: FloatArray
    season: FloatArray
    of_short: FloatArray
    of_long: FloatArray
    spans: IntArray
    errors: FloatArray
    units: FloatArray
    level: float
    last: float
    season_size: float
    positive: bool
    short: int
    long: int
    slots_a_day: float
    dated: bool
    origin_day: float


@compiled
def _seasons(
    y: FloatArray, sums: FloatArray, short: int, long: int, positive: bool, shared: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The season and both stages' profiles. Their errors and last misses go into `shared`."""
    n = len(y)
    season: FloatArray = np.zeros(n + max(short, long))
    of_long: FloatArray = np.zeros((0, profiles.COUNT + 1))
    of_short = of_long
    for stage, period in enumerate((short, long)):
        if 1 < period <= n:
            season, of_long, errors = profiles.blend_profiles(y, sums, period, season, positive)
            of_short = of_short if stage else of_long
            for j in range(profiles.COUNT + 1):
                at = _PROFILE_ERRORS_AT + 2 * stage * (profiles.COUNT + 1) + j
                shared[at], shared[at + profiles.COUNT + 1] = errors[0, j], errors[1, j]
            for j in range(profiles.COUNT):
                shared[_ORIGIN_AT + stage * profiles.COUNT + j] = of_long[n - 1, j]
    for at in range(_ORIGIN_AT, _CLUES_AT):
        shared[at] = season[n - 1] - shared[at]
    return season, of_short, of_long


@compiled
def _level_and_units(
    z: FloatArray, sums: FloatArray, spans: IntArray, errors: FloatArray, least: float
) -> tuple[float, FloatArray]:
    """The means of the last points, blended by their errors, and the unit at each lead."""
    n, level, whole = len(z), 0.0, 0.0
    mean = mean_between(sums, 0, n)
    for j in range(levels.COUNT - 2, -1, -1):
        mean = known_or(mean_between(sums, n - spans[j], n), mean)
        share = (least / (errors[0, j] + errors[1, j] + least)) ** 4
        level, whole = level + share * mean, whole + share
    units = np.empty(levels.LEADS)
    for lead in range(levels.LEADS):
        typical = (errors[lead, 0] + errors[lead, 1] + errors[lead, 2]) / 3 + least
        units[lead] = max((units[0] + 2 * typical) / 3, units[lead - 1]) if lead else typical
    return level / whole, units


@compiled
def read_history(whole: FloatArray, grid: FloatArray, limit: bool, shared: FloatArray) -> Reading:
    """Read a series on a `grid_of`. What the profiles tell of it is written into `shared`."""
    short, long, slots_a_day, first_day = int(grid[0]), int(grid[1]), grid[2], grid[3]
    recent = max(min(20 * long, 8064), 3 * long, 10 * short, 512)
    in_years = int((annual.MOST_YEARS + 0.2) * (DAYS_A_YEAR * slots_a_day))
    kept = min(max(in_years, recent), LONGEST_HISTORY)
    years = whole[max(len(whole) - kept, 0) :]
    if limit:
        years = limit_lone_extremes(years)
    year_sums, cut = running_sums(years), max(len(years) - recent, 0)
    if year_sums[-1, 1] == year_sums[cut, 1]:
        cut = 0
    y, sums = years[cut:], year_sums[cut:]
    n, positive, last = len(y), True, np.nan
    for value in y:
        positive, last = positive and not value < 0, known_or(value, last)

    season, of_short, of_long = _seasons(y, sums, short, long, positive, shared)
    z, season_size = np.empty(n), 0.0
    for t in range(n):
        z[t] = y[t] - season[t]
    for t in range(n, len(season)):
        season_size += abs(season[t]) / (len(season) - n)
    adjusted = running_sums(z)

    block = short if short >= 3 and not 0 < slots_a_day < 1 else 4
    long_block = long if long > 1 else 4 * block
    spans = np.array([1, max(3, block // 6), block, long_block, 4 * long_block])
    errors = levels.level_errors(z, adjusted, spans)
    least = 0.15 * known_or(mean_change(z, n - 600, n), 0.0) + 0.02 * season_size
    level, units = _level_and_units(z, adjusted, spans, errors, least)
    if not least > 1e-14 * abs(last):
        units[:] = 0.0
    origin_day = known_or(first_day, 0.0) + len(whole) / slots_a_day if slots_a_day else 0.0
    arrays = years, year_sums, y, sums, z, adjusted, season, of_short, of_long, spans, errors, units
    calendar = short, long, slots_a_day, first_day == first_day, origin_day
    return Reading(*arrays, level, last, season_size, positive, *calendar)


@compiled
def _describe_errors(past: Reading, shared: FloatArray) -> None:
    """How well the profiles, the levels and earlier years have done, each against its peers."""
    for i, lead in enumerate(SHOWN_LEADS):
        for j in range(levels.COUNT):
            shared[_LEVEL_ERRORS_AT + i * levels.COUNT + j] = past.errors[lead, j]
    if past.slots_a_day:
        week, year = round(7 * past.slots_a_day), DAYS_A_YEAR * past.slots_a_day
        annual.wave_skill(past.year_sums, week, year, shared[_SKILLS_AT:])
    for at in range(_PROFILE_ERRORS_AT, _KIND_AT):
        shared[at] = log_ratio(shared[at], past.units[0])
    # The differences within a group decide, and they are small.
    for start, stop, size, gain in (
        (_PROFILE_ERRORS_AT, _LEVEL_ERRORS_AT, profiles.COUNT + 1, 5),
        (_LEVEL_ERRORS_AT, _SKILLS_AT, levels.COUNT, 5),
        (_SKILLS_AT, _KIND_AT, 2, 3),
    ):
        for at in range(start, stop):
            place = (at - start) % size
            if place > 0:
                shared[at] = gain * (shared[at] - shared[at - place])


@compiled
def describe_history(past: Reading, period: int, strength: float, shared: FloatArray) -> None:
    """Write the shared inputs. `period` and `strength` are those of `find_cycle`."""
    n, level, unit, scratch = len(past.y), past.level, past.units[0], np.empty(32)
    block, long_block, slots_a_day = past.spans[2], past.spans[3], past.slots_a_day
    past_values(past.z, past.adjusted_sums, block, long_block, level, shared, scratch)
    past_clues(past.y, past.z, block, level, unit, shared[_CLUES_AT:], scratch)
    for j in range(levels.COUNT - 1):
        shared[_LEVELS_AT + j] = mean_between(past.adjusted_sums, n - past.spans[j], n) - level
    _describe_errors(past, shared)
    kind = shared[_KIND_AT:]
    kind[0], kind[1] = np.log(len(past.years)) / 1.5 - 3, np.log(min(n / block, 50.0)) - 2
    kind[2], kind[3] = np.log(past.short) - 2, past.long > 1
    kind[4], kind[5] = np.log(slots_a_day) / 2 if slots_a_day else 0.0, slots_a_day > 0
    kind[6], kind[7], kind[8] = past.dated, past.positive, log_ratio(abs(level), unit) / 2
    kind[9], kind[10] = log_ratio(past.season_size, unit), np.log(period) - 2
    kind[11] = strength * np.sqrt(min(n, 320)) / 3
