"""The network's inputs.

A *base* forecast is a level plus a seasonal profile. *Values* are other forecasts, less the base:
the network gives each a coefficient. *Clues* only help it to choose. Both are in a unit that is
the series' typical error, and an input that does not exist is 0.
"""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.networks.calendar import anniversaries as annual
from fforma.networks.calendar import levels, local_models, profiles
from fforma.networks.calendar.cycles import (
    CYCLE_CLUES,
    CYCLE_VALUES,
    earlier_cycles,
    other_profiles,
)
from fforma.networks.calendar.dates import DAYS_A_YEAR
from fforma.networks.calendar.history import (
    PAST_CLUES,
    PAST_VALUES,
    limit_lone_extremes,
    past_clues,
    past_values,
)
from fforma.networks.calendar.windows import (
    known_or,
    log_ratio,
    mean_between,
    mean_change,
    running_sums,
)
from fforma.numerics.jit import compiled


def _of_both_seasons(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{season}_{name}" for season in ("short", "long") for name in names)


_SHOWN_LEADS = (0, 3, 6)
_PROFILE_ERRORS = tuple(
    f"{profile}_{what}"
    for what in ("error", "change_error")
    for profile in (*profiles.PROFILES, "no")
)
SHARED_VALUES = (
    *PAST_VALUES,
    *(f"level_{name}" for name in levels.LEVELS[:-1]),
    *_of_both_seasons(tuple(f"{profile}_at_origin" for profile in profiles.PROFILES)),
)
SHARED_INPUTS = (
    *SHARED_VALUES,
    *PAST_CLUES,
    *_of_both_seasons(_PROFILE_ERRORS),
    *(f"{name}_error_at_{2**lead}" for lead in _SHOWN_LEADS for name in levels.LEVELS),
    *annual.WAVE_SKILLS,
    *("length", "cycles", "short_season", "long_season", "slots_a_day", "has_weeks", "dated"),
    *("never_negative", "level_size", "season_size", "found_period", "found_strength"),
    *(f"weight_of_lag_{lag}" for lag in local_models.LAGS),
)
STEP_VALUES = (
    *_of_both_seasons(CYCLE_VALUES),
    *annual.WAVE_VALUES,
    *annual.EVENT_VALUES,
    *("zero", "last_value", "no_season", "season_before", "season_after", "season_on_sunday"),
    *("found_quick", "found_slow", "slope_few", "slope_block", "slope_blocks", "slope_all"),
    *("growth", "growing_season", "autoregression"),
    *_of_both_seasons(("like_cycles", "like_cycles_raised")),
)
STEP_INPUTS = (
    *STEP_VALUES,
    *_of_both_seasons(CYCLE_CLUES),
    *annual.WAVE_CLUES,
    *annual.EVENT_CLUES,
    *annual.DAY_CLUES,
    *(f"{name}_error" for name in levels.LEVELS),
    *("log_lead", "inverse_lead", "lead_in_blocks", "near_lead", "unit_growth", "base_size"),
)
_SHARED_VALUES, _SHARED = len(SHARED_VALUES), len(SHARED_INPUTS)
_STEP_VALUES, _STEP = len(STEP_VALUES), len(STEP_INPUTS)
_CYCLE_VALUES, _CYCLE_CLUES = len(CYCLE_VALUES), len(CYCLE_CLUES)
_LEVELS_AT = len(PAST_VALUES)
_ORIGIN_AT = SHARED_INPUTS.index("short_quick_at_origin")
_PROFILE_ERRORS_AT = SHARED_INPUTS.index("short_quick_error")
_LEVEL_ERRORS_AT = SHARED_INPUTS.index("last_error_at_1")
_SKILLS_AT, _KIND_AT = SHARED_INPUTS.index("wave_size"), SHARED_INPUTS.index("length")
_WAVE_AT, _EVENTS_AT = STEP_INPUTS.index("wave_from_1_weeks"), STEP_INPUTS.index("date_last")
_OTHERS_AT, _WAVE_CLUES_AT = STEP_INPUTS.index("zero"), STEP_INPUTS.index("wave_years")
_EVENT_CLUES_AT, _DAY_AT = STEP_INPUTS.index("date_count"), STEP_INPUTS.index("saturday")
_ERRORS_AT, _LEAD_AT = STEP_INPUTS.index("last_error"), STEP_INPUTS.index("log_lead")
_LARGEST_INPUT, _FARTHEST_ZERO = 60.0, 12.0
LONGEST_HISTORY = 27_000


@compiled
def _store(inputs: FloatArray, values: int, unit: float, out: FloatArray) -> None:
    for i in range(len(out)):
        value = known_or(inputs[i] / unit if i < values else inputs[i], 0.0)
        out[i] = max(min(value, _LARGEST_INPUT), -_LARGEST_INPUT)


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
    for at in range(_ORIGIN_AT, _SHARED_VALUES):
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
def _encode_one(
    whole: FloatArray,
    grid: FloatArray,
    leads: IntArray,
    shared_out: FloatArray,
    steps_out: FloatArray,
    frames: FloatArray,
) -> None:
    short, long, slots_a_day, first_day = int(grid[0]), int(grid[1]), grid[2], grid[3]
    dated, week, year = first_day == first_day, round(7 * slots_a_day), DAYS_A_YEAR * slots_a_day
    origin_day = known_or(first_day, 0.0) + len(whole) / slots_a_day if week else 0.0
    recent = max(min(20 * long, 8064), 3 * long, 10 * short, 512)
    kept = min(max(int((annual.MOST_YEARS + 0.2) * year), recent), LONGEST_HISTORY)
    years = limit_lone_extremes(whole[max(len(whole) - kept, 0) :])
    all_sums = running_sums(years)
    cut = max(len(years) - recent, 0)
    if all_sums[-1, 1] == all_sums[cut, 1]:
        cut = 0
    y, sums = years[cut:], all_sums[cut:]
    n, positive, last = len(y), True, np.nan
    for value in y:
        positive, last = positive and not value < 0, known_or(value, last)

    shared, step, scratch = np.full(_SHARED, np.nan), np.empty(_STEP), np.empty(32)
    season, of_short, of_long = _seasons(y, sums, short, long, positive, shared)
    cycle, z, season_size = len(season) - n, np.empty(n), 0.0
    for t in range(n):
        z[t] = y[t] - season[t]
    for t in range(n, n + cycle):
        season_size += abs(season[t]) / cycle
    adjusted = running_sums(z)
    season_is_year = 0 < slots_a_day < 1
    block = short if short >= 3 and not season_is_year else 4
    long_block = long if long > 1 else 4 * block
    spans = np.array([1, max(3, block // 6), block, long_block, 4 * long_block])
    errors = levels.level_errors(z, adjusted, spans)
    least = 0.15 * known_or(mean_change(z, n - 600, n), 0.0) + 0.02 * season_size
    if not least > 1e-10 * abs(last):
        for i in range(len(leads)):
            frames[i, 0], frames[i, 1], frames[i, 2] = last, 0.0, 0.0
        return
    level, units = _level_and_units(z, adjusted, spans, errors, least)
    unit = units[0]
    turns, strength = profiles.find_cycle(z, adjusted)

    past_values(z, adjusted, block, long_block, level, shared, scratch)
    past_clues(y, z, block, level, unit, shared[_SHARED_VALUES:], scratch)
    for j in range(levels.COUNT - 1):
        shared[_LEVELS_AT + j] = mean_between(adjusted, n - spans[j], n) - level
    for i, lead in enumerate(_SHOWN_LEADS):
        for j in range(levels.COUNT):
            shared[_LEVEL_ERRORS_AT + i * levels.COUNT + j] = errors[lead, j]
    then: FloatArray = np.empty((0, 4))
    if week:
        then = annual.earlier_levels(all_sums, week, year)
        annual.wave_skill(all_sums, week, year, shared[_SKILLS_AT:])
    for at in range(_PROFILE_ERRORS_AT, _KIND_AT):
        shared[at] = log_ratio(shared[at], unit)
    # Differences between errors decide, and they are small.
    for at in range(_PROFILE_ERRORS_AT, _SKILLS_AT):
        size = profiles.COUNT + 1 if at < _LEVEL_ERRORS_AT else levels.COUNT
        place = (at - (_PROFILE_ERRORS_AT if at < _LEVEL_ERRORS_AT else _LEVEL_ERRORS_AT)) % size
        if place:
            shared[at] = 5 * (shared[at] - shared[at - place])
    shared[_SKILLS_AT + 1] = 3 * (shared[_SKILLS_AT + 1] - shared[_SKILLS_AT])
    shared[_SKILLS_AT + 3] = 3 * (shared[_SKILLS_AT + 3] - shared[_SKILLS_AT + 2])
    kind = shared[_KIND_AT:]
    kind[0], kind[1] = np.log(len(years)) / 1.5 - 3, np.log(min(n / block, 50.0)) - 2
    kind[2], kind[3] = np.log(short) - 2, long > 1
    kind[4], kind[5], kind[6] = np.log(slots_a_day) / 2 if week else 0.0, week > 0, dated
    kind[7], kind[8] = positive, log_ratio(abs(level), unit) / 2
    kind[9], kind[10] = log_ratio(season_size, unit), np.log(turns.shape[1]) - 2
    kind[11] = strength * np.sqrt(min(n, 320)) / 3
    farthest = 1
    for lead in leads:
        farthest = max(farthest, lead)
    span = max(min(8 * long_block, 1400), 8 * block, 100)
    path = local_models.autoregression(z, adjusted, block, span, farthest, kind[12:])
    _store(shared, _SHARED_VALUES, unit, shared_out)

    like_short = local_models.like_cycles(y, short, block)
    like_long = local_models.like_cycles(y, long or short, 3 * block)

    slopes = np.empty(4)
    for j, span in enumerate((2, block, long_block, n)):
        slopes[j] = levels.slope_over(adjusted, span)
    growth = levels.steady_growth(adjusted, block)
    for i, lead in enumerate(leads):
        t, slot = n + lead - 1, n + (lead - 1) % cycle
        doublings = min(np.log2(lead), levels.LEADS - 1.0)
        below = min(int(doublings), levels.LEADS - 2)
        part = doublings - below
        step_unit = (1 - part) * units[below] + part * units[below + 1]
        base = level + season[slot]
        step[:] = np.nan
        for stage, period in enumerate((short, long)):
            if period > 1:
                values = step[stage * _CYCLE_VALUES :]
                clues = step[_STEP_VALUES + stage * _CYCLE_CLUES :]
                earlier_cycles(
                    y, sums, z, adjusted, t, period, base, level, step_unit, values, clues, scratch
                )
                if period <= n:
                    other_profiles(of_long if stage else of_short, slot, season[slot], values)
        others = step[_OTHERS_AT:]
        if week:
            day = int(np.floor(origin_day + (lead - 1) / slots_a_day + 1e-6))
            centre = base if season_is_year else level
            values, clues = step[_WAVE_AT:], step[_WAVE_CLUES_AT:]
            annual.yearly_wave(
                all_sums, then, cut + t, week, year, centre, step_unit, values, clues, scratch
            )
            values, clues = step[_EVENTS_AT:], step[_EVENT_CLUES_AT:]
            annual.events(
                years, cut + t, day, dated, slots_a_day, base, step_unit, values, clues, scratch
            )
            if dated:
                annual.describe_day(day, 7 if season_is_year else 1, step[_DAY_AT:])
            if dated and not season_is_year:
                sunday = annual.same_time_on_sunday(t, day, round(slots_a_day))
                others[5] = season[n + (sunday - n) % cycle] - season[slot]
        others[0] = -base if abs(base) < _FARTHEST_ZERO * step_unit else 0.0
        others[1], others[2] = last - base, -season[slot]
        others[3] = season[n + (lead - 2) % cycle] - season[slot]
        others[4] = season[n + lead % cycle] - season[slot]
        for j in range(2):
            others[6 + j] = turns[j, (lead - 1) % turns.shape[1]]
        for j in range(4):
            reach = 6.0 * (2, block, long_block, n)[j]
            others[8 + j] = slopes[j] * reach * (1 - np.exp(-lead / reach))
        others[12] = level * np.expm1(min(growth * lead, 3.0))
        if positive and level > 0:
            others[13] = season[slot] * max(min(slopes[1] * (lead + block) / level, 2.0), -1.0)
        others[14] = path[lead - 1] - level
        local_models.like_forecasts(y, *like_short, t, base, others[15:])
        local_models.like_forecasts(y, *like_long, t, base, others[17:])
        for j in range(levels.COUNT):
            error = (1 - part) * errors[below, j] + part * errors[below + 1, j]
            step[_ERRORS_AT + j] = 3 * log_ratio(error, step_unit)
        timing = step[_LEAD_AT:]
        timing[0], timing[1], timing[2] = np.log(lead) / 1.5 - 1, 2 / lead, np.log1p(lead / block)
        timing[3], timing[4] = min(lead, 32) / 12, np.log(step_unit / unit)
        timing[5] = log_ratio(abs(base), step_unit) / 2
        _store(step, _STEP_VALUES, step_unit, steps_out[i])
        frames[i, 0], frames[i, 1], frames[i, 2] = base, step_unit, unit / step_unit


@compiled
def encode(
    values: FloatArray, starts: IntArray, stops: IntArray, grids: FloatArray, leads: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The inputs for forecasting `values[starts[i]:stops[i]]` at `leads[i]`, which count from 1.

    Returns
    -------
    shared
        Per series, `SHARED_INPUTS`.
    steps
        Per series and lead, `STEP_INPUTS`.
    frames
        Per series and lead: the base, the unit, and the shared inputs' unit in that unit. The
        unit of a constant series is 0.
    """
    count, width = leads.shape
    shared = np.zeros((count, _SHARED), dtype=np.float32)
    steps = np.zeros((count, width, _STEP), dtype=np.float32)
    frames = np.empty((count, width, 3))
    for i in range(count):
        _encode_one(
            values[starts[i] : stops[i]], grids[i], leads[i], shared[i], steps[i], frames[i]
        )
    return shared, steps, frames
