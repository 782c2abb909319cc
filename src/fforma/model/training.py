"""Training: holdouts, prepare, members and features, panel members, combiner, intervals.

`train` runs the steps in order. The pipeline and the backtest call the same steps one by one.
"""

import time
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from fforma.arrays import FloatArray, ranges
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.distribution import Blend, Distribution
from fforma.combine.ensemble import Ensemble, Lineup
from fforma.combine.intervals.from_quantiles import QuantileIntervals
from fforma.combine.intervals.kinds import Intervals
from fforma.combine.intervals.radii import RadiusIntervals
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.protocol import Combiner
from fforma.combine.registry import make_combiner
from fforma.data.panel import Panel
from fforma.execution.effects_in_workers import prepare_on, remove_effects_on
from fforma.execution.runner import Runner
from fforma.model.fitted import FittedModel
from fforma.model.members import context_of, members_and_features
from fforma.model.notices import warn_of_fallbacks
from fforma.model.pretrained import pretrained_model
from fforma.model.reading import Defaults
from fforma.model.recipe import Recipe
from fforma.model.summary import training_summary
from fforma.pool.panel_members import PanelMember, Training
from fforma.pool.results import MemberForecasts
from fforma.preparation.steps import Preparation, without_effects
from fforma.validation.holdouts import Holdouts


def train(
    recipe: Recipe,
    holdouts: Holdouts,
    defaults: Defaults,
    runner: Runner,
    external: MemberForecasts | None = None,
) -> FittedModel:
    """Learn from `holdouts`. `external` has forecasts of them, if those were made elsewhere."""
    trainer, meta = _up_to_the_combiner(recipe, holdouts, runner, external)
    trained = trainer.fit_intervals(trainer.fit_combiner(meta), meta)
    trainer = replace(trainer, recipe=recipe.with_effects_of(holdouts.panel))
    return trainer.model(meta, trained, defaults, () if external is None else external.names)


def build_meta_dataset(recipe: Recipe, panel: Panel, runner: Runner) -> MetaDataset:
    """The costly steps of `train`, which are all those before the combiner."""
    return _up_to_the_combiner(recipe, recipe.holdouts(panel), runner)[1]


class PreparedHoldouts(NamedTuple):
    """What the members should forecast, what they see of the points before, and how it was made."""

    holdouts: Holdouts
    history: Panel
    preparation: Preparation


def prepare_holdouts(
    recipe: Recipe, holdouts: Holdouts, cores: int = 1, *, effects: bool = True
) -> PreparedHoldouts:
    """Handle outliers, regressors and holidays in each holdout as in a forecast.

    The effects that the series share are learnt from the points before all their holdouts.
    """
    before = holdouts.known_at(int(holdouts.origins.max(initial=-1)))
    rules = recipe.preparation.learnt_from(before, dates_of=holdouts.panel)
    history, preparation = prepare_on(
        cores, holdouts.history, rules, rescale=False, effects=effects
    )
    holdouts, kept = without_effects(holdouts, preparation)
    if len(kept) < len(history):
        history, preparation = history.take(kept), preparation.take(kept)
    return PreparedHoldouts(holdouts, history, preparation)


def _up_to_the_combiner(
    recipe: Recipe, holdouts: Holdouts, runner: Runner, external: MemberForecasts | None = None
) -> tuple["Trainer", MetaDataset]:
    recipe.warn_of_unused_columns(holdouts.panel)
    own, trainer = external is None, Trainer.of(recipe, runner)
    holdouts, history, preparation = prepare_holdouts(recipe, holdouts, runner.threads, effects=own)
    cases = members_and_features(recipe, history, preparation, runner, external)
    meta = trainer.add_panel_members(holdouts, cases)
    warn_of_fallbacks(meta.cases)
    return trainer, meta


class Trained(NamedTuple):
    """An ensemble, and per row of the meta-dataset a forecast made without that row's actual."""

    ensemble: Ensemble
    centres: FloatArray


def _known_at(holdouts: Holdouts, cases: Cases, cores: int, origin: int) -> Panel:
    """The series up to an origin, without the effects that the points up to there show."""
    known, rules = holdouts.known_at(origin), cases.preparation.rules
    if not (cases.preparation.effects or cases.preparation.has_causes):
        return known
    # Most series end where one of their cases does, and have been prepared already.
    whole = (holdouts.starts == 0) & (holdouts.cuts == known.lengths[holdouts.series])
    ready = np.flatnonzero(whole)
    others = np.setdiff1d(np.arange(len(known)), holdouts.series[ready])
    parts = [(holdouts.series[ready], cases.history.take(ready))]
    if len(others):
        rest = known.take(others).with_horizons(0)
        parts.append((others, remove_effects_on(cores, rest, rules.holidays, rules.shared)[0]))
    values = known.values.copy()
    for series, part in parts:
        values[ranges(known.offsets[series], part.lengths)] = part.values
    return replace(known, values=values, regressors=None)


def _shipped(name: str) -> PanelMember:
    """A pretrained network is a member like any other, so it is used even without a prior."""
    return pretrained_model().ensemble.panel_members[name]


@dataclass(frozen=True, eq=False)
class Trainer:
    """The steps that learn from all series at once.

    Attributes
    ----------
    prior
        The pretrained ensemble, if this training starts from it.
    """

    recipe: Recipe
    prior: Ensemble | None
    runner: Runner = field(default_factory=lambda: Runner(jobs=1))

    @classmethod
    def of(cls, recipe: Recipe, runner: Runner | None = None) -> Self:
        """The trainer that follows a recipe."""
        prior = pretrained_model(recipe.preset).ensemble if recipe.leans_on_pretrained else None
        return cls(recipe, prior, runner or Runner(jobs=1))

    def lineup(self, names: tuple[str, ...], panel_members: tuple[PanelMember, ...]) -> Lineup:
        """Members that the prior lacks come last, as newcomers."""
        recipe = self.recipe
        newcomers: tuple[str, ...] = ()
        if (prior := self.prior) is not None:
            added = tuple(name for name in names if name not in prior.members)
            names, newcomers = prior.members + added, prior.lineup.newcomers + added
        return Lineup(names, panel_members, recipe.limits, newcomers=newcomers)

    def add_panel_members(
        self, holdouts: Holdouts, cases: Cases, *, every_member: bool = False
    ) -> MetaDataset:
        """Train the panel members, and add their forecasts to the holdouts' cases."""
        recipe, threads = self.recipe, self.runner.threads
        training = Training(
            holdouts,
            cases.history,
            partial(_known_at, holdouts, cases, threads),
            recipe.design.budget,
            recipe.seed,
            threads,
            self.prior.panel_members if self.prior else {},
            _shipped,
        )
        trained, blind, seconds = {}, [], {}
        for member in recipe.panel_pool:
            started = time.process_time()
            trained[member.name], for_holdouts = member.learn(training)
            blind.append(for_holdouts)
            seconds[member.name] = time.process_time() - started
        lineup = self.lineup(cases.members.names + recipe.panel_members, tuple(blind))
        cases = lineup.complete(cases, context_of(self.runner), every_member=every_member)
        spent = cases.members.seconds + [seconds.get(name, 0.0) for name in lineup.names]
        members = replace(cases.members, seconds=spent)
        return MetaDataset(holdouts, replace(cases, members=members, panel_members=trained))

    def new_combiner(self) -> Combiner:
        """The combiner that `fit_combiner` would fit."""
        recipe, design = self.recipe, self.recipe.design
        if recipe.combiner != SoftmaxCombiner.name:
            return make_combiner(recipe.combiner)
        start = self.prior and self.prior.combiner
        if not isinstance(start, SoftmaxCombiner):
            handicaps = {n: x for n, x in design.handicaps.items() if n in recipe.panel_members}
            start = SoftmaxCombiner(
                inputs=design.inputs, per_frequency=design.per_frequency, handicaps=handicaps
            )
        threads = self.runner.threads
        return replace(start, params=recipe.params, seed=recipe.seed, threads=threads, curves={})

    def fit_combiner(self, meta: MetaDataset) -> Trained:
        """Learn the weights. The ensemble has no intervals yet."""
        combiner, cases = self.new_combiner(), meta.cases
        centres = combiner.fit(meta)
        lineup = self.lineup(cases.members.names, tuple(cases.panel_members.values()))
        finish = self.recipe.design.finish if isinstance(combiner, SoftmaxCombiner) else "doubt"
        nothing = np.empty((0, 0))
        finished = Distribution(cases, Blend(centres, nothing, nothing), None, finish)
        return Trained(Ensemble(lineup, combiner, None, finish), finished.centre)

    def fit_intervals(self, trained: Trained, meta: MetaDataset) -> Trained:
        """Fit the intervals around the cross-fitted centres."""
        intervals: Intervals
        ensemble, known = trained.ensemble, self.prior and self.prior.intervals
        if meta.cases.reference is None:
            intervals = RadiusIntervals.fit(meta, trained.centres)
        else:
            learner = ensemble.combiner
            mixes = isinstance(learner, SoftmaxCombiner) and getattr(known, "mixes", True)
            weights = Blend.of(learner, meta.cases).step_weights if mixes else None
            prior = known if isinstance(known, QuantileIntervals) else None
            intervals = QuantileIntervals.fit(meta, trained.centres, weights, prior)
        return trained._replace(ensemble=replace(ensemble, intervals=intervals))

    def model(
        self,
        meta: MetaDataset,
        trained: Trained,
        defaults: Defaults,
        external_members: tuple[str, ...] = (),
    ) -> FittedModel:
        """The finished model, with a summary of its training."""
        summary = training_summary(meta, trained.centres)
        summary["leans_on_pretrained"] = self.prior is not None
        return FittedModel(self.recipe, trained.ensemble, summary, defaults, external_members)
