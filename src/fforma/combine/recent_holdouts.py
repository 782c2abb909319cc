"""Evidence from each series' own past: its last horizons are forecast again by the cheap members.

Every signal compares a member with the lead, which is the first anchor. A signal is NaN where the
series is too short.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fforma.arrays import FloatArray, IntArray, ranges
from fforma.combine.panel_forecasts import forecast_panel
from fforma.data.panel import Panel
from fforma.pool.guard import guarded_forecast
from fforma.pool.panel_members import Context, PanelMember
from fforma.pool.registry import BuiltIn
from fforma.preparation.steps import Preparation, prepare

CHEAP_MEMBERS = ("naive", "snaive", "rw_drift", "theta")
_CHEAP_HISTORY = 400
_SHORTEST_HISTORY = 4
_HOLDOUTS_FOR_EFFECTS = 2


def signal_meanings(members: Iterable[str]) -> dict[str, str]:
    """The names and meanings of the signals that a pool of these members may have."""
    meanings = {
        "holdout_surprise": "the network's recent errors against what its own intervals foresaw",
        "holdout_bias": "how far the series has recently run above the network's forecasts",
    }
    for name in (*members, *CHEAP_MEMBERS):
        meanings |= {
            f"{name}_holdout_error": f"{name}'s error on the series' recent holdouts, against the "
            "network's",
            f"{name}_holdout_pull": f"how much leaning towards {name} would have helped on the "
            "series' recent holdouts",
        }
    return meanings


@dataclass(frozen=True, eq=False)
class _Replay:
    """The series cut at their recent origins, and per step the value that came and its series."""

    past: Panel
    actuals: FloatArray
    owners: IntArray
    series_count: int

    @classmethod
    def of(cls, panel: Panel, chosen: IntArray, count: int, horizons: IntArray) -> Self:
        series = np.tile(chosen, count)
        h = horizons[series]
        cuts = panel.lengths[series] - h * np.repeat(np.arange(count) + 1, len(chosen))
        possible = cuts >= _SHORTEST_HISTORY
        series, cuts, h = series[possible], cuts[possible], h[possible]
        actuals = panel.values[ranges(panel.offsets[series] + cuts, h)]
        past = panel.take(series).head(cuts).with_horizons(h)
        return cls(past, actuals, np.repeat(series, h), len(panel))

    def total(self, values: FloatArray) -> FloatArray:
        known = ~np.isnan(self.actuals)
        return np.bincount(self.owners[known], values[known], self.series_count).astype(float)

    def quantiles(
        self, members: Sequence[PanelMember], history: Panel, context: Context
    ) -> dict[str, FloatArray]:
        unknown = np.full(len(self.actuals), np.nan)
        context = replace(context, typical=unknown, sigma=unknown)
        outcomes = forecast_panel(members, history, context, {})
        return {name: outcome.forecast.quantiles for name, outcome in outcomes.items()}

    def against(self, lead: FloatArray, others: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        signals: dict[str, FloatArray] = {}
        misses = self.actuals - lead
        own = self.total(np.abs(misses))
        for name, forecast in others.items():
            signals[f"{name}_holdout_error"] = self.total(np.abs(self.actuals - forecast)) / own
            gain = np.abs(misses) - np.abs(self.actuals - (lead + forecast) / 2)
            signals[f"{name}_holdout_pull"] = self.total(gain) / own
        return signals


def _column(member: PanelMember, quantiles: Mapping[str, FloatArray], level: float) -> FloatArray:
    return quantiles[member.name][:, member.levels.index(level)]


def _of_the_prepared(
    members: Sequence[PanelMember], history: Panel, count: int, context: Context
) -> dict[str, FloatArray]:
    replay = _Replay.of(history, np.arange(len(history)), count, history.horizons)
    past, seasons = replay.past, replay.past.season_lengths.tolist()
    untouched = Preparation.of_untouched(past, context.preparation.rules)
    quantiles = replay.quantiles(members, past, replace(context, preparation=untouched))
    medians = {member.name: _column(member, quantiles, 0.5) for member in members}
    for cheap in map(BuiltIn, CHEAP_MEMBERS):
        forecasts = (
            guarded_forecast(cheap, y[-max(_CHEAP_HISTORY, 3 * m) :], steps, m)[0].mean
            for y, steps, m in zip(past, past.horizons.tolist(), seasons, strict=True)
        )
        medians[cheap.name] = np.concatenate([np.empty(0), *forecasts])
    anchors = [member for member in members if member.anchors]
    widths = [_column(one, quantiles, 0.9) - _column(one, quantiles, 0.1) for one in anchors]
    lead = medians.pop(anchors[0].name)
    own = replay.total(np.abs(replay.actuals - lead))
    return replay.against(lead, medians) | {
        # A normal variable's mean distance from its median is 0.31 times its 80% interval.
        "holdout_surprise": own / replay.total(0.31 * np.mean(widths, axis=0)),
        "holdout_bias": replay.total(replay.actuals - lead) / own,
    }


def _of_the_effects(members: Sequence[PanelMember], context: Context) -> dict[str, FloatArray]:
    """The effects are estimated anew before each holdout, or they would be sure to look good."""
    now = context.preparation
    # Short series are where effects are least sure, so they get shorter holdouts and not none.
    horizons = np.clip(now.original.lengths // 6, 1, now.original.horizons)
    replay = _Replay.of(
        now.original, np.flatnonzero(now.has_effects), _HOLDOUTS_FOR_EFFECTS, horizons
    )
    medians = dict.fromkeys((member.name for member in members), replay.actuals)
    if len(replay.past):
        history, then = prepare(replay.past, now.rules, rescale=False, remove=context.remove)
        quantiles = replay.quantiles(members, history, replace(context, preparation=then))
        restore = then.without_direct().restore
        medians = {one.name: restore(_column(one, quantiles, 0.5)) for one in members}
    return replay.against(medians.pop(members[0].name), medians)


def holdout_signals(
    members: Sequence[PanelMember], history: Panel, count: int, context: Context
) -> dict[str, FloatArray]:
    """By name, a value per series, from its last `count` horizons. Effects have their own."""
    plain = [member for member in members if member.replayed and not member.needs_causes]
    others = [member for member in members if member.replayed and member.needs_causes]
    signals: dict[str, FloatArray] = {}
    if anchors := [member for member in plain if member.anchors]:
        with np.errstate(all="ignore"):
            if count:
                signals |= _of_the_prepared(plain, history, count, context)
            if others:
                signals |= _of_the_effects([anchors[0], *others], context)
    return signals
