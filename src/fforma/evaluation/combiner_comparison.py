"""FFORMA and the classical rules on the same member forecasts, one round at a time."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fforma.arrays import IntArray, offsets_of, ranges
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.distribution import Distribution
from fforma.combine.ensemble import Ensemble, Lineup
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.protocol import Needs
from fforma.combine.registry import DEFAULT_RULES, combiner_names, make_combiner
from fforma.combine.rules.base import Rule
from fforma.combine.rules.past import ErrorRule
from fforma.errors import FformaError, InputError
from fforma.evaluation.entries import CALIBRATION_LEVELS, MEAN, Entry, member_entries, scored
from fforma.evaluation.rounds import Round
from fforma.execution.runner import Runner
from fforma.model.forecast_settings import ForecastSettings
from fforma.model.members import context_of
from fforma.model.output import COLUMN, Forecasts, Prediction
from fforma.model.recipe import Recipe
from fforma.model.training import Trained, Trainer
from fforma.pool.panel_members import PanelForecast
from fforma.pool.registry import resolve_member
from fforma.preparation.steps import without_effects
from fforma.validation.holdouts import Holdouts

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


def _with_members(cases: Cases, names: Sequence[str]) -> Cases:
    return replace(cases, members=cases.members.select(names))


def _for_rules(cases: Cases) -> Cases:
    """The cases with every member in play, less those that only the learner can weigh."""
    on_panel = {name: one for name, one in cases.panel_members.items() if not one.needs_causes}
    names = [n for n in cases.members.names if n in on_panel or n not in cases.panel_members]
    forecasts = {name: one for name, one in cases.panel_forecasts.items() if name in on_panel}
    cases = replace(cases, panel_members=on_panel, panel_forecasts=forecasts, idle={})
    return _with_members(cases, names)


def _as_recipe_sees(recipe: Recipe, cases: Cases) -> Cases:
    """The cases without the members and the in-sample fits that only the rules asked for."""
    members = cases.members.select(recipe.member_names)
    if not recipe.needs.fitted:
        kept = np.minimum(members.fitted_lengths, recipe.recent_fits)
        rows = ranges(offsets_of(members.fitted_lengths)[1:] - kept, kept)
        members = replace(members, fitted_lengths=kept, fitted=members.fitted[rows])
    return replace(cases, members=members)


def _joined(parts: Sequence[Entry], seconds: float) -> Entry:
    """One method's forecasts of all rounds, end to end."""
    bounds = {}
    for level in parts[0].bounds:
        if all(level in part.bounds for part in parts):
            lower, upper = np.concatenate([part.bounds[level] for part in parts], axis=1)
            bounds[level] = lower, upper
    mean = np.concatenate([part.mean for part in parts])
    return replace(parts[0], mean=mean, bounds=bounds, seconds=seconds)


def _joined_cases(parts: Sequence[Cases], fits: Cases, seconds: dict[str, float]) -> Cases:
    """The rounds' cases as one. `fits` has the same series without the panel members."""

    def by_name(tables: list[Any], join: Callable[[list[Any]], Any] = np.concatenate) -> Any:
        return {name: join([table[name] for table in tables]) for name in tables[0]}

    members = [part.members for part in parts]
    arrays = ("horizons", "means", "sigmas", "fitted_lengths", "fitted", "failed")
    columns = by_name([{name: getattr(part, name) for name in arrays} for part in members])
    seconds = seconds | dict(zip(fits.members.names, fits.members.seconds, strict=True))
    spent = np.array([seconds[name] for name in members[0].names])
    return replace(
        fits,
        members=replace(members[0], **columns, seconds=spent),
        panel_members=parts[0].panel_members,
        panel_forecasts=by_name([part.panel_forecasts for part in parts], PanelForecast.joined),
        signals=by_name([part.signals for part in parts]),
        idle=by_name([part.idle for part in parts]),
        newcomers=parts[0].newcomers,
    )


@dataclass
class CombinerComparison:
    """Plays rounds, and keeps every method's forecasts.

    Attributes
    ----------
    past, present
        The shared recipe's cases for the plan's `training` and `testing`.
    fixed
        A trained model's ensemble, to be used as it is.
    skipped
        The rules that failed in some round, and why.
    """

    recipe: Recipe
    rules: Sequence[ComparedRule]
    past: Cases
    present: Cases
    fixed: Ensemble | None
    settings: ForecastSettings
    runner: Runner

    def __post_init__(self) -> None:
        self.skipped: dict[str, str] = {}
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        self._seconds: dict[str, float] = defaultdict(float)
        self._distributions: list[Distribution] = []

    def play(self, plan: Round) -> tuple[MetaDataset, Trained]:
        """Train everything on the round's holdouts, and forecast its cases."""
        past, present = self.past.take(plan.training_fits), self.present.take(plan.test_fits)
        training, kept = without_effects(plan.training, past.preparation)
        past = past.take(kept) if len(kept) < len(past) else past
        meta, trained, cases = self._play_fforma(training, past, present)
        # Rules share work on the same objects, so each set of members is selected once.
        plain = replace(meta, cases=_for_rules(meta.cases)), _for_rules(cases)
        views: dict[tuple[str, ...] | None, tuple[MetaDataset, Cases]] = {None: plain}
        for rule in self.rules:
            if rule.name in self.skipped:
                continue
            pool = rule.needs.pool or (self.recipe.member_names if rule.needs.fitted else None)
            if pool is not None and pool not in views:
                own_meta = MetaDataset(training, _with_members(past, pool))
                views[pool] = own_meta, _with_members(present, pool)
            try:
                with self._timing(rule.name):
                    self._entries[rule.name].append(self._play_rule(rule, *views[pool]))
            except (FformaError, ArithmeticError, np.linalg.LinAlgError) as error:
                self.skipped[rule.name] = str(error)
                del self._entries[rule.name]
        return meta, trained

    def _play_fforma(
        self, training: Holdouts, past: Cases, present: Cases
    ) -> tuple[MetaDataset, Trained, Cases]:
        recipe = self.recipe
        past, present = _as_recipe_sees(recipe, past), _as_recipe_sees(recipe, present)
        context = context_of(self.runner, self.settings)
        if self.fixed is None:
            trainer = Trainer.of(recipe, self.runner)
            meta = trainer.add_panel_members(training, past, every_member=True)
            with self._timing(COLUMN):
                trained = trainer.fit_intervals(trainer.fit_combiner(meta), meta)
        else:
            past = self.fixed.lineup.complete(past, context, every_member=True)
            meta, trained = MetaDataset(training, past), Trained(self.fixed, np.empty(0))
        cases = trained.ensemble.lineup.complete(present, context, every_member=True)
        for members in meta.cases.members, cases.members:
            for name, seconds in zip(members.names, members.seconds.tolist(), strict=True):
                if name in recipe.panel_members:
                    self._seconds[name] += seconds
        settings = self.settings
        with self._timing(COLUMN):
            ours = trained.ensemble.predict(cases, settings.floor, settings.cap)
            point = ours.expected if settings.point == "mean" else ours.median
            bounds = ours.bounds(sorted({*settings.levels, *CALIBRATION_LEVELS}))
        self._entries[COLUMN].append(Entry(COLUMN, "fforma", point, bounds))
        self._distributions.append(ours)
        return meta, trained, cases

    def _play_rule(self, rule: ComparedRule, meta: MetaDataset, cases: Cases) -> Entry:
        if rule.wants_intervals:
            trainer = Trainer(replace(self.recipe, combiner=rule.name), None, self.runner)
            ensemble = trainer.fit_intervals(trainer.fit_combiner(meta), meta).ensemble
        else:
            ensemble = Ensemble(Lineup(cases.members.names), make_combiner(rule.name))
            sample = np.arange(min(len(meta), _CASES_TO_CHECK))
            ensemble.combiner.fit(meta if rule.learns else meta.take(sample))
        theirs = ensemble.predict(cases, self.settings.floor, self.settings.cap)
        if not np.isfinite(theirs.blend.median).all():
            raise InputError("Some of its forecasts are not finite.")
        has_intervals = rule.wants_intervals or theirs.blend.sigma is not None
        bounds = theirs.bounds(self.settings.levels * has_intervals)
        return Entry(rule.name, "combiner", theirs.median, bounds)

    def score(self, tests: Holdouts, test_fits: IntArray) -> dict[str, Any]:
        """Score the cases of all rounds, as `scored` does."""
        parts, fits = self._distributions, self.present.take(test_fits)
        ours, *others = (_joined(one, self._seconds[name]) for name, one in self._entries.items())
        cases = _joined_cases([part.cases for part in parts], fits, self._seconds)
        blend = parts[0].blend._replace(
            median=np.concatenate([part.blend.median for part in parts]),
            step_weights=np.concatenate([part.blend.step_weights for part in parts]),
            weights=np.concatenate([part.blend.weights for part in parts]),
            sigma=None,
        )
        bounds = {level: ours.bounds[level] for level in self.settings.levels}

        def forecasts_of(own: Cases) -> Forecasts:
            distribution = replace(parts[0], cases=own, blend=blend)
            members = distribution.restore(own.members.means)
            prediction = Prediction(ours.mean, members, blend.weights, bounds)
            return Forecasts(tests.history, distribution, prediction, self.settings)

        forecasts = forecasts_of(cases)
        for_rules = [name for name in fits.members.names if name not in cases.members.names]
        others += member_entries(forecasts)
        others += member_entries(forecasts_of(_with_members(fits, for_rules)))
        return scored(forecasts, tests.actuals, self._seconds[COLUMN], others, ours.bounds)

    @contextmanager
    def _timing(self, name: str) -> Iterator[None]:
        started = time.process_time()
        yield
        self._seconds[name] += time.process_time() - started
