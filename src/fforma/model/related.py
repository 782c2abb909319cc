"""Short series borrow from long ones, as far as that would have helped the long ones.

A short series gets up to four forecasts: its own; one that follows the long series whose latest
points look most like its own; and, with regressors or holidays, the same two with the effects that
the long series agree on. Their weights come from a trial, in which long series are cut as short
and forecast from earlier origins.
"""

import itertools
import pickle
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray, IntArray, offsets_of, ranges
from fforma.combine.distribution import Bounds, Distribution
from fforma.combine.finish import Finish, within_limits
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.io.plans.future import check_future
from fforma.model import forecasting
from fforma.model.notices import warn
from fforma.model.output import Forecasts
from fforma.model.relatives import Relatives, families
from fforma.model.request import Request
from fforma.preparation.steps import PreparationRules
from fforma.validation.holdouts import Holdouts

_ORIGINS, _TRIED_AT_AN_ORIGIN, _RESAMPLES = 3, 32, 100
# Trials are run at these lengths, and their weights are interpolated in between.
_TRIAL_LENGTHS = 3 ** np.arange(7)
# Borrowing fades out at this share of the length of the second-longest series.
_GROWN_UP = 0.75
_LONGEST_WINDOW, _RECENT_POINTS, _NEIGHBOURS, _RIDGE = 400, 12, 6, 0.3
_SPOOLED_BYTES = 2**26
_GROUP_AND_ORIGIN = "group and origin"


def _parts(distribution: Distribution) -> dict[str, Any]:
    return {field.name: getattr(distribution, field.name) for field in fields(Distribution)}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Moved(Distribution):
    """A distribution whose values are scaled and shifted row by row, and finished again."""

    shift: FloatArray
    scale: FloatArray

    @cached_property
    def _alone(self) -> Distribution:
        return Distribution(**_parts(self))

    @cached_property
    def _rules(self) -> Finish:
        return Finish.of(self.version, self.cases)

    def _moved(self, values: FloatArray) -> FloatArray:
        """In the units that the finish works in."""
        return (self.shift + self.scale * values) / self.cases.preparation.units[self.cases.owners]

    def _where_moved(self, moved: FloatArray, values: FloatArray) -> FloatArray:
        moved = self.cases.preparation.in_units(moved, self.cases.horizons)
        moved = within_limits(moved, self.floor, self.cap)
        return np.where((self.shift == 0) & (self.scale == 1), values, moved)

    @cached_property
    def _moved_median(self) -> FloatArray:
        return self._rules.median(self._moved(self._alone.median))

    @cached_property
    def median(self) -> FloatArray:
        return self._where_moved(self._moved_median, self._alone.median)

    @cached_property
    def expected(self) -> FloatArray:
        own = self._alone.expected
        return self._where_moved(self._rules.possible(self._moved(own)), own)

    def bounds(self, levels: Sequence[float]) -> Bounds:
        bounds = {}
        for level, (lower, upper) in self._alone.bounds(levels).items():
            # A bound at zero says that zeros are common, which a higher forecast does not undo.
            lowest = np.where(lower == 0, np.minimum(self._moved(lower), 0), self._moved(lower))
            low, high = self._rules.bounds(lowest, self._moved(upper), self._moved_median)
            bounds[level] = self._where_moved(low, lower), self._where_moved(high, upper)
        return bounds

    def take(self, indices: IntArray) -> Self:
        rows = self.cases.members.rows_of(indices)
        return replace(super().take(indices), shift=self.shift[rows], scale=self.scale[rows])


def _last(panel: Panel, count: int) -> FloatArray:
    """A row per series of its last points, with NaN before its start."""
    at = panel.offsets[1:, None] + np.arange(-count, 0)
    return np.where(at >= panel.offsets[:-1, None], panel.filled_values[at.clip(0)], np.nan)


def _follow(own: FloatArray, past: FloatArray, ahead: FloatArray, trust: FloatArray) -> FloatArray:
    """Continue `own` as the rows of `past` continue in `ahead`.

    It is a ridge regression of what comes on what came, across series, on a scale that is
    logarithmic in each series' size. Rows count by their `trust` and by how near they are to `own`.
    """
    recency = 1 / (1 + np.arange(len(own))[::-1] / _RECENT_POINTS) ** 2
    recency /= recency.sum()
    seen = np.vstack([own, past])
    units = np.abs(seen) @ recency[:, None] / 5
    seen = np.arcsinh(seen / units)
    levels = seen @ recency[:, None]
    shapes, futures = (seen - levels) * np.sqrt(recency), np.arcsinh(ahead / units[1:]) - levels[1:]
    nearness = np.square(shapes[1:] - shapes[0]).sum(axis=1).argsort(kind="stable").argsort()
    weights = trust / (nearness + _NEIGHBOURS)
    weights /= weights.sum()
    usual, roots = weights @ futures, np.sqrt(weights)[:, None]
    shapes -= weights @ shapes[1:]
    rows = roots * shapes[1:]
    gram = rows @ rows.T
    penalty = _RIDGE * np.trace(gram) / min(len(own), _RECENT_POINTS) + 1e-9
    shares = np.linalg.solve(gram + penalty * np.eye(len(rows)), rows @ shapes[0])
    # A series unlike all others must not be carried far beyond what any of them does.
    reach = np.ptp(futures, axis=0) / 2
    future = usual + shares @ (roots * (futures - usual))
    future = np.clip(future, futures.min(axis=0) - reach, futures.max(axis=0) + reach)
    return np.sinh(future + levels[0]) * units[0]


def _medians(forecasts: Forecasts) -> FloatArray:
    return forecasts.distribution.median.reshape(len(forecasts.panel), -1)


def _without_effects(forecasts: Forecasts) -> FloatArray:
    """The medians that continue the prepared series."""
    return forecasts.distribution.blend.median.reshape(len(forecasts.panel), -1)


class _Lenders:
    """Long series at one origin, with their forecasts."""

    def __init__(self, request: Request, panel: Panel) -> None:
        self.request, self.panel = request, panel
        self._rules = request.settings.preparation or request.fitted.recipe.preparation
        self.has_causes = bool(panel.regressors or self._rules.holidays)
        self._forecasts = self.forecast(panel)

    def forecast(self, panel: Panel, *, with_shared_effects: bool = False) -> Forecasts:
        request, rules = self.request, self._shared_rules if with_shared_effects else self._rules
        settings = replace(request.settings, members=False, preparation=rules)
        runner = replace(request.runner, progress=False, checkpoint=None)
        return forecasting.forecast(request.fitted, panel, settings, runner)

    @cached_property
    def _shared_rules(self) -> PreparationRules:
        return self._rules.learnt_from(self.panel)

    def candidates(self, alone: Forecasts) -> FloatArray:
        """The forecasts to choose between, by series, step and kind. The first is `alone`."""
        long, own = self._forecasts, _medians(alone)
        found = [own, self._followed(alone.panel, own, long.panel, _medians(long))]
        if self.has_causes:
            told = self.forecast(alone.panel, with_shared_effects=True)
            plain = told.cases.history, _without_effects(told)
            followed = self._followed(*plain, long.cases.history, _without_effects(long))
            restored = told.distribution.restore(followed.ravel())
            found += [_medians(told), restored.reshape(own.shape)]
        return np.stack(found, axis=2)

    def _followed(
        self, short: Panel, own: FloatArray, long: Panel, ahead: FloatArray
    ) -> FloatArray:
        """Each short series continued as the others are; its `own` forecast if it cannot be."""
        followed = own.copy()
        past = _last(long, min(short.lengths.max(), _LONGEST_WINDOW))
        for index, y in enumerate(short):
            window = past[:, -len(y) :]
            trust = (long.lengths - len(y)) * (long.ids != short.ids[index]) * window.any(axis=1)
            if (used := trust > 0).any() and (latest := y[-_LONGEST_WINDOW:]).any():
                with np.errstate(all="ignore"):
                    found = _follow(latest, window[used], ahead[used], trust[used])
                if np.isfinite(found).all():
                    followed[index] = found if y.min() < 0 else np.maximum(found, 0)
        return followed


class _Family:
    """The long series that some short ones may borrow from, and the trials on them."""

    def __init__(self, request: Request, relatives: Panel) -> None:
        self._request, self._panel = request, relatives
        self.grown_up = _GROWN_UP * relatives.lengths[1] if len(relatives) > 1 else 0.0
        self._verdicts: dict[float, FloatArray] = {}

    @cached_property
    def _now(self) -> _Lenders:
        return _Lenders(self._request, self._panel)

    @cached_property
    def _earlier(self) -> list[tuple[Holdouts, _Lenders]]:
        panel, found = self._panel, []
        steps = int(np.clip(panel.lengths[1] // (2 * _ORIGINS), 1, panel.horizons[0]))
        for origin in range(_ORIGINS):
            cuts = panel.lengths - steps * (origin + 1)
            series = np.flatnonzero(cuts > 0)
            zeros = np.zeros_like(series)
            holdouts = Holdouts(panel, series, zeros, cuts[series], zeros + steps, zeros + origin)
            with suppress(InputError):  # Such as a gap in a regressor's recent past.
                if len(series) > 1:
                    found.append((holdouts, _Lenders(self._request, holdouts.history)))
        return found

    def _errors(self, length: int, blends: FloatArray) -> Iterator[FloatArray]:
        """For each origin, the relative error of each blend on each series that is cut so short."""
        for origin, (holdouts, lenders) in enumerate(self._earlier):
            cut = replace(holdouts, starts=holdouts.cuts - length)
            cut = cut.take(np.flatnonzero(cut.starts >= 0))
            first = cut.panel.values[cut.panel.offsets[cut.series] + cut.starts]
            usable = np.flatnonzero(~np.isnan(first) & cut.has_actuals)
            cut = cut.take(np.roll(usable, origin * _TRIED_AT_AN_ORIGIN)[:_TRIED_AT_AN_ORIGIN])
            if len(cut):
                candidates = lenders.candidates(lenders.forecast(cut.history))
                actuals = cut.actuals.reshape(len(cut), -1, 1)
                recent = _last(cut.panel.take(cut.series), (_ORIGINS + 1) * actuals.shape[1])
                sizes = np.nanmean(np.abs(recent), axis=1)
                errors = [
                    np.nanmean(np.abs(forecasts @ blends.T - actual), axis=0)
                    for forecasts, actual in zip(candidates, actuals, strict=True)
                ]
                yield errors / np.where(sizes > 0, sizes, np.inf)[:, None]

    def _verdict(self, length: float) -> FloatArray:
        """The candidates' weights at this length, followed by the share of the error that is left.

        The weights are the mean of the best ones over resamples of the origins and the series, so
        that a gain which rests on few of either counts for little.
        """
        if length not in self._verdicts:
            tenths = itertools.product(range(10, -1, -1), repeat=4 if self._now.has_causes else 2)
            blends = np.array([blend for blend in tenths if sum(blend) == 10]) / 10
            verdict, rng = np.append(blends[0], 1.0), np.random.default_rng(0)
            if length < self.grown_up and (errors := list(self._errors(int(length), blends))):
                resampled = sum(
                    rng.exponential(size=(_RESAMPLES, 1))
                    * (rng.exponential(size=(_RESAMPLES, len(one))) @ one)
                    for one in errors
                )
                best, overall = np.argmin(resampled, axis=1), np.vstack(errors).sum(axis=0)
                left = min(overall[best].mean() / overall[0], 1.0) if overall[0] > 0 else 1.0
                verdict = np.append(blends[best].mean(axis=0), left)
            self._verdicts[length] = verdict
        return self._verdicts[length]

    def _verdicts_for(self, lengths: IntArray) -> FloatArray:
        tried = np.append(_TRIAL_LENGTHS[self.grown_up > 1.5 * _TRIAL_LENGTHS], self.grown_up)
        places = np.interp(np.log(lengths), np.log(tried), np.arange(len(tried)))
        lower, upper = (
            np.array([self._verdict(length) for length in tried[side(places).astype(int)]])
            for side in (np.floor, np.ceil)
        )
        return lower + (upper - lower) * (places % 1)[:, None]

    def moves(self, alone: Forecasts) -> tuple[FloatArray, FloatArray]:
        """Per row, the shift and the scale that carry the distribution to the blend."""
        verdicts, candidates = self._verdicts_for(alone.panel.lengths), self._now.candidates(alone)
        old = candidates[..., 0]
        new = old + ((candidates - old[..., None]) * verdicts[:, None, :-1]).sum(axis=2)
        # The spread grows with the forecast, but not without bound where that was next to nothing.
        sizes = np.nanmean(np.abs(_last(alone.panel, _RECENT_POINTS)), axis=1)[:, None] / 2
        with np.errstate(all="ignore"):
            growth = np.where(sizes > 0, (np.abs(new) + sizes) / (np.abs(old) + sizes), 1.0)
        scale = verdicts[:, -1:] * growth
        return (new - scale * old).ravel(), scale.ravel()


def forecast_each(request: Request, panels: Iterable[Panel]) -> Iterator[Forecasts]:
    """As `Request.forecast_each`, once all panels have been seen. They wait in a temporary file."""
    if request.fitted.external_members:
        raise InputError("This model combines forecasts made elsewhere, so it cannot use related.")
    relatives, count = Relatives(request.settings.related_by), 0
    with tempfile.SpooledTemporaryFile(_SPOOLED_BYTES) as waiting:
        for panel in panels:
            check_future(panel)
            relatives.add(panel)
            pickle.dump(panel, waiting)
            count += 1
        waiting.seek(0)
        alone = request.forecast_each(pickle.load(waiting) for _ in range(count))
        yield from _borrowing(request, relatives, alone)


def forecast_holdouts(request: Request, holdouts: Holdouts) -> Forecasts:
    """A backtest's forecasts. Series borrow only from those at the same origin."""
    history, column = holdouts.history, request.settings.related_by
    parts = [holdouts.origins, *([history.groups[column]] if column else [])]
    labels = pd.MultiIndex.from_arrays(parts).factorize()[0]
    history = replace(history, groups={**history.groups, _GROUP_AND_ORIGIN: labels})
    request = replace(request, settings=replace(request.settings, related=_GROUP_AND_ORIGIN))
    relatives = Relatives(_GROUP_AND_ORIGIN)
    relatives.add(history)
    alone = forecasting.forecast(request.fitted, history, request.settings, request.runner)
    (result,) = _borrowing(request, relatives, [alone])
    return result


def _borrowing(
    request: Request, relatives: Relatives, alone: Iterable[Forecasts]
) -> Iterator[Forecasts]:
    lenders: dict[Hashable, _Family] = {}
    for result in alone:
        panel, starts = result.panel, offsets_of(result.panel.horizons)
        shift, scale = np.zeros(starts[-1]), np.ones(starts[-1])
        for key, members in families(panel, request.settings.related_by).items():
            family = lenders.get(key) or _Family(request, relatives.of(key))
            if len(short := members[panel.lengths[members] < family.grown_up]):
                lenders[key], rows = family, ranges(starts[short], panel.horizons[short])
                shift[rows], scale[rows] = family.moves(result.take(short))
        moved = _Moved(**_parts(result.distribution), shift=shift, scale=scale)
        yield Forecasts.of(panel, moved, request.settings).made_by(request.fitted, request.runner)
    if not (lenders or any(member.uses_related for member in request.fitted.recipe.panel_pool)):
        warn(
            "No series borrowed from related ones. That takes two series that are clearly longer "
            "than it and have its last date, its frequency, its horizon and its group."
        )
