"""Training: holdouts, prepare, members and features, networks, combiner, intervals.

`train` runs the steps in order. The pipeline and the backtest call the same steps one by one.
"""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fforma.arrays import FloatArray
from fforma.combine.calendar_members import COMPRESSED, PLAIN, CalendarMembers, Outlook
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.ensemble import Ensemble, Intervals
from fforma.combine.intervals.calibrated import CalibratedIntervals
from fforma.combine.intervals.from_network import NetworkIntervals
from fforma.combine.intervals.radii import RadiusIntervals
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.network_members import with_panel_members
from fforma.combine.protocol import Combiner
from fforma.combine.registry import make_combiner
from fforma.data.panel import Panel
from fforma.execution.effects_in_workers import prepare_on
from fforma.execution.runner import Runner
from fforma.model.fitted import FittedModel
from fforma.model.members import members_and_features
from fforma.model.notices import warn_of_fallbacks
from fforma.model.pretrained import pretrained_model
from fforma.model.reading import Defaults
from fforma.model.recipe import Recipe
from fforma.model.summary import training_summary
from fforma.networks.pooled.bank import NetworkBank
from fforma.networks.pooled.training import train_bank
from fforma.pool.limits import idle_members
from fforma.pool.results import MemberForecasts
from fforma.preparation.effects import remove_effects
from fforma.preparation.steps import without_effects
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
    trained = trainer.fit_combiner(meta)
    trained = trainer.fit_intervals(trained, meta)
    return trainer.model(meta, trained, defaults, () if external is None else external.names)


def build_meta_dataset(recipe: Recipe, panel: Panel, runner: Runner) -> MetaDataset:
    """The costly steps of `train`, which are all those before the combiner."""
    return _up_to_the_combiner(recipe, recipe.holdouts(panel), runner)[1]


def prepare_holdouts(
    recipe: Recipe, holdouts: Holdouts, cores: int = 1, *, effects: bool = True
) -> tuple[Recipe, Holdouts, Panel]:
    """Handle outliers, regressors and holidays in each holdout as in a forecast.

    Returns
    -------
    recipe
        With the effects that the series share.
    holdouts, history
        What the members should forecast, and what they see of the points before it.
    """
    recipe = recipe.with_effects_of(holdouts.panel)
    history, taken_out = prepare_on(
        cores, holdouts.history, recipe.preparation, rescale=False, effects=effects
    )
    holdouts, kept = without_effects(holdouts, taken_out)
    return recipe, holdouts, history if len(kept) == len(history) else history.take(kept)


def _up_to_the_combiner(
    recipe: Recipe, holdouts: Holdouts, runner: Runner, external: MemberForecasts | None = None
) -> tuple["Trainer", MetaDataset]:
    recipe, holdouts, history = prepare_holdouts(
        recipe, holdouts, runner.threads, effects=external is None
    )
    trainer = Trainer.of(recipe, runner.threads)
    cases = members_and_features(recipe, history, runner, external)
    warn_of_fallbacks(cases)
    return trainer, trainer.add_networks(holdouts, cases)


class Trained(NamedTuple):
    """An ensemble, and per row of the meta-dataset a forecast made without that row's actual."""

    ensemble: Ensemble
    centres: FloatArray


def _without_effects(recipe: Recipe, panel: Panel) -> Panel:
    rules = recipe.preparation
    rest, _ = remove_effects(panel.with_horizons(0), rules.holidays, rules.shared)
    return rest.with_horizons(panel.horizons)


def _calendar(recipe: Recipe) -> CalendarMembers | None:
    """The pretrained network is a member like any other, so it is used even without a prior."""
    if not (names := tuple(name for name in recipe.panel_members if name in (PLAIN, COMPRESSED))):
        return None
    shipped = pretrained_model().ensemble.calendar
    assert shipped is not None
    return CalendarMembers(shipped.network, names, recipe.design.holdouts)


def _prior(recipe: Recipe) -> Ensemble | None:
    if not (recipe.use_pretrained and recipe.design.pretrained):
        return None
    pretrained = pretrained_model(recipe.preset)
    same = ("members", "panel_members", "engine")
    alike = all(getattr(recipe, name) == getattr(pretrained.recipe, name) for name in same)
    return pretrained.ensemble if alike else None


@dataclass(frozen=True, eq=False)
class Trainer:
    """The steps that learn from all series at once.

    Attributes
    ----------
    prior
        The pretrained ensemble, if this training starts from it.
    calendar
        The pretrained network, if it is in the pool.
    """

    recipe: Recipe
    prior: Ensemble | None
    threads: int = 1
    calendar: CalendarMembers | None = None

    @classmethod
    def of(cls, recipe: Recipe, threads: int = 1) -> Self:
        """The trainer that follows a recipe."""
        return cls(recipe, _prior(recipe), threads, _calendar(recipe))

    def with_outlook(self, meta: MetaDataset, outlook: Outlook | None = None) -> MetaDataset:
        """Add what takes no training: the idle members, and the pretrained network's outlook."""
        history = meta.cases.history
        if outlook is None and self.calendar:
            outlook = self.calendar.outlook(history, self.threads)
        cases = replace(meta.cases, outlook=outlook, idle=idle_members(self.recipe.limits, history))
        return replace(meta, cases=cases, calendar=self.calendar)

    def add_networks(self, holdouts: Holdouts, cases: Cases) -> MetaDataset:
        """Train the networks, and add the panel members to the holdouts' cases."""
        recipe, started, networks, quantiles = self.recipe, time.process_time(), None, None
        if NetworkBank.name in recipe.panel_members:
            known = self.prior and self.prior.networks
            networks, quantiles = train_bank(
                replace(holdouts, panel=_without_effects(recipe, holdouts.panel)),
                cases.history,
                recipe.design.budget,
                prior=known if isinstance(known, NetworkBank) else None,
                seed=recipe.seed,
                threads=self.threads,
            )
        meta = self.with_outlook(MetaDataset(holdouts, cases, networks))
        if not recipe.panel_members:
            return meta
        seconds = time.process_time() - started
        cases = with_panel_members(meta.cases, recipe.panel_members, quantiles, seconds)
        return replace(meta, cases=cases)

    def new_combiner(self) -> Combiner:
        """The combiner that `fit_combiner` would fit."""
        recipe = self.recipe
        if recipe.combiner != SoftmaxCombiner.name:
            return make_combiner(recipe.combiner)
        design = recipe.design
        combiner = SoftmaxCombiner(
            recipe.params, design.inputs, design.per_frequency, recipe.seed, self.threads
        )
        if self.prior and isinstance(known := self.prior.combiner, SoftmaxCombiner):
            return replace(combiner, inputs=known.inputs, boosters=known.boosters)
        return combiner

    def fit_combiner(self, meta: MetaDataset) -> Trained:
        """Learn the weights. The ensemble has no intervals yet."""
        combiner = self.new_combiner()
        centres = np.maximum(combiner.fit(meta), meta.cases.floors)
        snaps = isinstance(combiner, SoftmaxCombiner) and self.recipe.design.snaps_to_zero
        names, limits = meta.cases.members.names, self.recipe.limits
        limits = limits if isinstance(combiner, SoftmaxCombiner) else {}
        ensemble = Ensemble(names, combiner, None, meta.networks, snaps, meta.calendar, limits)
        return Trained(ensemble, ensemble.snapped(meta.cases, centres))

    def fit_intervals(self, trained: Trained, meta: MetaDataset) -> Trained:
        """Fit the intervals around the cross-fitted centres."""
        intervals: Intervals
        known = self.prior and self.prior.intervals
        if meta.cases.outlook is not None:
            start = known if isinstance(known, NetworkIntervals) else None
            intervals = NetworkIntervals.fit(meta, trained.centres, start)
        elif meta.cases.quantiles is None:
            intervals = RadiusIntervals.fit(meta, trained.centres)
        else:
            prior = known if isinstance(known, CalibratedIntervals) else None
            intervals = CalibratedIntervals.fit(meta, trained.centres, prior)
        return trained._replace(ensemble=replace(trained.ensemble, intervals=intervals))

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
