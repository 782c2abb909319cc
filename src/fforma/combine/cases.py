"""What a combiner sees: series at a forecast origin and, in training, what came next."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fforma import metrics
from fforma.arrays import BoolArray, FloatArray, IntArray, owners_of, ranges
from fforma.combine.calendar_members import CalendarMembers, Outlook
from fforma.data.frequencies import group_by_frequency
from fforma.data.panel import Panel
from fforma.networks.kinds import Networks
from fforma.networks.pooled.network import QUANTILES
from fforma.pool.registry import BUILT_IN_NAMES, PANEL_MEMBERS, RADIUS_MEMBERS
from fforma.pool.results import MemberForecasts
from fforma.validation.holdouts import Holdouts


@dataclass(frozen=True, eq=False)
class Cases:
    """Series with their members' forecasts. A *row* is one step ahead of one case.

    Attributes
    ----------
    history : Panel
        Each case's series, up to its forecast origin.
    members : MemberForecasts
        The members' `names`, and their forecasts as `means`, with a column each.
    features : ndarray
        The 42 features per case, NaN where undefined; no columns if none were needed.
    radii : ndarray
        Per row, the standard errors of theta, naive and seasonal naive.
    quantiles, quantile_levels : ndarray or None, tuple of float
        Per row, the pooled networks' quantiles if there are any, and each column's probability.
    outlook : Outlook or None
        What the pretrained network says of the cases, if it is in the pool.
    idle : dict
        By member, the cases on which the learner gives it no weight. Its forecasts of those are
        NaN, unless every member was asked for.

    Examples
    --------
    >>> from fforma import FFORMA
    >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
    >>> meta = FFORMA(horizon=2, pool=["naive", "theta"], combiner="mean").meta_dataset(sales)
    >>> meta.cases.members.means.shape
    (2, 2)
    """

    history: Panel
    members: MemberForecasts
    features: FloatArray
    radii: FloatArray
    quantiles: FloatArray | None = None
    quantile_levels: tuple[float, ...] = QUANTILES
    outlook: Outlook | None = None
    idle: dict[str, BoolArray] = field(default_factory=dict)

    @classmethod
    def assemble(
        cls,
        history: Panel,
        forecasts: MemberForecasts,
        features: FloatArray | None,
        pool: tuple[str, ...],
    ) -> Self:
        """Cases from the forecasts of the members named in `pool` and of `RADIUS_MEMBERS`."""
        radii = forecasts.sigmas[:, [forecasts.names.index(name) for name in RADIUS_MEMBERS]]
        # Too short a series leaves a radius undefined or zero; the widest stands in.
        radii = np.where(np.isfinite(radii), radii, 0.0)
        radii = np.where(radii > 0, radii, radii.max(axis=1, keepdims=True))
        features = np.empty((len(history), 0)) if features is None else features
        return cls(history, forecasts.select(pool), features, radii)

    def __len__(self) -> int:
        return len(self.history)

    @property
    def horizons(self) -> IntArray:
        return self.history.horizons

    @cached_property
    def owners(self) -> IntArray:
        """Each row's case."""
        return owners_of(self.horizons)

    @cached_property
    def steps(self) -> IntArray:
        """Each row's step ahead, from 0."""
        return ranges(0, self.horizons)

    @cached_property
    def scales(self) -> FloatArray:
        """Each case's MASE scale."""
        return metrics.mase_scales(self.history)

    @cached_property
    def floors(self) -> FloatArray:
        """Per row, the lowest forecast allowed: 0 unless the history has a negative value."""
        lowest = np.minimum.reduceat(self.history.filled_values, self.history.offsets[:-1])
        return np.where(lowest < 0, -np.inf, 0.0)[self.owners]

    @cached_property
    def active(self) -> BoolArray:
        """Per case and member, whether the member may get weight."""
        nowhere = np.zeros(len(self), dtype=bool)
        return ~np.column_stack([self.idle.get(name, nowhere) for name in self.members.names])

    def _active_median(self, values: FloatArray) -> FloatArray:
        active = self.active[self.owners]
        ordered, counts = np.sort(np.where(active, values, np.inf)), active.sum(axis=1)
        rows = np.arange(len(values))
        return (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2

    @cached_property
    def typical_forecast(self) -> FloatArray:
        """Per row, the median of the members that are not idle."""
        return self._active_median(self.members.means)

    @cached_property
    def usable_means(self) -> FloatArray:
        """The members' forecasts as the learner weights them.

        `typical_forecast` takes the place of idle ones. Built-in ones are kept within the
        pretrained network's 95% interval, since they know nothing of a closed day or a pay day.
        """
        means = self.members.means
        if not self.active.all():
            means = np.where(self.active[self.owners], means, self.typical_forecast[:, None])
        if self.outlook is None:
            return means
        bounded = [name in (*BUILT_IN_NAMES, *PANEL_MEMBERS) for name in self.members.names]
        return np.where(bounded, np.clip(means, *self.outlook.interval_95), means)

    def disagreement(self, centre: FloatArray) -> FloatArray:
        """Per row, the members' median distance from a forecast."""
        return self._active_median(np.abs(self.members.means - centre[:, None]))

    def quantiles_at(self, *levels: float) -> FloatArray:
        """Per row, the networks' quantiles at some of `quantile_levels`."""
        assert self.quantiles is not None
        return self.quantiles[:, [self.quantile_levels.index(level) for level in levels]]

    def blend(self, weights: FloatArray) -> FloatArray:
        """Take a weighted sum of the members' forecasts.

        Parameters
        ----------
        weights : ndarray
            A row per case and a column per member.

        Returns
        -------
        ndarray
            One forecast for each step of each case.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> meta = FFORMA(horizon=2, pool=["naive", "theta"], combiner="mean").meta_dataset(sales)
        >>> meta.cases.blend(np.array([[1.0, 0.0]])).tolist()
        [13.0, 13.0]
        """
        return np.einsum("rk,rk->r", self.members.means, weights[self.owners])

    def take(self, indices: IntArray) -> Self:
        rows = self.members.rows_of(indices)
        return replace(
            self,
            history=self.history.take(indices),
            members=self.members.take(indices),
            features=self.features[indices],
            radii=self.radii[rows],
            quantiles=None if self.quantiles is None else self.quantiles[rows],
            outlook=self.outlook and self.outlook.take(indices, rows),
            idle={name: cases[indices] for name, cases in self.idle.items()},
        )


@dataclass(frozen=True, eq=False)
class MetaDataset:
    """The training set of a combiner: one case per holdout.

    Attributes
    ----------
    networks
        The pooled networks that made the `pooled_net` column, if it is in the pool.
    calendar
        The pretrained network that made the cases' `outlook`, likewise.
    """

    holdouts: Holdouts
    cases: Cases
    networks: Networks | None = None
    calendar: CalendarMembers | None = None

    def __len__(self) -> int:
        return len(self.holdouts)

    @property
    def actuals(self) -> FloatArray:
        """Per row, the value that came; NaN at missing points."""
        return self.holdouts.actuals

    @property
    def series_count(self) -> int:
        return len(np.unique(self.holdouts.series))

    @cached_property
    def groups(self) -> IntArray:
        """Each case's frequency, numbered from 0: its series' season length and full horizon."""
        panel, series = self.holdouts.panel, self.holdouts.series
        return group_by_frequency(panel.season_lengths[series], panel.horizons[series])[1]

    def take(self, indices: IntArray) -> Self:
        return replace(self, holdouts=self.holdouts.take(indices), cases=self.cases.take(indices))

    def folds(self, count: int, seed: int) -> IntArray:
        """Each case's fold. All cases of a series share one."""
        series, owner = np.unique(self.holdouts.series, return_inverse=True)
        return (np.random.default_rng(seed).permutation(len(series)) % count)[owner]
