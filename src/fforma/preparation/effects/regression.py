"""Estimates the effects on one series."""

from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray, owners_of
from fforma.preparation.effects import ridge, terms, whitening
from fforma.preparation.effects.holiday_terms import HolidayTerms
from fforma.preparation.effects.hurdles import Hurdles
from fforma.preparation.effects.problems import Problem
from fforma.preparation.effects.robust import Equations, huber_equations
from fforma.preparation.effects.scales import Additive, Relative, Scale, candidates
from fforma.preparation.effects.screening import forward_selection
from fforma.preparation.effects.terms import Belief, Group, TermKey

_HALF_LIFE_IN_SEASONS = 100
_SHORTEST_HALF_LIFE = 150
# Another scale must beat the first in log likelihood by this much per point, and this much in all.
_FIRST_SCALE_BONUS = 0.01
_FIRST_SCALE_ODDS = 2.0
_FEWEST_POINTS = 10
_FEWEST_POINTS_WITH_PRIORS = 3
# Only the strongest regressors get more than a straight line, which bounds the time taken.
_MOST_SHAPED = 4
# Effects that multiply may go at most this far beyond the strongest of the past.
_LOG_MARGIN = np.log(3)


class Fit(NamedTuple):
    """A series' effects on `scale`, at every point of the history and the horizon.

    Attributes
    ----------
    effects
        That of each cause that has one, by its index.
    regressors
        The straight terms of the strongest regressors, the strongest first.
    """

    scale: Scale
    effects: dict[int, FloatArray]
    total: FloatArray
    regressors: Sequence[FloatArray] = ()


def can_be_fitted(y: FloatArray, *, believed: bool = False) -> bool:
    """Whether enough of a series is known, and it varies."""
    seen = y[~np.isnan(y)]
    fewest = _FEWEST_POINTS_WITH_PRIORS if believed else _FEWEST_POINTS
    return len(seen) >= fewest and (seen.max() > seen.min() or (believed and seen[0] > 0))


class Regression:
    """The regression of one series on its causes, after both have been whitened.

    Making it chooses the scale. `y` is NaN where it is unknown or closed,
    and `can_be_fitted`. `residuals`, and the count of terms `used`, are those of the latest fit.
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
        self.used = 0

        targets = np.zeros((len(scales), len(y)))
        targets[:, known] = [scale.forward(y[known]) for scale in scales]
        self.profile, self.share = whitening.seasonal_profile(targets[0], known, self.seasons)
        table = self._without_pattern([targets, *(group.rows for group in self.plain)])
        best, found = self._choose_scale(y[known], scales, table)
        self.scale, self.used = scales[best], int(np.count_nonzero(found))
        design = table[:, len(scales) :]
        self.memory = whitening.memory_of(table[:, best] - design @ found, known)
        table = whitening.without_memory(table, known, self.memory)
        self.target, self.design = table[:, best], table[:, len(scales) :]
        self.residuals = self.target - self.design @ found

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
        self.strengths = self._screen()
        ranked = np.argsort(-self.strengths, kind="stable")
        shaped = [i for i in ranked if self.strengths[i] and self.is_regressor[i]][:_MOST_SHAPED]
        kept = [self._stays(group, shaped, believed) for group in self.plain]
        groups, design = list(compress(self.plain, kept)), self.design[:, kept]
        holidays = HolidayTerms(self.causes, self.profile, self.seasons)
        if further := [*self._regressor_groups(shaped), *holidays.groups()]:
            table = self._without_pattern([group.rows for group in further])
            design = np.hstack([design, whitening.without_memory(table, self.known, self.memory)])
        if not (groups := groups + further):
            return Fit(self.scale, {}, np.zeros(len(self.age)))
        coefficients = self._solve(groups, design, believed)

        effects = _effects_of(groups, coefficients, holidays)
        total = sum(effects.values(), np.zeros(len(self.age)))
        # Effects that cancelled in the past need not cancel in the future.
        past = total[: len(self.known)][self.known]
        margin = min(np.ptp(past) / 2, np.inf if isinstance(self.scale, Additive) else _LOG_MARGIN)
        margin += sum(np.ptp(effects.get(index, 0)) for index in believed)
        total = np.clip(total, past.min() - margin, past.max() + margin)
        return Fit(
            self.scale, effects, total, [self.straights[i].term for i in shaped if i in effects]
        )

    def _plain_groups(self) -> Iterator[Group]:
        """One row each, enough to tell if a cause matters: at once, in a V, late or early."""
        for index, (cause, straight) in enumerate(zip(self.causes, self.straights, strict=True)):
            x = straight.term[None]
            yield Group(index, "straight", x)
            if cause.kind == "number":
                yield Group(index, "bent", np.abs(x))
            if cause.kind != "holiday":
                yield Group(index, "late", terms.shifted(straight.term, 1)[None])
                yield Group(index, "early", terms.shifted(straight.term, -1)[None])

    def _stays(self, group: Group, shaped: Sequence[int], believed: Container[int]) -> bool:
        """Whether a plain term goes on from the screening into the final regression."""
        if group.shape == "straight":
            # Once one regressor has proved to matter, the others get a second hearing.
            return bool(shaped) or group.cause in believed or not self.is_regressor[group.cause]
        curved = group.shape == "bent" and group.cause in shaped
        return bool(self.strengths[group.cause]) and not curved

    def _regressor_groups(self, chosen: Sequence[int]) -> Iterator[Group]:
        for index in chosen:
            kind, x = self.causes[index].kind, self.straights[index].term
            for shape, rows in terms.regressor_shapes(kind, x, self.known, self.seasons, self.age):
                if len(rows):
                    yield Group(index, shape, rows)

    def _select(
        self, equations: Equations, squares: float, freedom: float
    ) -> tuple[FloatArray, BoolArray]:
        gram, moments, _, excess = equations
        causes = np.array([group.cause for group in self.plain])
        return forward_selection(
            gram, moments, squares, freedom, self.entry, excess, causes, self.hurdles.rivals
        )

    def _choose_scale(
        self, y: FloatArray, scales: Sequence[Scale], table: FloatArray
    ) -> tuple[int, FloatArray]:
        """The scale on which plain least squares makes `y` likeliest, and its coefficients."""
        table = table[self.known].astype(float)
        targets, design = table[:, : len(scales)], table[:, len(scales) :]
        self.hurdles = Hurdles(self.causes, self.plain, design, len(self.known))
        usable = _vary(design) & (len(design) >= _FEWEST_POINTS)
        self.entry = np.where(usable, self.hurdles.at_entry, np.inf)
        gram, freedom = design.T @ design, self._freedom() * len(design)
        weights, fits, losses = self.recency / self.recency.sum(), [], []
        for scale, target in zip(scales, targets.T, strict=True):
            equations = Equations(gram, target @ design, 0.0, np.ones(len(gram)))
            fits.append(self._select(equations, target @ target + 1e-12, freedom)[0])
            spread = weights @ np.abs(target - design @ fits[-1]) + 1e-12
            losses.append(np.log(spread) - weights @ np.log(scale.slope(y)))
        losses[0] -= _FIRST_SCALE_BONUS + _FIRST_SCALE_ODDS / self.recency.sum()
        best = int(np.argmin(losses))
        return best, fits[best].astype(np.float32)

    def _screen(self) -> FloatArray:
        """How much of the series each cause explains; 0 if it has not earned a place."""
        equations = self._equations(self.design)
        freedom = self._freedom() * self.recency.sum()
        found, related = self._select(equations, equations.explained + freedom, freedom + self.used)
        self.residuals, self.used = self.target - self.design @ found, int(np.count_nonzero(found))
        causes = [group.cause for group in self.plain]
        strengths = np.bincount(causes, np.square(found) * equations.gram.diagonal()).astype(float)
        self.hurdles.note_entries(strengths > 0, related)
        return strengths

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
        hurdles = [self.hurdles.to_stay(group) for group in groups]
        raised = hurdles * np.bincount(owners, excess * sizes) / strengths

        # A believed term appears twice: as other series have it, and as this one may differ.
        coefficients, twins = np.zeros(len(owners)), []
        for column, group in enumerate(groups[owner] for owner in owners):
            if group.shape == "straight" and (prior := believed.get(group.cause)):
                size = self._size(group.cause)
                coefficients[column] = prior.mean * size
                variances = np.append(variances, prior.variance * size * size)
                twins.append(column)
        columns = np.array([*range(len(owners)), *twins])
        found = ridge.select(
            gram.take(columns, axis=0).take(columns, axis=1),
            (moments - gram @ coefficients)[columns],
            variances,
            np.append(owners, np.full(len(twins), -1)),
            raised,
        )
        return coefficients + np.bincount(columns, found)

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


def _effects_of(
    groups: Sequence[Group], coefficients: FloatArray, holidays: HolidayTerms
) -> dict[int, FloatArray]:
    effects: dict[int, FloatArray] = {}
    end = 0
    for group in groups:
        start, end = end, end + len(group.rows)
        if np.count_nonzero(chosen := coefficients[start:end]):
            for index, rows in holidays.parts(group).items():
                effects[index] = effects.get(index, 0) + chosen @ rows
    return effects


def _vary(design: FloatArray) -> BoolArray:
    """The terms that vary in some way that the level and the seasons do not."""
    return np.einsum("ij,ij->j", design, design) > 1e-4
