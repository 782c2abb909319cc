"""The names of the network's inputs, in their order.

A *base* forecast is a level plus a seasonal profile. *Values* are other forecasts, less the base:
the network gives each a coefficient. *Clues* only help it to choose. Both are in a unit that is
the series' typical error, and an input that does not exist is 0.
"""

from fforma.networks.pretrained import anniversaries as annual
from fforma.networks.pretrained import demand, levels, like_days, local_models, profiles, trends
from fforma.networks.pretrained.cycles import CYCLE_CLUES, CYCLE_VALUES
from fforma.networks.pretrained.history import PAST_CLUES, PAST_VALUES


def _of_both_seasons(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{season}_{name}" for season in ("short", "long") for name in names)


SHOWN_LEADS = (0, 3, 6)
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
    *(f"{name}_error_at_{2**lead}" for lead in SHOWN_LEADS for name in levels.LEVELS),
    *annual.WAVE_SKILLS,
    *("length", "cycles", "short_season", "long_season", "slots_a_day", "has_weeks", "dated"),
    *("never_negative", "level_size", "season_size", "found_period", "found_strength"),
    *(f"weight_of_lag_{lag}" for lag in local_models.LAGS),
    *trends.TREND_SKILLS,
    *like_days.LIKE_SKILLS,
    *demand.DEMAND_CLUES,
)
STEP_VALUES = (
    *_of_both_seasons(CYCLE_VALUES),
    *annual.WAVE_VALUES,
    *annual.EVENT_VALUES,
    *("zero", "last_value", "no_season", "season_before", "season_after", "season_on_sunday"),
    *("found_quick", "found_slow", "slope_few", "slope_block", "slope_blocks", "slope_all"),
    *("growth", "growing_season", "autoregression"),
    *_of_both_seasons(("like_cycles", "like_cycles_raised")),
    "season_on_wave",
    *trends.TRENDS,
    *like_days.LIKE_VALUES,
    *demand.DEMAND_VALUES,
    "month_effect",
)
STEP_INPUTS = (
    *STEP_VALUES,
    *_of_both_seasons(CYCLE_CLUES),
    *annual.WAVE_CLUES,
    *annual.EVENT_CLUES,
    *annual.DAY_CLUES,
    *(f"{name}_error" for name in levels.LEVELS),
    *("log_lead", "inverse_lead", "lead_in_blocks", "near_lead", "unit_growth", "base_size"),
    "unit_stretch",
    *trends.TREND_CLUES,
    *like_days.LIKE_CLUES,
    *like_days.MONTH_CLUES,
)
# The values that can stand in for the median, and for the mean of a series with zeros.
WHOLE_FORECASTS = ("zero", "last_value", *trends.TRENDS, *like_days.LIKE_DAYS)
WHOLE_MEANS = demand.RATES
