"""FFORMA and the classical rules on the same member forecasts, one round at a time."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, offsets_of, ranges
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.distribution import Bounds, Distribution
from fforma.combine.ensemble import Ensemble, Lineup
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.protocol import Needs
from fforma.combine.registry import DEFAULT_RULES, combiner_names, make_combiner
from fforma.combine.rules.base import Rule
from fforma.combine.rules.past import ErrorRule
from fforma.errors import FformaError, InputError
from fforma.evaluation.entries import CALIBRATION_LEVELS, MEAN
from fforma.evaluation.rounds import Round
from fforma.execution.runner import Runner
from fforma.model.forecast_settings import ForecastSettings
from fforma.model.members import context_of
from fforma.model.output import COLUMN
from fforma.model.recipe import Recipe
from fforma.model.training import Trained, Trainer
from fforma.pool.registry import resolve_member

# The `fit` of a rule that learns nothing only checks the members, and a few cases do for that.
_CASES_TO_CHECK = 20


class ComparedRule(NamedTuple):
    """A classical rule in a backtest. Solving for intervals is slow, so it is done on request."""

    name: str
    needs: Needs
    learns: bool
    wants_intervals: bool


def compared_rules(names: str | Iterable[str] | None, *, intervals: bool) -> list[ComparedRule]:
    """The mean, and the named rules or else the default ones. `all` stands for every rule."""
    asked = [names] if isinstance(names, str) else list(DEFAULT_RULES if names is None else names)
    named = [] if names is None else [name for name in asked if name != "all"]
    chosen = []
    for name in dict.fromkeys([MEAN, *(combiner_names() if "all" in asked else ()), *asked]):
        if name not in ("all", SoftmaxCombiner.name):
            rule = make_combiner(name)
            learns = type(rule).fit not in (Rule.fit, ErrorRule.fit)
            chosen.append(ComparedRule(name, rule.needs, learns, intervals and name in named))
    return chosen


def shared_recipe(recipe: Recipe, rules: Sequence[ComparedRule]) -> Recipe:
    """The recipe whose per-series work serves FFORMA and all the rules."""
    needs = [recipe.needs, *(rule.needs for rule in rules)]
    extra = dict.fromkeys(
        n for rule in rules for n in rule.needs.pool if n not in recipe.member_names
    )
    return replace(
        recipe,
        members=(*recipe.members, *map(resolve_member, extra)),
        needs=Needs(features=any(n.features for n in needs), fitted=any(n.fitted for n in needs)),
    )


def with_members(cases: Cases, names: Sequence[str]) -> Cases:
    return replace(cases, members=cases.members.select(names))


def _for_rules(cases: Cases) -> Cases:
    """The cases with every member in play, less those that only the learner can weigh."""
    on_panel = {name: one for name, one in cases.panel_members.items() if not one.needs_causes}
    names = [n for n in cases.members.names if n in on_panel or n not in cases.panel_members]
    forecasts = {name: one for name, one in cases.panel_forecasts.items() if name in on_panel}
    cases = replace(cases, panel_members=on_panel, panel_forecasts=forecasts, idle={})
    return with_members(cases, names)


def _as_recipe_sees(recipe: Recipe, cases: Cases) -> Cases:
    """The cases without the members and the in-sample fits that only the rules asked for."""
    members = cases.members.select(recipe.member_names)
    if not recipe.needs.fitted:
        kept = np.minimum(members.fitted_lengths, recipe.recent_fits)
        rows = ranges(offsets_of(members.fitted_lengths)[1:] - kept, kept)
        members = replace(members, fitted_lengths=kept, fitted=members.fitted[rows])
    return replace(cases, members=members)


class RuleForecast(NamedTuple):
    """A method's point forecast and bounds, in the data's units."""

    point: FloatArray
    bounds: Bounds


def joined(parts: Sequence[RuleForecast]) -> RuleForecast:
    """The rounds' forecasts, end to end."""

    def side(level: float, index: int) -> FloatArray:
        return np.concatenate([part.bounds[level][index] for part in parts])

    levels = [level for level in parts[0].bounds if all(level in part.bounds for part in parts)]
    point = np.concatenate([part.point for part in parts])
    return RuleForecast(point, {level: (side(level, 0), side(level, 1)) for level in levels})


class CombinerComparison:
    """Plays rounds, and keeps every method's predictions.

    Parameters
    ----------
    fits
        The shared recipe's cases for the plan's history.
    fixed
        A trained model's ensemble, to be used as it is.

    Attributes
    ----------
    distributions
        Per round, FFORMA's forecast, with the cases that it combined.
    skipped
        The rules that failed in some round, and why.
    """

    def __init__(
        self,
        recipe: Recipe,
        rules: Sequence[ComparedRule],
        fits: Cases,
        *,
        fixed: Ensemble | None,
        settings: ForecastSettings,
        runner: Runner,
    ) -> None:
        self._recipe, self._rules, self._fits = recipe, rules, fits
        self._fixed, self._settings, self._runner = fixed, settings, runner
        self.predictions: dict[str, list[RuleForecast]] = defaultdict(list)
        self.seconds: dict[str, float] = defaultdict(float)
        self.distributions: list[Distribution] = []
        self.skipped: dict[str, str] = {}

    def play(self, plan: Round) -> tuple[MetaDataset, Trained]:
        """Train everything on the round's holdouts, and forecast its cases."""
        past, present = self._fits.take(plan.training_fits), self._fits.take(plan.test_fits)
        meta, trained, cases = self._play_fforma(plan, past, present)
        # Rules share work on the same objects, so each set of members is selected once.
        plain = replace(meta, cases=_for_rules(meta.cases)), _for_rules(cases)
        views: dict[tuple[str, ...] | None, tuple[MetaDataset, Cases]] = {None: plain}
        for rule in self._rules:
            if rule.name in self.skipped:
                continue
            pool = rule.needs.pool or (self._recipe.member_names if rule.needs.fitted else None)
            if pool is not None and pool not in views:
                own_meta = MetaDataset(plan.training, with_members(past, pool))
                views[pool] = own_meta, with_members(present, pool)
            try:
                with self._timing(rule.name):
                    self.predictions[rule.name].append(self._play_rule(rule, *views[pool]))
            except (FformaError, ArithmeticError, np.linalg.LinAlgError) as error:
                self.skipped[rule.name] = str(error)
                del self.predictions[rule.name]
        return meta, trained

    def _play_fforma(
        self, plan: Round, past: Cases, present: Cases
    ) -> tuple[MetaDataset, Trained, Cases]:
        recipe = self._recipe
        past, present = _as_recipe_sees(recipe, past), _as_recipe_sees(recipe, present)
        context = context_of(self._runner, self._settings)
        if self._fixed is None:
            trainer = Trainer.of(recipe, self._runner)
            meta = trainer.add_panel_members(plan.training, past, every_member=True)
            with self._timing(COLUMN):
                trained = trainer.fit_intervals(trainer.fit_combiner(meta), meta)
        else:
            past = self._fixed.lineup.complete(past, context, every_member=True)
            meta, trained = MetaDataset(plan.training, past), Trained(self._fixed, np.empty(0))
        cases = trained.ensemble.lineup.complete(present, context, every_member=True)
        for members in meta.cases.members, cases.members:
            for name, seconds in zip(members.names, members.seconds.tolist(), strict=True):
                if name in recipe.panel_members:
                    self.seconds[name] += seconds
        settings = self._settings
        with self._timing(COLUMN):
            ours = trained.ensemble.predict(cases, settings.floor, settings.cap)
            point = ours.expected if settings.point == "mean" else ours.median
            bounds = ours.bounds(sorted({*settings.levels, *CALIBRATION_LEVELS}))
        self.predictions[COLUMN].append(RuleForecast(point, bounds))
        self.distributions.append(ours)
        return meta, trained, cases

    def _play_rule(self, rule: ComparedRule, meta: MetaDataset, cases: Cases) -> RuleForecast:
        if rule.wants_intervals:
            trainer = Trainer(replace(self._recipe, combiner=rule.name), None, self._runner)
            ensemble = trainer.fit_intervals(trainer.fit_combiner(meta), meta).ensemble
        else:
            ensemble = Ensemble(Lineup(cases.members.names), make_combiner(rule.name))
            sample = np.arange(min(len(meta), _CASES_TO_CHECK))
            ensemble.combiner.fit(meta if rule.learns else meta.take(sample))
        theirs = ensemble.predict(cases, self._settings.floor, self._settings.cap)
        if not np.isfinite(theirs.blend.median).all():
            raise InputError("Some of its forecasts are not finite.")
        has_intervals = rule.wants_intervals or theirs.blend.sigma is not None
        return RuleForecast(theirs.median, theirs.bounds(self._settings.levels * has_intervals))

    @contextmanager
    def _timing(self, name: str) -> Iterator[None]:
        started = time.process_time()
        yield
        self.seconds[name] += time.process_time() - started
