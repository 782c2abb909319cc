"""Estimates the effects on one series."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray, owners_of
from fforma.preparation.effects import ridge, terms, whitening
from fforma.preparation.effects.problems import Problem
from fforma.preparation.effects.public_holidays import OBSERVED
from fforma.preparation.effects.scales import Relative, Scale, candidates
from fforma.preparation.effects.terms import Belief, Cause, Group, TermKey

# The log Bayes factors that a regressor needs to enter, and then each shape of its effect.
_ENTRY_HURDLE = 2.5
_SHAPE_HURDLE = 1.0
_HOLIDAY_HURDLE = 1.0
# Residuals beyond this many times the mean absolute residual lose weight.
_HUBER_LIMIT = 1.5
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

    Making it chooses the scale and fits the straight terms. `y` is NaN where it is unknown or
    closed, and `can_be_fitted`.
    """

    def __init__(self, y: FloatArray, problem: Problem, priors: Mapping[TermKey, Belief]) -> None:
        causes, seasons, self.priors = problem.causes, problem.seasons, priors
        self.causes, self.seasons, self.size = causes, seasons, len(causes[0].values)
        self.known = known = ~np.isnan(y)
        scales = candidates(y[known])
        if isinstance(scales[0], Relative) and not scales[0].offset:
            known &= y != 0
        half_life = max(_SHORTEST_HALF_LIFE, _HALF_LIFE_IN_SEASONS * seasons.short)
        self.age = 0.5 ** (np.maximum(len(y) - np.arange(self.size), 0) / half_life)
        self.recency = self.age[: len(y)][known]
        self.level = float(np.abs(y[known]).mean())

        # The scales are compared on the same terms, so that one table serves them all.
        targets = np.zeros((len(scales), len(y)))
        targets[:, known] = [scale.forward(y[known]) for scale in scales]
        self.profile, self.share = whitening.seasonal_profile(targets[0], known, seasons)
        relative = isinstance(scales[0], Relative)
        self.straights = [terms.straight(c, known, priors, relative=relative) for c in causes]
        self.plain = list(self._plain_groups())
        table = self._without_pattern([targets, *(group.rows for group in self.plain)])
        design = table[:, len(scales) :]
        residuals = _rough_residuals(design, table[:, : len(scales)], known)
        spreads = self.recency @ np.abs(residuals[known]) / self.recency.sum()
        slopes = [self.recency @ np.log(scale.slope(y[known])) for scale in scales]
        losses = np.log(spreads + 1e-12) - np.array(slopes) / self.recency.sum()
        losses[0] -= _FIRST_SCALE_BONUS
        best = int(losses.argmin())
        self.scale = scales[best]
        self.memory = whitening.memory_of(residuals[:, best], known)
        self.target = whitening.without_memory(table[:, [best]], known, self.memory)[:, 0]
        self.design = whitening.without_memory(np.ascontiguousarray(design), known, self.memory)
        self.residuals = whitening.without_memory(residuals[:, [best]], known, self.memory)[:, 0]

    def beliefs(self) -> dict[TermKey, Belief]:
        """What this series alone says of each straight term, with the variance of the estimate."""
        columns = np.flatnonzero(self._usable(self.design, self.plain) & self._are_straight())
        gram, moments, _ = self._normal_equations(self.design[:, columns], self.target)
        covariance = np.linalg.inv(gram + np.diag(1e-4 * gram.diagonal()))
        causes = [self.plain[owner].cause for owner in _owners(self.plain)[columns]]
        estimates = zip(causes, covariance @ moments, covariance.diagonal(), strict=True)
        return {
            self._key(cause): Belief(
                mean / self._size(cause),
                variance / self._size(cause) ** 2,
                self.straights[cause].reach,
            )
            for cause, mean, variance in estimates
        }

    def fit(self) -> Fit:
        """Choose the causes and the shapes of their effects, starting from what others showed."""
        short = self.known.sum() < _FEWEST_POINTS
        hurdles = [np.inf if short else self._entry_hurdle(group) for group in self.plain]
        coefficients = self._solve(self.plain, self.design, hurdles, {})
        owners = np.array([group.cause for group in self.plain])[_owners(self.plain)]
        sizes = np.bincount(owners, np.square(self.design * coefficients).sum(0), len(self.causes))
        regressors = [cause.kind != "holiday" for cause in self.causes]
        strongest = [i for i in np.argsort(-sizes, kind="stable") if sizes[i] and regressors[i]]
        shaped = strongest[:_MOST_SHAPED]

        priors = self.priors
        believed = {i: priors[key] for i in range(len(sizes)) if (key := self._key(i)) in priors}
        kept = [
            (g.shape == "straight" and (sizes[g.cause] > 0 or g.cause in believed))
            or (sizes[g.cause] > 0 and g.cause not in shaped)
            or not regressors[g.cause]
            for g in self.plain
        ]
        groups = [group for group, keep in zip(self.plain, kept, strict=True) if keep]
        design = self.design[:, np.array(kept)[_owners(self.plain)]]
        further = [*self._regressor_groups(shaped), *self._holiday_groups()]
        further = [g for g in further if len(g.rows)]
        if further:
            table = self._without_pattern([group.rows for group in further])
            design = np.hstack([design, whitening.without_memory(table, self.known, self.memory)])
        groups += further
        if not groups:
            return Fit(self.scale, {}, np.zeros(self.size))
        hurdles = [_SHAPE_HURDLE if regressors[g.cause] else _HOLIDAY_HURDLE for g in groups]
        hurdles = [np.inf if short else hurdle for hurdle in hurdles]
        for _ in range(_PASSES):
            coefficients = self._solve(groups, design, hurdles, believed)
        effects = self._effects(groups, coefficients)
        total = sum(effects.values(), np.zeros(self.size))
        # Effects that cancelled in the past need not cancel in the future.
        past = total[: len(self.known)][self.known]
        margin = np.ptp(past) / 2 + sum(np.ptp(effects.get(index, 0)) for index in believed)
        return Fit(self.scale, effects, np.clip(total, past.min() - margin, past.max() + margin))

    def _plain_groups(self) -> Iterator[Group]:
        """Enough to tell whether a cause matters: it may act at once, in a V, or a step late."""
        for index, (cause, straight) in enumerate(zip(self.causes, self.straights, strict=True)):
            x = straight.term[None]
            yield Group(index, "straight", x)
            if cause.kind == "number":
                yield Group(index, "bent", np.abs(x))
            if cause.kind != "holiday":
                yield Group(index, "late", terms.shifted(straight.term, 1)[None])

    def _entry_hurdle(self, group: Group) -> float:
        if self.causes[group.cause].kind == "holiday":
            return _HOLIDAY_HURDLE
        # Of a flag and a number that say the same, the flag is the plainer explanation.
        extra = 0.1 * (self.causes[group.cause].kind == "number") + (group.shape != "straight")
        return _ENTRY_HURDLE + extra

    def _regressor_groups(self, chosen: Sequence[int]) -> Iterator[Group]:
        for index in chosen:
            kind, x = self.causes[index].kind, self.straights[index].term
            for shape, rows in terms.regressor_shapes(kind, x, self.known, self.seasons, self.age):
                yield Group(index, shape, rows)

    def _holiday_groups(self) -> Iterator[Group]:
        """Each holiday's own terms, and with the cause -1, those that all holidays share."""
        holidays = {i: cause for i, cause in enumerate(self.causes) if cause.kind == "holiday"}
        if not holidays:
            return
        self.gap = terms.quiet_gap(self.profile, self.size, self.seasons)
        by_name = {cause.name: cause.values for cause in holidays.values()}
        for index, cause in holidays.items():
            if self.gap is not None:
                yield Group(index, "quiet", (cause.values * self.gap)[None])
            if cause.around is not None and not cause.name.endswith(OBSERVED):
                yield Group(index, "around", cause.around)
            if (lieu := by_name.get(cause.name + OBSERVED)) is not None:
                both = (cause.values + lieu)[None]
                yield Group(index, "with lieu", both)
                if self.gap is not None:
                    yield Group(index, "quiet with lieu", both * self.gap)
        if len(holidays) > 1:
            every = [self._common_rows(cause) for cause in holidays.values()]
            for shape in every[0]:
                yield Group(-1, shape, np.sum([rows[shape] for rows in every], axis=0))

    def _common_rows(self, holiday: Cause) -> dict[str, FloatArray]:
        rows = {"any": holiday.values[None]}
        if holiday.around is not None:
            rows["around any"] = holiday.around
        if self.gap is not None:
            rows["any quiet"] = rows["any"] * self.gap
            if holiday.around is not None:
                rows["bridge"] = holiday.around[:2] * self.gap
        return rows

    def _without_pattern(self, rows: list[FloatArray]) -> FloatArray:
        table = np.vstack([block[:, : len(self.known)] for block in rows], dtype=np.float32)
        table = np.ascontiguousarray(table.T)
        return whitening.without_pattern(table, self.known, self.seasons, self.share)

    def _usable(self, design: FloatArray, groups: Sequence[Group]) -> BoolArray:
        """The terms that vary in some way that the level and the seasons do not."""
        return np.einsum("ij,ij->j", design, design) > 1e-4

    def _are_straight(self) -> BoolArray:
        return np.array([group.shape == "straight" for group in self.plain])[_owners(self.plain)]

    def _key(self, index: int) -> TermKey:
        return self.causes[index].name, self.straights[index].logged

    def _size(self, index: int) -> float:
        """The coefficient of a straight term that changes the series by its level per unit."""
        relative = isinstance(self.scale, Relative)
        return self.straights[index].unit * (1 if relative else self.level / self.scale.unit)

    def _normal_equations(
        self, design: FloatArray, target: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Those of Huber's regression at the latest residuals, in units of the noise.

        Also by how much each term's error exceeds what independent noise would give it.
        """
        distance = np.abs(self.residuals)
        typical = np.minimum(distance, 5 * np.quantile(distance, 0.9)) @ self.recency
        limit = _HUBER_LIMIT * max(typical / self.recency.sum(), 1e-5)
        trust = limit / np.maximum(distance, limit)
        weights, pull = self.recency * trust, self.residuals * trust
        inside = self.recency @ (distance <= limit) / self.recency.sum()
        spare = max(1 - self.share * self.seasons.long / len(pull), 0.3)
        noise = max(weights @ np.square(pull) / self.recency.sum(), 1e-10) / inside**2 / spare
        roots = np.sqrt(weights / noise).astype(np.float32)
        weighted = (design * roots[:, None]).astype(float)
        gram = weighted.T @ weighted
        block = max(self.seasons.short if self.seasons.short <= len(pull) / 20 else 1, 4)
        whole = len(pull) // block * block
        pulls = (pull * roots)[:whole].reshape(-1, 1, block)
        scores = pulls @ weighted[:whole].reshape(len(pulls), block, -1)
        excess = np.square(scores).sum(axis=(0, 1)) / (gram.diagonal() + 1e-300)
        return gram, (target * roots) @ weighted, np.maximum(excess, 1)

    def _solve(
        self,
        groups: Sequence[Group],
        design: FloatArray,
        hurdles: Sequence[float],
        believed: Mapping[int, Belief],
    ) -> FloatArray:
        """One step of the robust regression. It renews the residuals."""
        owners = _owners(groups)
        gram, moments, excess = self._normal_equations(design, self.target)
        usable = self._usable(design, groups)
        strength = np.bincount(owners, gram.diagonal()) / np.bincount(owners)
        variances = np.where(usable, 100 / (strength[owners] + 1e-300), 0.0)
        sizes = gram.diagonal() + 1e-300
        excess = np.bincount(owners, excess * sizes) / np.bincount(owners, sizes)
        raised = np.array(hurdles) * np.maximum(excess, 1)

        # A believed term appears twice: as the others have it, and as this series may differ.
        twins = [
            column
            for column, owner in enumerate(owners)
            if groups[owner].shape == "straight" and groups[owner].cause in believed
        ]
        coefficients = np.zeros(len(owners))
        columns = np.r_[np.arange(len(owners)), twins].astype(int)
        for column in twins:
            cause = groups[owners[column]].cause
            coefficients[column] = believed[cause].mean * self._size(cause)
            variances = np.append(variances, believed[cause].variance * self._size(cause) ** 2)
        found = ridge.select(
            gram[np.ix_(columns, columns)],
            (moments - gram @ coefficients)[columns],
            variances,
            np.r_[owners, np.full(len(twins), -1)],
            raised,
        )
        coefficients += np.bincount(columns, found)
        self.residuals = self.target - design @ coefficients.astype(np.float32)
        return coefficients

    def _effects(self, groups: Sequence[Group], coefficients: FloatArray) -> dict[int, FloatArray]:
        effects: dict[int, FloatArray] = {}
        ends = np.cumsum([len(group.rows) for group in groups])
        for group, end in zip(groups, ends, strict=True):
            chosen = coefficients[end - len(group.rows) : end]
            if not chosen.any():
                continue
            parts = {group.cause: group.rows}
            if group.cause < 0:
                holidays = (i for i, cause in enumerate(self.causes) if cause.kind == "holiday")
                parts = {i: self._common_rows(self.causes[i])[group.shape] for i in holidays}
            for index, rows in parts.items():
                effects[index] = effects.get(index, 0) + chosen @ rows
        return effects


def _owners(groups: Sequence[Group]) -> IntArray:
    return owners_of(np.array([len(group.rows) for group in groups]))


def _rough_residuals(design: FloatArray, targets: FloatArray, known: BoolArray) -> FloatArray:
    """What a lightly penalised least-squares fit leaves of each target."""
    rows = design[known].astype(float)
    gram = rows.T @ rows
    penalty = gram.diagonal() * (2 * len(gram) / len(rows)) ** 2 + 1e-6 * gram.diagonal() + 1e-4
    coefficients = np.linalg.solve(gram + np.diag(penalty), rows.T @ targets[known])
    return targets - design @ coefficients.astype(np.float32)
