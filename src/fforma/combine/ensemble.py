"""Everything that was learnt, and forecasting with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from fforma.arrays import FloatArray, owners_of, ranges
from fforma.combine.cases import Cases
from fforma.combine.distribution import Blend, Distribution
from fforma.combine.expected_values import demand_rates, moved_mean
from fforma.combine.finish import VERSIONS
from fforma.combine.intervals.kinds import INTERVALS, Intervals
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.panel_forecasts import forecast_panel
from fforma.combine.protocol import Combiner
from fforma.combine.recent_holdouts import holdout_signals
from fforma.combine.registry import restore_combiner
from fforma.data.limits import check_count
from fforma.pool.limits import NEVER, Limit, idle_members
from fforma.pool.panel_members import Context, PanelForecast, PanelMember, restored, saved
from fforma.state import State

_MOST_HOLDOUTS = 10


@dataclass(frozen=True, eq=False)
class Lineup:
    """The members that a combiner weights, and how they are run.

    Attributes
    ----------
    names
        The combiner's columns, in order.
    panel_members
        In the order in which they run. One that another only builds on has no column.
    limits
        By member, the series on which it may get weight. Other members may on all.
    holdouts
        How many of a series' last horizons are forecast again, to see what has worked. The members
        for effects get theirs regardless.
    newcomers
        The members that joined a pool that had already been trained.
    """

    names: tuple[str, ...]
    panel_members: tuple[PanelMember, ...] = ()
    limits: Mapping[str, Limit] = field(default_factory=dict)
    holdouts: int = 0
    newcomers: tuple[str, ...] = ()

    def seated(self, cases: Cases) -> Cases:
        """The cases, knowing of these members, and where each of them gets no weight."""
        idle = idle_members(self.limits, cases.history)
        for member in self.panel_members:
            if (applies := member.applies(cases.preparation)) is not None:
                idle[member.name] = idle.get(member.name, False) | ~applies
        members = {member.name: member for member in self.panel_members}
        return replace(cases, idle=idle, panel_members=members, newcomers=self.newcomers)

    def complete(self, cases: Cases, context: Context, *, every_member: bool = False) -> Cases:
        """Cases that have the per-series members, with the panel members added.

        A member is not run on series beyond its limit, unless `every_member` is asked for.
        """
        cases = self.seated(cases)
        members, history = cases.members, cases.history
        if self.panel_members:
            context = replace(
                context,
                preparation=cases.preparation,
                typical=cases.typical_forecast,
                sigma=cases.radii.mean(axis=1),
            )
            skipped = {} if every_member else idle_members(self.limits, history)
            outcomes = forecast_panel(self.panel_members, history, context, skipped)
            for member in self.panel_members:
                forecast, failed, seconds = outcomes[member.name]
                median = forecast.quantiles[:, member.levels.index(0.5)]
                members = members.with_member(member.name, median, failed, seconds)
            in_use = [one for one in self.panel_members if self.limits.get(one.name) != NEVER]
            cases = replace(
                cases,
                panel_forecasts={one.name: outcomes[one.name].forecast for one in in_use},
                signals=holdout_signals(in_use, history, self.holdouts, context),
            )
        return replace(cases, members=members.select(self.names))

    def state(self) -> State:
        return {
            "members": list(self.names),
            "panel_members": [saved(member) for member in self.panel_members],
            "limits": {name: limit._asdict() for name, limit in self.limits.items()},
            "holdouts": self.holdouts,
            "newcomers": list(self.newcomers),
        }

    @classmethod
    def from_state(cls, state: State, own: Mapping[str, Any]) -> Self:
        """`own` has the user's members that were given again."""
        return cls(
            tuple(state["members"]),
            tuple(restored(entry, own) for entry in state["panel_members"]),
            {name: Limit(**limit) for name, limit in state["limits"].items()},
            state["holdouts"] and check_count(state["holdouts"], "holdouts", _MOST_HOLDOUTS),
            tuple(state["newcomers"]),
        )


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A fitted combiner with its members and its intervals.

    Attributes
    ----------
    intervals
        None between the pipeline's train and intervals stages.
    finish
        A name from `fforma.combine.finish.VERSIONS`.
    """

    lineup: Lineup
    combiner: Combiner
    intervals: Intervals | None = None
    finish: str = "plain"

    @property
    def members(self) -> tuple[str, ...]:
        """The names of the columns that it weights."""
        return self.lineup.names

    @property
    def panel_members(self) -> dict[str, PanelMember]:
        return {member.name: member for member in self.lineup.panel_members}

    def predict(
        self, cases: Cases, floor: float | None = None, cap: float | None = None
    ) -> Distribution:
        """The forecast of cases that the lineup has completed."""
        blend = Blend.of(self.combiner, cases)
        return Distribution(cases, blend, self.intervals, self.finish, floor, cap)

    def fitted_values(self, cases: Cases, context: Context, point: str = "median") -> FloatArray:
        """Per point of the history, the members' one-step forecasts under their weights.

        Members that give none are left out, and the result is NaN where none does.
        """
        history, members, preparation = cases.history, cases.members, cases.preparation
        owners, counts = owners_of(history.lengths), members.fitted_lengths
        fits = np.full((len(owners), len(members.names)), np.nan)
        fits[ranges(history.offsets[1:] - counts, counts)] = members.fitted
        earlier: dict[str, PanelForecast] = {}
        pool = self.panel_members
        context = replace(context, preparation=preparation, pool=pool, earlier=earlier)
        for name, member in pool.items():
            if not member.sees_effects and (own := member.one_step_ahead(history, context)):
                earlier[name] = own
                if name in members.names:
                    fits[:, members.names.index(name)] = own.quantiles[:, member.levels.index(0.5)]
        weights = Blend.of(self.combiner, cases).weights[owners] * np.isfinite(fits)
        with np.errstate(invalid="ignore", divide="ignore"):
            fitted = (weights * np.nan_to_num(fits)).sum(axis=1) / weights.sum(axis=1)
        if point == "mean":
            fitted = self._fitted_means(cases, fitted, earlier)
        fitted = np.maximum(fitted, np.where(history.has_negatives, -np.inf, 0.0)[owners])
        if preparation.effects:
            fitted = preparation.effects.restore_fitted(fitted)
        return preparation.in_units(fitted, history.lengths)

    def _fitted_means(
        self, cases: Cases, medians: FloatArray, one_step: Mapping[str, PanelForecast]
    ) -> FloatArray:
        means, ends = np.full(len(medians), np.nan), cases.history.offsets[1:]
        if name := next((name for name, one in one_step.items() if one.mean is not None), None):
            lead, levels = one_step[name], self.panel_members[name].levels
            means = moved_mean(lead, levels, medians - lead.quantiles[:, levels.index(0.5)])
        for index, rate in demand_rates(cases.history, np.isnan(means[ends - 1])):
            assert rate.fitted is not None
            means[ends[index] - len(rate.fitted) : ends[index]] = rate.fitted
        return np.where(np.isnan(means), medians, means)

    def state(self) -> State:
        parts = {"combiner": self.combiner, "intervals": self.intervals}
        named = {key: part and {"name": part.name, **part.state()} for key, part in parts.items()}
        return self.lineup.state() | {"finish": self.finish} | named

    @classmethod
    def from_state(cls, state: State, own: Mapping[str, Any] | None = None) -> Self:
        lineup, intervals = Lineup.from_state(state, own or {}), state["intervals"]
        combiner = restore_combiner(state["combiner"]["name"], state["combiner"])
        if isinstance(combiner, SoftmaxCombiner):
            combiner.check_inputs(lineup.names)
        if state["finish"] not in VERSIONS:
            raise ValueError(f"it needs the unknown finish {state['finish']!r}")
        intervals = intervals and INTERVALS[intervals["name"]].from_state(intervals)
        return cls(lineup, combiner, intervals, state["finish"])
