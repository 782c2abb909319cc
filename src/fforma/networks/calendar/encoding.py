"""Turning histories into the inputs that `fforma.networks.calendar.inputs` names."""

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
from fforma.networks.calendar.inputs import SHARED_INPUTS, SHARED_VALUES, STEP_INPUTS, STEP_VALUES
from fforma.networks.calendar.reading import Reading, describe_history, read_history
from fforma.networks.calendar.windows import known_or, log_ratio
from fforma.numerics.jit import compiled

_SHARED_VALUES, _SHARED = len(SHARED_VALUES), len(SHARED_INPUTS)
_STEP_VALUES, _STEP = len(STEP_VALUES), len(STEP_INPUTS)
_CYCLE_VALUES, _CYCLE_CLUES = len(CYCLE_VALUES), len(CYCLE_CLUES)
_LAG_WEIGHTS = SHARED_INPUTS.index("weight_of_lag_1")
_at = STEP_INPUTS.index
_WAVE, _WAVE_FROM_YEAR, _WAVE_CLUES = (
    _at("wave_from_1_weeks"),
    _at("wave_from_52_weeks"),
    _at("wave_years"),
)
_EVENTS, _SUREST, _EVENT_CLUES = _at("date_last"), _at("surest_event"), _at("date_count")
_ZERO, _ON_SUNDAY, _FOUND = _at("zero"), _at("season_on_sunday"), _at("found_quick")
_SLOPES, _GROWTH, _AUTOREGRESSION = _at("slope_few"), _at("growth"), _at("autoregression")
_LIKE, _ON_WAVE, _DAY = _at("short_like_cycles"), _at("season_on_wave"), _at("saturday")
_ERRORS, _LEAD, _STRETCH = _at("last_error"), _at("log_lead"), _at("unit_stretch")
_LARGEST_INPUT, _FARTHEST_ZERO, _LARGEST_EVENT = 60.0, 12.0, 8.0


@compiled
def _store(inputs: FloatArray, values: int, unit: float, out: FloatArray) -> None:
    for i in range(len(out)):
        value = known_or(inputs[i] / unit if i < values else inputs[i], 0.0)
        out[i] = max(min(value, _LARGEST_INPUT), -_LARGEST_INPUT)


@compiled
def _describe_lead(past: Reading, lead: int, base: float, step: FloatArray) -> float:
    """Write how far ahead a step is and how the levels have done there, and return its unit."""
    doublings = min(np.log2(lead), levels.LEADS - 1.0)
    below = min(int(doublings), levels.LEADS - 2)
    part = doublings - below
    unit = (1 - part) * past.units[below] + part * past.units[below + 1]
    for j in range(levels.COUNT):
        error = (1 - part) * past.errors[below, j] + part * past.errors[below + 1, j]
        step[_ERRORS + j] = 3 * log_ratio(error, unit)
    step[_LEAD], step[_LEAD + 1] = np.log(lead) / 1.5 - 1, 2 / lead
    step[_LEAD + 2], step[_LEAD + 3] = np.log1p(lead / past.spans[2]), min(lead, 32) / 12
    step[_LEAD + 4], step[_LEAD + 5] = np.log(unit / past.units[0]), log_ratio(abs(base), unit) / 2
    return unit


@compiled
def _season_at(past: Reading, lead: int) -> float:
    n = len(past.y)
    return past.season[n + (lead - 1) % (len(past.season) - n)]


@compiled
def _from_cycles(
    past: Reading, lead: int, unit: float, step: FloatArray, scratch: FloatArray
) -> None:
    """The inputs from earlier days, weeks or other cycles."""
    n, season = len(past.y), _season_at(past, lead)
    base, series = past.level + season, (past.y, past.sums, past.z, past.adjusted_sums)
    for stage, period in enumerate((past.short, past.long)):
        if period > 1:
            values = step[stage * _CYCLE_VALUES :]
            clues = step[_STEP_VALUES + stage * _CYCLE_CLUES :]
            t = n + lead - 1
            earlier_cycles(*series, t, period, base, past.level, unit, values, clues, scratch)
            if period <= n:
                slot = n + (lead - 1) % (len(past.season) - n)
                other_profiles(past.of_long if stage else past.of_short, slot, season, values)
    step[_ZERO] = -base if abs(base) < _FARTHEST_ZERO * unit else 0.0
    step[_ZERO + 1], step[_ZERO + 2] = past.last - base, -season
    step[_ZERO + 3] = _season_at(past, lead - 1) - season
    step[_ZERO + 4] = _season_at(past, lead + 1) - season


@compiled
def _from_years(
    past: Reading, then: FloatArray, lead: int, unit: float, step: FloatArray, scratch: FloatArray
) -> None:
    """The inputs from earlier years and months, and from the date. `then` is `earlier_levels`."""
    slots, level, season = past.slots_a_day, past.level, _season_at(past, lead)
    t, week, year = len(past.years) + lead - 1, round(7 * slots), DAYS_A_YEAR * slots
    day, base = int(np.floor(past.origin_day + (lead - 1) / slots + 1e-6)), level + season
    # The season of weekly data is the year, which the wave then replaces.
    centre = base if slots < 1 else level
    values, clues = step[_WAVE:], step[_WAVE_CLUES:]
    annual.yearly_wave(past.year_sums, then, t, week, year, centre, unit, values, clues, scratch)
    values, clues = step[_EVENTS : _SUREST + 1], step[_EVENT_CLUES:]
    annual.events(past.years, t, day, past.dated, slots, base, unit, values, clues, scratch)
    if past.positive and level > 0 and slots >= 1:
        rise = (step[_WAVE_FROM_YEAR] + step[_WAVE_FROM_YEAR + 1]) / (2 * level)
        step[_ON_WAVE] = season * max(min(known_or(rise, 0.0), 7.0), -1.0)
    if past.dated:
        annual.describe_day(day, 7 if slots < 1 else 1, step[_DAY:])
    if past.dated and slots >= 1:
        sunday = annual.same_time_on_sunday(lead, day, round(slots))
        step[_ON_SUNDAY] = _season_at(past, sunday) - season


@compiled
def _encode_one(
    past: Reading,
    leads: IntArray,
    shared: FloatArray,
    shared_out: FloatArray,
    steps_out: FloatArray,
    frames: FloatArray,
) -> None:
    y, z, sums, level = past.y, past.z, past.adjusted_sums, past.level
    n, block, long_block, farthest = len(y), past.spans[2], past.spans[3], 1
    for lead in leads:
        farthest = max(farthest, lead)
    turns, strength = profiles.find_cycle(z, sums)
    describe_history(past, turns.shape[1], strength, shared)
    span = max(min(8 * long_block, 1400), 8 * block, 100)
    path = local_models.autoregression(z, sums, block, span, farthest, shared[_LAG_WEIGHTS:])
    _store(shared, _SHARED_VALUES, past.units[0], shared_out)

    like_short = local_models.like_cycles(y, past.short, block)
    like_long = local_models.like_cycles(y, past.long or past.short, 3 * block)
    spans, slopes, growth = (
        (2, block, long_block, n),
        np.empty(4),
        levels.steady_growth(sums, block),
    )
    for j, span in enumerate(spans):
        slopes[j] = levels.slope_over(sums, span)
    then: FloatArray = np.empty((0, 4))
    slots = past.slots_a_day
    if slots:
        then = annual.earlier_levels(past.year_sums, round(7 * slots), DAYS_A_YEAR * slots)
    step, scratch = np.empty(_STEP), np.empty(32)
    for i, lead in enumerate(leads):
        step[:] = np.nan
        season = _season_at(past, lead)
        base = level + season
        unit = _describe_lead(past, lead, base, step)
        _from_cycles(past, lead, unit, step, scratch)
        if slots:
            _from_years(past, then, lead, unit, step, scratch)
        for j in range(2):
            step[_FOUND + j] = turns[j, (lead - 1) % turns.shape[1]]
        for j, span in enumerate(spans):
            step[_SLOPES + j] = slopes[j] * 6.0 * span * (1 - np.exp(-lead / (6.0 * span)))
        step[_GROWTH] = level * np.expm1(min(growth * lead, 3.0))
        if past.positive and level > 0:
            step[_GROWTH + 1] = season * max(min(slopes[1] * (lead + block) / level, 2.0), -1.0)
        step[_AUTOREGRESSION] = path[lead - 1] - level
        local_models.like_forecasts(y, *like_short, n + lead - 1, base, step[_LIKE:])
        local_models.like_forecasts(y, *like_long, n + lead - 1, base, step[_LIKE + 2 :])
        # A sure event or steep growth may be far larger than any recent error.
        largest = max(abs(known_or(step[_SUREST], 0.0)), abs(step[_GROWTH]))
        step[_STRETCH] = np.log(max(largest / (_LARGEST_EVENT * unit), 1.0))
        unit *= np.exp(step[_STRETCH])
        _store(step, _STEP_VALUES, unit, steps_out[i])
        frames[i, 0], frames[i, 1], frames[i, 2] = base, unit, past.units[0] / unit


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
    frames = np.zeros((count, width, 3))
    for i in range(count):
        inputs = np.full(_SHARED, np.nan)
        past = read_history(values[starts[i] : stops[i]], grids[i], inputs)
        if past.units[0] > 0:
            _encode_one(past, leads[i], inputs, shared[i], steps[i], frames[i])
        else:
            frames[i, :, 0] = past.last
    return shared, steps, frames
