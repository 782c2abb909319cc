"""Turning histories into the inputs that `fforma.networks.pretrained.inputs` names.

Throughout, what runs once a step has `_nrt=False`: counting references to arrays is slow.
"""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.networks.pretrained import anniversaries as annual
from fforma.networks.pretrained import demand, levels, like_days, local_models, profiles, trends
from fforma.networks.pretrained.cycles import (
    CYCLE_CLUES,
    CYCLE_VALUES,
    earlier_cycles,
    other_profiles,
)
from fforma.networks.pretrained.dates import DAYS_A_YEAR
from fforma.networks.pretrained.inputs import SHARED_INPUTS, SHARED_VALUES, STEP_INPUTS, STEP_VALUES
from fforma.networks.pretrained.month_lengths import month_factors
from fforma.networks.pretrained.reading import Reading, describe_history, read_history
from fforma.numerics.jit import compiled
from fforma.numerics.stretches import known_or, log_ratio
from fforma.numerics.tallies import total_so_far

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
_TRENDS, _TREND_CLUES = _at(trends.TRENDS[0]), _at(trends.TREND_CLUES[0])
_LIKE_DAYS, _LIKE_DAY_CLUES = _at(like_days.LIKE_VALUES[0]), _at(like_days.LIKE_CLUES[0])
_DEMAND, _MONTH, _MONTH_EFFECT = _at(demand.RATES[0]), _at("month_gone"), _at("month_effect")
_TREND_SKILLS, _DIRECTION, _LIKE_DAY_SKILLS, _DEMAND_CLUES = map(
    SHARED_INPUTS.index,
    (trends.TREND_SKILLS[0], "rises_since_fall", like_days.LIKE_SKILLS[0], demand.DEMAND_CLUES[0]),
)
_KINDS_OF_DAY = len(like_days.LIKE_DAYS)
_LARGEST_INPUT, _FARTHEST_ZERO, _LARGEST_EVENT = 60.0, 12.0, 8.0


@compiled(_nrt=False)
def _store(inputs: FloatArray, values: int, unit: float, out: FloatArray) -> None:
    for i in range(len(out)):
        value = known_or(inputs[i] / unit if i < values else inputs[i], 0.0)
        out[i] = max(min(value, _LARGEST_INPUT), -_LARGEST_INPUT)


@compiled(_nrt=False)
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


@compiled(_nrt=False)
def _season_at(past: Reading, lead: int) -> float:
    n = len(past.y)
    return past.season[n + (lead - 1) % (len(past.season) - n)]


@compiled(_nrt=False)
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


@compiled(_nrt=False)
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


@compiled(_nrt=False)
def _from_like_days(
    past: Reading,
    changes: FloatArray,
    back: IntArray,
    lead: int,
    unit: float,
    step: FloatArray,
    scratch: FloatArray,
) -> float:
    """The inputs of `like_days`. `back` is the last step's, with that step's day in its corner."""
    slots, base = past.slots_a_day, past.level + _season_at(past, lead)
    day = int(np.floor(past.origin_day + (lead - 1) / slots + 1e-6))
    in_months = past.dated and slots >= 1
    if back[-1, 0] != day:
        last_day = int(np.floor(past.origin_day - 1 / slots + 1e-6))
        months, years = (day - last_day - 1) // 31 + 1, (day - last_day - 1) // 366 + 1
        like_days.find_like_days(day, months, years, back.shape[1], back)
        back[-1, 0] = day
    if in_months:
        like_days.describe_month(day, step[_MONTH:])
    series, t = (past.years, past.z, past.adjusted_sums), len(past.years) + lead - 1
    values, clues = step[_LIKE_DAYS:], step[_LIKE_DAY_CLUES:]
    return like_days.like_day_forecasts(
        *series, t, back, changes, slots, in_months, base, unit, values, clues, scratch
    )


@compiled
def _encode_one(
    past: Reading,
    leads: IntArray,
    factors: FloatArray,
    whole: bool,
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
    slots, first_unit = past.slots_a_day, past.units[0]
    courses = trends.fit_trends(y, z, sums, block, long_block, shared[_TREND_SKILLS:])
    trends.describe_direction(y, shared[_DIRECTION:])
    rates, sale = demand.describe_demand(y, past.sums, block, first_unit, shared[_DEMAND_CLUES:])
    if slots and whole:
        skills = shared[_LIKE_DAY_SKILLS:]
        like_days.like_day_skills(
            past.years, past.origin_day, slots, past.dated, first_unit, skills
        )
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
    changes: FloatArray = np.empty((0, 0, 2))
    back = np.full((_KINDS_OF_DAY + 1, 5), 2**62)
    if slots:
        then = annual.earlier_levels(past.year_sums, round(7 * slots), DAYS_A_YEAR * slots)
        changes = like_days.changes_since(past.year_sums, slots, past.positive)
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
        factor = factors[lead - 1] if len(factors) else 1.0
        if whole:
            values, clues = step[_TRENDS:], step[_TREND_CLUES:]
            surest = trends.trend_forecasts(courses, lead, season, base, unit, values, clues)
            largest = max(largest, sale, surest)
            if slots:
                surest = _from_like_days(past, changes, back, lead, unit, step, scratch)
                largest = max(largest, surest)
            for j in range(len(rates)):
                step[_DEMAND + j] = rates[j] - base
            step[_MONTH_EFFECT] = base * (1 - 1 / factor)
        step[_STRETCH] = np.log(max(largest / (_LARGEST_EVENT * unit), 1.0))
        unit *= np.exp(step[_STRETCH])
        _store(step, _STEP_VALUES, unit, steps_out[i])
        frames[i, 0], frames[i, 1], frames[i, 2] = base * factor, unit * factor, first_unit / unit


@compiled
def encode(
    values: FloatArray,
    starts: IntArray,
    stops: IntArray,
    grids: FloatArray,
    leads: IntArray,
    whole: bool,
    limit: bool,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The inputs for forecasting `values[starts[i]:stops[i]]` at `leads[i]`, which count from 1.

    `whole` is for networks that weigh whole forecasts. Their unit makes room for those, they read
    months as if all had the same days, and they know running totals. `limit` limits lone extremes.

    Returns
    -------
    shared
        Per series, `SHARED_INPUTS`.
    steps
        Per series and lead, `STEP_INPUTS`.
    frames
        Per series and lead: the base, the unit, the shared inputs' unit in that unit, and a
        running total's last value or else -inf. The unit of a constant series is 0.
    """
    count, width = leads.shape
    shared = np.zeros((count, _SHARED), dtype=np.float32)
    steps = np.zeros((count, width, _STEP), dtype=np.float32)
    frames = np.zeros((count, width, 4))
    for i in range(count):
        inputs = np.full(_SHARED, np.nan)
        y = values[starts[i] : stops[i]]
        factors: FloatArray = np.empty(0)
        total = total_so_far(y) if whole else -np.inf
        if whole and total == -np.inf and grids[i, 4] == grids[i, 4]:
            factors = month_factors(y, int(grids[i, 4]), int(grids[i, 0]), max(leads[i]))
            y = y.copy()
            for t in range(len(y)):
                y[t] /= factors[t]
            factors = factors[len(y) :]
        past = read_history(y, grids[i], limit, inputs)
        if past.units[0] > 0:
            _encode_one(past, leads[i], factors, whole, inputs, shared[i], steps[i], frames[i])
        for j in range(width):
            frames[i, j, 3] = min(total, past.last)
            if not past.units[0] > 0:
                frames[i, j, 0] = past.last * (factors[leads[i, j] - 1] if len(factors) else 1.0)
    return shared, steps, frames
