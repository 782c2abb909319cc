"""Estimates the effects on one series."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray, owners_of
from fforma.preparation.effects import ridge, terms, whitening
from fforma.preparation.effects.holiday_terms import EVERY_HOLIDAY, HolidayTerms
from fforma.preparation.effects.problems import Problem
from fforma.preparation.effects.robust import Equations, huber_equations
from fforma.preparation.effects.scales import Relative, Scale, candidates
from fforma.preparation.effects.screening import forward_selection
from fforma.preparation.effects.terms import Belief, Group, TermKey

# The log Bayes factors that a regressor needs to enter, and then each shape of its effect.
_ENTRY_HURDLE = 1.5
_SHAPE_HURDLE = 1.0
_HOLIDAY_HURDLE = 1.0
_SKIP = ()
_CURIOUS = 2.0
_SLOW = 2.0
_STRAIGHT_HURDLE = 0.1
_FIRST_SCALE_ODDS = 2.0
_PASSES = 2
_HALF_LIFE_IN_SEASONS = 100
_SHORTEST_HALF_LIFE = 150
# Another scale must fit better than the first by this much, in log likelihood per point.
_FIRST_SCALE_BONUS = 0.01
_FEWEST_POINTS = 10
_FEWEST_POINTS_WITH_PRIORS = 3
# Only the strongest regressors get more than a straight line, which bounds the time taken.
_MOST_SHAPED = 4


class Fit(NamedTuple):
    """The effect of each cause that has one, by its index, on `scale` and at every point."""

    scale: Scale
    effects: dict[int, FloatArray]
    total: FloatArray


def can_be_fitted(y: FloatArray, *, believed: bool = False) -> bool:
    """Whether enough of a series is known, and it varies."""
    seen = y[~np.isnan(y)]
    fewest = _FEWEST_POINTS_WITH_PRIORS if believed else _FEWEST_POINTS
    return len(seen) >= fewest and (seen.max() > seen.min() or (believed and seen[0] > 0))


class Regression:
    """The regression of one series on its causes, after both have been whitened.

    Making it chooses the scale and screens the causes. `y` is NaN where it is unknown or closed,
    and `can_be_fitted`. `residuals` and `used` always describe the latest fit.
    """

    def __init__(self, y: FloatArray, problem: Problem, priors: Mapping[TermKey, Belief]) -> None:
        self.causes, self.seasons, self.priors = problem.causes, problem.seasons, priors
        self.known = known = ~np.isnan(y)
        scales = candidates(y[known])
        relative = isinstance(scales[0], Relative)
        if isinstance(scales[0], Relative) and not scales[0].offset:
            known &= y != 0
        half_life = max(_SHORTEST_HALF_LIFE, _HALF_LIFE_IN_SEASONS * self.seasons.short)
        self.age = 0.5 ** (np.maximum(np.arange(len(y), -problem.horizon, -1), 0) / half_life)
        self.recency = self.age[: len(y)][known]
        self.level = float(np.abs(y[known]).mean())
        self.straights = [terms.straight(c, known, priors, relative=relative) for c in self.causes]
        self.plain = list(self._plain_groups())
        self.is_regressor = np.array([cause.kind != "holiday" for cause in self.causes])

        # The scales are compared on the same terms, so that one table serves them all.
        targets = np.zeros((len(scales), len(y)))
        targets[:, known] = [scale.forward(y[known]) for scale in scales]
        self.profile, self.share = whitening.seasonal_profile(targets[0], known, self.seasons)
        table = self._without_pattern([targets, *(group.rows for group in self.plain)])
        design = np.ascontiguousarray(table[:, len(scales) :])
        self.hurdles, self.used = self._entry_hurdles(design), 0
        residuals, counts = self._rough_fits(design, table[:, : len(scales)])
        weights = self.recency / self.recency.sum()
        losses = np.log(weights @ np.abs(residuals[known]) + 1e-12)
        losses -= [weights @ np.log(scale.slope(y[known])) for scale in scales]
        losses[0] -= _FIRST_SCALE_BONUS + _FIRST_SCALE_ODDS / self.recency.sum()
        best = int(losses.argmin())
        self.scale, self.used = scales[best], counts[best]
        self.memory = whitening.memory_of(residuals[:, best], known)
        both = np.column_stack([table[:, best], residuals[:, best]])
        self.target, self.residuals = whitening.without_memory(both, known, self.memory).T
        self.design = whitening.without_memory(design, known, self.memory)

    def beliefs(self) -> dict[TermKey, Belief]:
        """What this series alone says of each straight term, with the variance of the estimate."""
        straight = np.array([group.shape == "straight" for group in self.plain])
        columns = np.flatnonzero(_vary(self.design) & straight)
        gram, moments, *_ = self._equations(self.design[:, columns])
        covariance = np.linalg.inv(gram + np.diag(1e-4 * gram.diagonal()))
        means, beliefs = covariance @ moments, {}
        for place, column in enumerate(columns):
            cause = self.plain[column].cause
            size, reach = self._size(cause), self.straights[cause].reach
            variance = covariance[place, place] / size / size
            beliefs[self._key(cause)] = Belief(means[place] / size, variance, reach)
        return beliefs

    def fit(self) -> Fit:
        """Choose the shapes of the effects that matter, starting from what other series showed."""
        keys = map(self._key, range(len(self.causes)))
        believed = {i: self.priors[key] for i, key in enumerate(keys) if key in self.priors}
        strengths = self._screen()
        ranked = np.argsort(-strengths, kind="stable")
        shaped = [i for i in ranked if strengths[i] and self.is_regressor[i]][:_MOST_SHAPED]
        kept = [
            (group.shape == "straight" and group.cause in believed)
            or (group.shape == "straight" and not self.is_regressor[group.cause])
            or (strengths[group.cause] > 0 and (group.shape != "bent" or group.cause not in shaped))
            for group in self.plain
        ]
        groups, design = list(compress(self.plain, kept)), self.design[:, kept]
        holidays = HolidayTerms(self.causes, self.profile, self.seasons)
        if further := [*self._regressor_groups(shaped), *holidays.groups()]:
            table = self._without_pattern([group.rows for group in further])
            design = np.hstack([design, whitening.without_memory(table, self.known, self.memory)])
        if not (groups := groups + further):
            return Fit(self.scale, {}, np.zeros(len(self.age)))
        for _ in range(_PASSES):
            coefficients = self._solve(groups, design, believed)

        effects: dict[int, FloatArray] = {}
        ends = np.cumsum([len(group.rows) for group in groups])
        for group, chosen in zip(groups, np.split(coefficients, ends[:-1]), strict=True):
            for index, rows in holidays.parts(group).items() if chosen.any() else ():
                effects[index] = effects.get(index, 0) + chosen @ rows
        total = sum(effects.values(), np.zeros(len(self.age)))
        # Effects that cancelled in the past need not cancel in the future.
        past = total[: len(self.known)][self.known]
        margin = np.ptp(past) / 2 + sum(np.ptp(effects.get(index, 0)) for index in believed)
        return Fit(self.scale, effects, np.clip(total, past.min() - margin, past.max() + margin))

    def _plain_groups(self) -> Iterator[Group]:
        """One row each, enough to tell if a cause matters: at once, in a V, or a step late."""
        for index, (cause, straight) in enumerate(zip(self.causes, self.straights, strict=True)):
            x = straight.term[None]
            yield Group(index, "straight", x)
            if cause.kind == "number":
                yield Group(index, "bent", np.abs(x))
            if cause.kind != "holiday":
                yield Group(index, "late", terms.shifted(straight.term, 1)[None])

    def _regressor_groups(self, chosen: Sequence[int]) -> Iterator[Group]:
        for index in chosen:
            kind, x = self.causes[index].kind, self.straights[index].term
            for shape, rows in terms.regressor_shapes(kind, x, self.known, self.seasons, self.age):
                if len(rows) and shape not in _SKIP:
                    yield Group(index, shape, rows)

    def _entry_hurdles(self, design: FloatArray) -> FloatArray:
        """The evidence that each plain term needs.

        A slow regressor needs more: only its small quick changes give evidence, yet its large slow
        ones move the forecast. Of a flag and a number that say the same, the flag is preferred.
        """
        whole = np.array([group.rows[0, : len(self.known)].var() for group in self.plain])
        slowness = np.log(np.maximum(whole / (design[self.known].var(axis=0) + 1e-12), 1))
        kinds = np.array([self.causes[group.cause].kind for group in self.plain])
        curious = np.array([group.shape != "straight" for group in self.plain])
        hurdles = _ENTRY_HURDLE + _CURIOUS * curious + _SLOW * slowness + 0.1 * (kinds == "number")
        usable = _vary(design[self.known]) & (self.known.sum() >= _FEWEST_POINTS)
        return np.where(usable, np.where(kinds == "holiday", _HOLIDAY_HURDLE, hurdles), np.inf)

    def _select(self, equations: Equations, squares: float, freedom: float) -> FloatArray:
        gram, moments, _, excess = equations
        causes = np.array([group.cause for group in self.plain])
        return forward_selection(
            gram, moments, squares, freedom, self.hurdles, excess, causes, self.is_regressor
        )

    def _rough_fits(self, design: FloatArray, targets: FloatArray) -> tuple[FloatArray, IntArray]:
        """What plain least squares leaves of each target, and how many terms that takes."""
        rows, known = design[self.known].astype(float), targets[self.known].astype(float)
        gram, ones, freedom = rows.T @ rows, np.ones(rows.shape[1]), self._freedom() * len(rows)
        found = np.column_stack(
            [
                self._select(Equations(gram, y @ rows, 0, ones), y @ y + 1e-12, freedom)
                for y in known.T
            ]
        )
        return targets - design @ found.astype(np.float32), np.count_nonzero(found, axis=0)

    def _screen(self) -> FloatArray:
        """How much of the series each cause explains; 0 if it has not earned a place."""
        equations = self._equations(self.design)
        freedom = self._freedom() * self.recency.sum()
        found = self._select(equations, equations.explained + freedom, freedom + self.used)
        self.residuals, self.used = self.target - self.design @ found, np.count_nonzero(found)
        causes = [group.cause for group in self.plain]
        return np.bincount(causes, np.square(found) * equations.gram.diagonal())

    def _solve(
        self, groups: Sequence[Group], design: FloatArray, believed: Mapping[int, Belief]
    ) -> FloatArray:
        """One step of the robust ridge regression."""
        owners = owners_of(np.array([len(group.rows) for group in groups]))
        gram, moments, _, excess = self._equations(design)
        sizes = gram.diagonal() + 1e-300
        strengths = np.bincount(owners, sizes)
        usable = _vary(design) & (self.known.sum() >= _FEWEST_POINTS)
        variances = usable * (100 * np.bincount(owners) / strengths)[owners]
        hurdles = [self._hurdle(group) for group in groups]
        raised = hurdles * np.bincount(owners, excess * sizes) / strengths

        # A believed term appears twice: as other series have it, and as this one may differ.
        coefficients, twins = np.zeros(len(owners)), []
        for column, group in enumerate(groups[owner] for owner in owners):
            if group.shape == "straight" and (prior := believed.get(group.cause)):
                size = self._size(group.cause)
                coefficients[column] = prior.mean * size
                variances = np.append(variances, prior.variance * size * size)
                twins.append(column)
        columns = np.r_[np.arange(len(owners)), twins].astype(int)
        found = ridge.select(
            gram[np.ix_(columns, columns)],
            (moments - gram @ coefficients)[columns],
            variances,
            np.r_[owners, np.full(len(twins), -1)],
            raised,
        )
        coefficients += np.bincount(columns, found)
        self.residuals = self.target - design @ coefficients.astype(np.float32)
        self.used = np.count_nonzero(coefficients)
        return coefficients

    def _hurdle(self, group: Group) -> float:
        if group.cause == EVERY_HOLIDAY or not self.is_regressor[group.cause]:
            return _HOLIDAY_HURDLE
        return _STRAIGHT_HURDLE if group.shape == "straight" else _SHAPE_HURDLE

    def _without_pattern(self, rows: list[FloatArray]) -> FloatArray:
        table = np.vstack([block[:, : len(self.known)] for block in rows], dtype=np.float32)
        table = np.ascontiguousarray(table.T)
        return whitening.without_pattern(table, self.known, self.seasons, self.share)

    def _freedom(self) -> float:
        """The share of the degrees of freedom that the level, the season and the terms leave."""
        spent = (self.share * self.seasons.long + self.used) / len(self.recency)
        return max(1 - spent - 1 / self.seasons.window, 0.2)

    def _equations(self, design: FloatArray) -> Equations:
        return huber_equations(
            design, self.target, self.residuals, self.recency, self._freedom(), self.seasons.short
        )

    def _key(self, index: int) -> TermKey:
        return self.causes[index].name, self.straights[index].logged

    def _size(self, index: int) -> float:
        """The coefficient of a straight term that changes the series by its level per unit."""
        relative = isinstance(self.scale, Relative)
        return self.straights[index].unit * (1 if relative else self.level / self.scale.unit)


def _vary(design: FloatArray) -> BoolArray:
    """The terms that vary in some way that the level and the seasons do not."""
    return np.einsum("ij,ij->j", design, design) > 1e-4
