"""Estimates the effects on one series."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray, owners_of
from fforma.preparation.effects import doubt, echoes, ridge, screening, terms, whitening
from fforma.preparation.effects.counts import CountFit, CountModel
from fforma.preparation.effects.holiday_terms import EVERY_HOLIDAY, HolidayTerms
from fforma.preparation.effects.problems import Problem
from fforma.preparation.effects.robust import Equations, huber_equations, varies
from fforma.preparation.effects.scales import Additive, Relative, Scale, candidates
from fforma.preparation.effects.terms import Belief, Group, TermKey

_HALF_LIFE_IN_SEASONS = 200
_SHORTEST_HALF_LIFE = 150
# Another scale must beat the first by this much in log likelihood.
_FIRST_SCALE_ODDS = 2.0
_FEWEST_POINTS = 10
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
    doubt
        For each step, the standard deviation of `total`.
    regressors
        The straight terms of the strongest regressors, the strongest first.
    delays
        For each regressor, after how many points most of its effect comes.
    counts
        The model of a series of counts.
    """

    scale: Scale
    effects: dict[int, FloatArray]
    total: FloatArray
    doubt: FloatArray
    regressors: Sequence[FloatArray] = ()
    delays: Mapping[int, int] = {}
    counts: CountModel | None = None


def can_be_fitted(y: FloatArray, *, believed: bool = False) -> bool:
    """Whether enough of a series is known, and it varies."""
    seen = y[~np.isnan(y)]
    fewest = 3 if believed else _FEWEST_POINTS
    return len(seen) >= fewest and (seen.max() > seen.min() or (believed and seen[0] > 0))


class Regression:
    """The regression of one series on its causes, after both have been whitened.

    Making it chooses the scale. `y` is NaN where it is unknown or closed,
    and `can_be_fitted`. `residuals`, and the count of terms `used`, are those of the latest fit.
    With `multiplies`, or a prior, effects only add if the series has negative values.
    """

    def __init__(
        self,
        y: FloatArray,
        problem: Problem,
        priors: Mapping[TermKey, Belief],
        *,
        multiplies: bool = False,
    ) -> None:
        self.seasons = problem.seasons
        self.causes = [terms.without_habit(c, len(y), self.seasons.long) for c in problem.causes]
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
        pasts = np.array([straight.term[: len(y)] for straight in self.straights])
        self.odds = screening.odds_against(pasts, self.is_regressor)
        keys = map(self._key, range(len(self.causes)))
        self.believed = {i: priors[key] for i, key in enumerate(keys) if key in priors}
        scales = scales[:1] if multiplies or self.believed else scales
        self.y, self.used = y, 0

        targets = np.zeros((len(scales), len(y)))
        targets[:, known] = [scale.forward(y[known]) for scale in scales]
        self.profile, self.share = whitening.seasonal_profile(targets[0], known, self.seasons)
        table = self._without_pattern([targets, *(group.rows for group in self.plain)])
        best, found, residuals = self._choose_scale(scales, table)
        if delayed := self._delayed_groups(table[:, len(scales) :], residuals):
            self.plain += delayed
            table = np.hstack([table, self._without_pattern([group.rows for group in delayed])])
            best, found, _ = self._choose_scale(scales, table)
        self.scale, self.used = scales[best], int(np.count_nonzero(found))
        self.counts = None
        if isinstance(self.scale, Relative) and self.scale.offset:
            noise = self.share, self.memory, self._freedom()
            self.counts = CountFit(y / self.scale.unit, self.age[: len(y)], self.seasons, *noise)
        table = whitening.without_memory(table, known, self.memory)
        self.target, self.design = table[:, best], table[:, len(scales) :]
        self.residuals = self.target - self.design @ found

    def beliefs(self) -> dict[TermKey, Belief]:
        """What this series alone says of each straight term, with the variance of the estimate."""
        straight = np.array([group.shape == "straight" for group in self.plain])
        chosen = varies(self.design) & straight
        groups = list(compress(self.plain, chosen))

        def solve(equations: Equations) -> tuple[FloatArray, FloatArray]:
            gram = equations.gram
            covariance = np.linalg.inv(gram + np.diag(1e-4 * gram.diagonal() + 1e-2))
            return covariance @ equations.moments, covariance

        means, covariance = solve(self._equations(self.design[:, chosen]))
        if self.counts and groups:
            means, covariance = self.counts.estimate(groups, means, solve)
        beliefs = {}
        for group, mean, variance in zip(groups, means, covariance.diagonal(), strict=True):
            size, reach = self._size(group.cause), self.straights[group.cause].reach
            belief = Belief(mean / size, variance / size / size, reach)
            if self._is_share(group.cause):
                belief = belief._replace(mean=np.log1p(max(belief.mean, -0.99)))
            beliefs[self._key(group.cause)] = belief
        return beliefs

    def fit(self) -> Fit:
        """Choose the shapes of the effects that matter, starting from what other series showed."""
        self.strengths = self._screen()
        ranked = np.argsort(-self.strengths, kind="stable")
        shaped = [i for i in ranked if self.strengths[i] and self.is_regressor[i]][:_MOST_SHAPED]
        kept = [self._stays(group, shaped) for group in self.plain]
        groups, design = list(compress(self.plain, kept)), self.design[:, kept]
        holidays = HolidayTerms(self.causes, self.profile, self.seasons)
        shapes = echoes.holiday_shapes(self.causes, self._at_points(self.residuals, np.nan))
        wide = [group for group in shapes if len(group.rows)]
        if further := [*self._regressor_groups(shaped), *holidays.groups(self.known), *wide]:
            table = self._without_pattern([group.rows for group in further])
            design = np.hstack([design, whitening.without_memory(table, self.known, self.memory)])
        if not (groups := groups + further):
            nothing = np.zeros(len(self.age))
            return Fit(self.scale, {}, nothing, self._doubt({}, nothing, 0))
        if wide:
            self._allow_for_wide_shapes(groups, design)
        groups, coefficients, covariance = self._estimate(groups, design)

        effects, delays = _effects_of(groups, coefficients, holidays)
        total = np.sum([np.zeros(len(self.age)), *effects.values()], axis=0)
        # Effects that cancelled in the past need not cancel in the future.
        length = len(self.known)
        past = total[:length][self.known]
        margin = min(np.ptp(past) / 2, self._widest())
        margin += sum(float(np.ptp(effects.get(index, 0))) for index in self.believed)
        total = np.clip(total, past.min() - margin, past.max() + margin)
        # The forecast of the rest makes up for an error in what the latest points had too.
        rows = np.vstack([np.zeros((0, len(total))), *(group.rows for group in groups)])
        latest = np.flatnonzero(self.known)[-self.seasons.window :]
        rows = rows[:, length:] - np.median(rows[:, latest], axis=1, keepdims=True)
        return Fit(
            self.scale,
            effects,
            total,
            self._doubt(effects, total, ((covariance @ rows) * rows).sum(axis=0)),
            [self.straights[i].term for i in shaped if i in effects],
            delays,
            self.counts.model(total) if self.counts and effects else None,
        )

    def _allow_for_wide_shapes(self, groups: Sequence[Group], design: FloatArray) -> None:
        """Take them out of the residuals, in which their days would pass for wild values."""
        chosen = np.array([group.shape in ("straight", *echoes.SHAPES) for group in groups])
        part = design[:, chosen[_owners(groups)]]
        found, _ = self._solve(list(compress(groups, chosen)), self._equations(part, robust=False))
        self.residuals = self.target - part @ found

    def _estimate(
        self, groups: list[Group], design: FloatArray
    ) -> tuple[list[Group], FloatArray, FloatArray]:
        """The groups that earn their place, their coefficients and the covariance of those."""
        found, covariance = self._solve(groups, self._equations(design))
        chosen = np.bincount(_owners(groups), found != 0) > 0
        columns, groups = chosen[_owners(groups)], list(compress(groups, chosen))
        if self.counts and groups:
            return groups, *self.counts.estimate(
                groups, found[columns], partial(self._solve, groups)
            )
        return groups, found[columns], covariance[np.ix_(columns, columns)]

    def _doubt(
        self, effects: Mapping[int, FloatArray], total: FloatArray, error: FloatArray | float
    ) -> FloatArray:
        rest = np.zeros((1, len(self.known)))
        rest[:, self.known] = self.scale.forward(
            self.scale.shift(self.y[self.known], -total[: len(self.known)][self.known])
        )
        residuals = np.where(self.known, self._without_pattern([rest])[:, 0].astype(float), np.nan)
        cap = self._widest() ** 2
        variance = error + doubt.variation(self.causes, self.straights, effects, residuals, cap)
        return np.minimum(np.sqrt(np.maximum(variance, 0)), self._widest())

    def _widest(self) -> float:
        return np.inf if isinstance(self.scale, Additive) else _LOG_MARGIN

    def _at_points(self, values: FloatArray, elsewhere: float) -> FloatArray:
        """Rows that belong to the known points, in their places among all points."""
        table = np.full((len(self.known), *values.shape[1:]), elsewhere)
        table[self.known] = values
        return table

    def _delayed_groups(self, design: FloatArray, residuals: FloatArray) -> list[Group]:
        chosen = [g.shape == "straight" and self.is_regressor[g.cause] for g in self.plain]
        table = np.column_stack([residuals, design[:, chosen]])
        table = self._at_points(whitening.without_memory(table, self.known, self.memory), 0.0)
        straights = list(compress(self.plain, chosen))
        found = echoes.delayed_groups(straights, table[:, 1:], table[:, 0], self.seasons.short)
        return [group._replace(rows=terms.as_seen(group.rows, self.known)) for group in found]

    def _plain_groups(self) -> Iterator[Group]:
        """One row each, enough to tell if a cause matters: at once, in a V, late or early."""
        for index, (cause, straight) in enumerate(zip(self.causes, self.straights, strict=True)):
            x = straight.term[None]
            yield Group(index, "straight", x)
            if cause.kind == "number":
                yield Group(index, "bent", np.abs(x))
            if cause.kind != "holiday":
                for shape, delay in ("late", 1), ("early", -1):
                    rows = terms.shifted(straight.term, delay)[None]
                    yield Group(index, shape, terms.as_seen(rows, self.known), delay)

    def _stays(self, group: Group, shaped: Sequence[int]) -> bool:
        """Whether a plain term goes on from the screening into the final regression."""
        if group.shape == "straight":
            # Once one regressor has proved to matter, the others get a second hearing.
            return (
                bool(shaped) or group.cause in self.believed or not self.is_regressor[group.cause]
            )
        curved = group.shape == "bent" and group.cause in shaped
        return bool(self.strengths[group.cause]) and not curved

    def _regressor_groups(self, chosen: Sequence[int]) -> Iterator[Group]:
        for index in chosen:
            kind, x = self.causes[index].kind, self.straights[index].term
            for shape, rows in terms.regressor_shapes(kind, x, self.known, self.seasons, self.age):
                if len(rows):
                    yield Group(index, shape, rows)

    def _choose_scale(
        self, scales: Sequence[Scale], table: FloatArray
    ) -> tuple[int, FloatArray, FloatArray]:
        """The scale on which least squares makes `y` likeliest, its coefficients and residuals.

        It also sets the plain terms' hurdles and odds at `entry`, and the residuals' `memory`.
        """
        targets, design = np.split(table[self.known].astype(float), [len(scales)], axis=1)
        causes = [group.cause for group in self.plain]
        hurdles = screening.entry_hurdles(self.plain, design, len(self.y))
        hurdles = np.where(self.is_regressor[causes], hurdles, screening.HOLIDAY)
        usable = varies(design) & (len(design) >= _FEWEST_POINTS)
        self.entry = np.where(usable, hurdles, np.inf), self.odds[causes]
        gram, freedom = design.T @ design, self._freedom() * len(design)
        weights, fits, losses = self.recency / self.recency.sum(), [], []
        for scale, target in zip(scales, targets.T, strict=True):
            sums = gram, target @ design, target @ target + 1e-12
            fits.append(screening.forward_selection(*sums, freedom, *self.entry))
            spread = weights @ np.abs(target - design @ fits[-1]) + 1e-12
            losses.append(np.log(spread) - weights @ np.log(scale.slope(self.y[self.known])))
        losses[0] -= _FIRST_SCALE_ODDS / self.recency.sum()
        best = int(np.argmin(losses))
        residuals = self._at_points(targets[:, best] - design @ fits[best], 0.0)
        self.memory = whitening.memory_of(residuals, self.known)
        return best, fits[best].astype(np.float32), residuals

    def _screen(self) -> FloatArray:
        """How much of the series each cause explains; 0 if it has not earned a place."""
        gram, moments, explained, *_ = self._equations(self.design)
        freedom = self._freedom() * self.recency.sum()
        sums = gram, moments, explained + freedom
        found = screening.forward_selection(*sums, freedom + self.used, *self.entry)
        self.residuals, self.used = self.target - self.design @ found, int(np.count_nonzero(found))
        causes = [group.cause for group in self.plain]
        return np.bincount(causes, np.square(found) * gram.diagonal()).astype(float)

    def _hurdle(self, group: Group, redundancy: float) -> float:
        """What a group needs in the final regression."""
        if group.cause == EVERY_HOLIDAY or not self.is_regressor[group.cause]:
            return screening.HOLIDAY
        if group.shape != "straight":
            return screening.SHAPE * redundancy
        odds = screening.eased(self.odds, np.count_nonzero(self.strengths[self.is_regressor]))
        return (screening.STRAIGHT + (odds * (self.strengths == 0))[group.cause]) * redundancy

    def _solve(
        self, groups: Sequence[Group], equations: Equations
    ) -> tuple[FloatArray, FloatArray]:
        """One step of the ridge regression: the coefficients, and their covariance."""
        owners = _owners(groups)
        gram, moments = equations.gram, equations.moments
        strengths = np.bincount(owners, gram.diagonal() + 1e-300)
        usable = equations.varies & (self.known.sum() >= _FEWEST_POINTS)
        variances = usable * (100 * np.bincount(owners) / strengths)[owners]

        # A believed term appears twice: as other series have it, and as this one may differ.
        coefficients, twins = np.zeros(len(owners)), []
        for column, group in enumerate(groups[owner] for owner in owners):
            if group.shape == "straight" and (prior := self.believed.get(group.cause)):
                size = self._size(group.cause)
                mean = np.expm1(prior.mean) if self._is_share(group.cause) else prior.mean
                coefficients[column] = mean * size
                variances = np.append(variances, prior.variance * size * size)
                twins.append(column)
        columns = np.array([*range(len(owners)), *twins])
        found, covariance = ridge.select(
            gram.take(columns, axis=0).take(columns, axis=1),
            (moments - gram @ coefficients)[columns],
            variances,
            np.append(owners, np.full(len(twins), -1)),
            np.array([self._hurdle(group, equations.redundancy) for group in groups]),
        )
        merged = np.eye(len(owners))[:, columns]
        return coefficients + merged @ found, merged @ covariance @ merged.T

    def _without_pattern(self, rows: list[FloatArray]) -> FloatArray:
        table = np.vstack([block[:, : len(self.known)] for block in rows], dtype=np.float32)
        table = np.ascontiguousarray(table.T)
        return whitening.without_pattern(table, self.known, self.seasons, self.share)

    def _freedom(self) -> float:
        """The share of the degrees of freedom that the level, the season and the terms leave."""
        spent = (self.share * self.seasons.long + self.used) / len(self.recency)
        return max(1 - spent - 1 / self.seasons.window, 0.2)

    def _equations(self, design: FloatArray, *, robust: bool = True) -> Equations:
        noise = self.residuals, self.recency, self._freedom()
        return huber_equations(design, self.target, *noise, robust=robust)

    def _key(self, index: int) -> TermKey:
        return self.causes[index].name, self.straights[index].logged

    def _is_share(self, index: int) -> bool:
        """Whether a cause adds a share of the level, while beliefs are of the logarithm."""
        return self.causes[index].kind != "number" and not isinstance(self.scale, Relative)

    def _size(self, index: int) -> float:
        """The coefficient of a straight term that changes the series by its level per unit."""
        relative = isinstance(self.scale, Relative)
        return self.straights[index].unit * (1 if relative else self.level / self.scale.unit)


def _owners(groups: Sequence[Group]) -> IntArray:
    return owners_of(np.array([len(group.rows) for group in groups]))


def _effects_of(
    groups: Sequence[Group], coefficients: FloatArray, holidays: HolidayTerms
) -> tuple[dict[int, FloatArray], dict[int, int]]:
    """Each cause's effect, and the delay of its strongest part."""
    effects: dict[int, FloatArray] = {}
    parts, end = [], 0
    for group in groups:
        start, end = end, end + len(group.rows)
        if np.count_nonzero(chosen := coefficients[start:end]):
            for index, rows in holidays.parts(group).items():
                effects[index] = effects.get(index, 0) + (part := chosen @ rows)
                parts.append((part.var(), index, group.delay))
    return effects, {index: delay for _, index, delay in sorted(parts)}
