"""What a combiner sees: series at a forecast origin and, in training, what came next."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from fforma import metrics
from fforma.arrays import BoolArray, FloatArray, IntArray, owners_of, ranges
from fforma.combine.levels import GRID, MEDIAN, on_grid
from fforma.data.frequencies import group_by_frequency
from fforma.data.panel import Panel
from fforma.pool.panel_members import PanelForecast, PanelMember
from fforma.pool.registry import BUILT_IN_NAMES, RADIUS_MEMBERS
from fforma.pool.results import MemberForecasts
from fforma.preparation.conditioning import smallest_sales, straight_lines
from fforma.preparation.steps import Preparation
from fforma.validation.holdouts import Holdouts

# Where the anchors are sure, as of a closed day, no lesser member may be much less sure.
WIDEST = 1.3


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
    preparation : Preparation
        What was done to the series to make `history`.
    panel_members, panel_forecasts : dict
        By name, the panel members, and their quantiles and means for `history`.
    signals : dict
        By name, a value per case that says how the members did on its recent past.
    newcomers : tuple of str
        The members that joined a trained pool. They count in no statistic of the whole pool.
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
    preparation: Preparation = field(default_factory=Preparation)
    panel_members: Mapping[str, PanelMember] = field(default_factory=dict)
    panel_forecasts: Mapping[str, PanelForecast] = field(default_factory=dict)
    signals: Mapping[str, FloatArray] = field(default_factory=dict)
    idle: dict[str, BoolArray] = field(default_factory=dict)
    newcomers: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.preparation.original) != len(self.history):
            object.__setattr__(self, "preparation", Preparation.of_untouched(self.history))

    @classmethod
    def assemble(
        cls,
        history: Panel,
        preparation: Preparation,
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
        return cls(history, forecasts.select(pool), features, radii, preparation)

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

    @cached_property
    def lines(self) -> BoolArray:
        """Which cases are constant, or an exact straight line."""
        return straight_lines(self.history)

    @cached_property
    def smallest_sales(self) -> FloatArray:
        """Each sparse case's smallest size other than zero; 0 for the other cases."""
        return smallest_sales(self.history)

    @cached_property
    def core(self) -> BoolArray:
        """Per member, whether it counts in statistics of the whole pool."""
        extras = [name for name, member in self.panel_members.items() if member.needs_causes]
        return ~np.isin(self.members.names, [*self.newcomers, *extras])

    @property
    def relevant(self) -> list[str]:
        """The members' names, less those for regressors and holidays if there are none."""
        extras = [name for name, member in self.panel_members.items() if member.needs_causes]
        return [n for n in self.members.names if self.preparation.has_causes or n not in extras]

    def _active_median(self, values: FloatArray) -> FloatArray:
        active = (self.active & self.core)[self.owners]
        ordered, counts = np.sort(np.where(active, values, np.inf)), active.sum(axis=1)
        rows = np.arange(len(values))
        return (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2

    @cached_property
    def typical_forecast(self) -> FloatArray:
        """Per row, the median of the members that are not idle."""
        return self._active_median(self.members.means)

    def disagreement(self, centre: FloatArray) -> FloatArray:
        """Per row, the members' median distance from a forecast."""
        return self._active_median(np.abs(self.members.means - centre[:, None]))

    @cached_property
    def _with_quantiles(self) -> list[PanelMember]:
        members = (self.panel_members[name] for name in self.panel_forecasts)
        return [member for member in members if len(member.levels) > 1]

    @cached_property
    def anchors(self) -> list[PanelMember]:
        """The members whose distribution bounds the others. The first is the lead."""
        return [member for member in self._with_quantiles if member.anchors]

    @cached_property
    def _lesser(self) -> list[PanelMember]:
        members = (one for one in self._with_quantiles if one.name not in self.newcomers)
        return [one for one in members if not (one.anchors or one.needs_causes)]

    def _on_grid(self, member: PanelMember) -> FloatArray:
        return on_grid(self.panel_forecasts[member.name].quantiles, member.levels)

    def _average(self, members: Iterable[PanelMember]) -> FloatArray | None:
        total: Any = None
        counts: Any = 0
        for member in members:
            active = ~self.idle.get(member.name, np.zeros(len(self), bool))[self.owners, None]
            own = np.where(active, self._on_grid(member), 0.0)
            total, counts = own if total is None else total + own, counts + active
        with np.errstate(invalid="ignore"):
            return None if total is None else total / counts

    @cached_property
    def lesser_quantiles(self) -> FloatArray | None:
        """Per row, at each of `GRID`, the average of the members that are no anchors."""
        return self._average(self._lesser)

    @cached_property
    def reference(self) -> FloatArray | None:
        """The same of the anchors or, without any, of the other members that have quantiles."""
        return self._average(self.anchors) if self.anchors else self.lesser_quantiles

    @cached_property
    def usable_means(self) -> FloatArray:
        """The members' forecasts as the learner weights them.

        `typical_forecast` takes the place of idle ones. Built-in ones are kept within the anchors'
        95% interval, since they know nothing of a closed day, a pay day or a promotion.
        """
        means = self.members.means
        if not self.active.all():
            means = np.where(self.active[self.owners], means, self.typical_forecast[:, None])
        if not self.anchors or self.reference is None:
            return means
        bounded = [name for name, member in self.panel_members.items() if member.bounded]
        lower, upper = (self.reference[:, [GRID.index(level)]] for level in (0.025, 0.975))
        is_bounded = np.isin(self.members.names, [*BUILT_IN_NAMES, *bounded])
        return np.where(is_bounded, np.clip(means, lower, upper), means)

    @property
    def ignores_effects(self) -> BoolArray:
        """Per member, whether it forecasts as if there were no regressors or holidays."""
        names = [n for n, m in self.panel_members.items() if m.sees_effects and m.needs_causes]
        return np.isin(self.members.names, names)

    def shapes(self, columns: Sequence[int] | slice) -> tuple[list[FloatArray], IntArray]:
        """Distances from the median to some of `GRID`'s quantiles, and which each member has.

        The first is the reference's, which serves the members that have no quantiles.
        """
        assert self.reference is not None
        usual: FloatArray = self.reference[:, columns] - self.reference[:, [MEDIAN]]
        shapes = [usual]
        shape_of = np.zeros(len(self.members.names), dtype=np.int64)
        for member in self._with_quantiles:
            if member.anchors or member.name not in self.members.names:
                continue
            column = self.members.names.index(member.name)
            if (active := self.active[self.owners, column, None]).any():
                quantiles, widest = self._on_grid(member), WIDEST * np.abs(usual)
                own = quantiles[:, columns] - quantiles[:, [MEDIAN]]
                own = np.clip(own, -widest, widest) if member.bounded and self.anchors else own
                shape_of[column] = len(shapes)
                shapes.append(np.where(active, own, usual))
        return shapes, shape_of

    def mixture(self, weights: FloatArray) -> FloatArray:
        """Per row, the members' quantiles at `GRID`, averaged with that row's weights."""
        (usual, *others), shape_of = self.shapes(slice(None))
        total = np.einsum("rk,rk->r", self.usable_means, weights)[:, None] + usual
        for column, own in zip(np.argsort(shape_of)[::-1], others[::-1], strict=False):
            total += weights[:, [column]] * (own - usual)
        return total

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
            preparation=self.preparation.take(indices),
            panel_forecasts={name: one.take(rows) for name, one in self.panel_forecasts.items()},
            signals={name: values[indices] for name, values in self.signals.items()},
            idle={name: cases[indices] for name, cases in self.idle.items()},
        )

    # Release 1.1.0 documented these three.

    @property
    def quantiles(self) -> FloatArray | None:
        return self.panel_forecasts[self._lesser[0].name].quantiles if self._lesser else None

    @property
    def quantile_levels(self) -> tuple[float, ...]:
        return self._lesser[0].levels if self._lesser else (0.025, 0.1, 0.5, 0.9, 0.975)

    @property
    def outlook(self) -> SimpleNamespace | None:
        if not self.anchors:
            return None
        return SimpleNamespace(
            medians={one.name: self._on_grid(one)[:, MEDIAN] for one in self.anchors},
            quantiles=self.reference,
            expected=self.panel_forecasts[self.anchors[0].name].mean,
            signals=self.signals,
        )


@dataclass(frozen=True, eq=False)
class MetaDataset:
    """The training set of a combiner: one case per holdout."""

    holdouts: Holdouts
    cases: Cases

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
