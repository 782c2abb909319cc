"""COmbEB (Segura-Heras, Bermudez, Corberan-Vallet and Vercher, 2022).

It selects the k members with the lowest mean validation sMAPE over the series of a frequency, and
then weights them series by series.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from fforma import metrics
from fforma.arrays import BoolArray, FloatArray, offsets_of, segment_means
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.protocol import Combination, Needs
from fforma.combine.rules.base import Rule, inverse_shares
from fforma.combine.rules.past import check_fitted_members, fitted_actuals, require_fits
from fforma.pool.guard import guarded_forecast
from fforma.pool.registry import BUILT_IN_NAMES, BuiltIn
from fforma.validation.holdouts import shortest_history

POOL = (
    "naive",
    "naive_trend",
    "snaive",
    "moving_average",
    "holt_winters",
    "log_holt_winters",
    "arima",
)
# The paper's selections on M4's yearly and quarterly series, for frequencies not trained on.
_PUBLISHED = {
    False: ("holt_winters", "log_holt_winters", "naive", "arima"),
    True: ("holt_winters", "log_holt_winters", "moving_average", "arima"),
}
DRAWS = 5000


def _candidates(names: Sequence[str], season_length: int) -> BoolArray:
    """Of the paper's pool, six members apply to any one series."""
    unsuited = "naive_trend" if season_length > 1 else "snaive"
    return np.array([name != unsuited or tuple(names) != POOL for name in names])


def _untrained_selection(names: Sequence[str], season_length: int) -> BoolArray:
    return np.isin(names, _PUBLISHED[season_length > 1] if tuple(names) == POOL else names)


def select_members(smapes: FloatArray, candidates: BoolArray, k: int) -> BoolArray:
    """Per row of mean sMAPEs, the best k, less the last if it is twice as bad as the first."""
    order = np.argsort(np.where(candidates, smapes, np.inf), axis=1, kind="stable")
    order = order[:, : min(k, int(candidates.sum()))]
    ranked = np.take_along_axis(smapes, order, axis=1)
    kept = np.ones(order.shape, dtype=bool)
    kept[:, -1] = (ranked[:, -1] < 2 * ranked[:, 0]) | (ranked[:, -1] == ranked[:, 0])
    selected = np.zeros(smapes.shape, dtype=bool)
    np.put_along_axis(selected, order, kept, axis=1)
    return selected


def _floored(cases: Cases) -> FloatArray:
    return np.maximum(cases.members.means, cases.floors[:, None])


@dataclass
class Combeb(Rule):
    """The paper's algorithm: weights in proportion to 1 / in-sample sMAPE, which it calls EB.

    Attributes
    ----------
    k
        How many members are selected.
    groups
        What `fit` learns: per `season_length` and `horizon`, the members' mean validation
        `smapes` and the names of those `selected`.
    """

    k: int = 4
    groups: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.require(self.k >= 1, "k must be at least 1")

    @property
    def needs(self) -> Needs:
        return Needs(fitted=True, pool=POOL)

    def fit(self, meta: MetaDataset) -> FloatArray:
        """Select. The forecasts returned use a selection made without the case's own series."""
        cases, names, holdouts = meta.cases, meta.cases.members.names, meta.holdouts
        check_fitted_members(self, cases)
        smapes = metrics.smape(meta.actuals, _floored(cases), cases.horizons)
        selected, self.groups = np.zeros(smapes.shape, dtype=bool), []
        for group in np.unique(meta.groups):
            inside = meta.groups == group
            series, owner = np.unique(holdouts.series[inside], return_inverse=True)
            m, h = holdouts.panel.season_lengths[series[0]], holdouts.panel.horizons[series[0]]
            totals = np.zeros((len(series), len(names)))
            np.add.at(totals, owner, np.nan_to_num(smapes[inside]))
            total, candidates = totals.sum(axis=0, keepdims=True), _candidates(names, m)
            [chosen] = select_members(total, candidates, self.k)
            self.groups.append(
                {
                    "season_length": int(m),
                    "horizon": int(h),
                    "smapes": dict(zip(names, (total[0] / len(owner)).tolist(), strict=True)),
                    "selected": np.array(names)[chosen].tolist(),
                }
            )
            if len(series) > 1:
                selected[inside] = select_members(total - totals, candidates, self.k)[owner]
            else:
                selected[inside] = _untrained_selection(names, int(m))
        return self.weigh(cases, selected).mean

    def _selection(self, names: Sequence[str], season_length: int, horizon: int) -> BoolArray:
        alike = [group for group in self.groups if group["season_length"] == season_length]
        if not alike:
            return _untrained_selection(names, season_length)
        nearest = min(alike, key=lambda group: abs(group["horizon"] - horizon))
        self.require(set(nearest["selected"]) <= set(names), "it was fitted on other members")
        return np.isin(names, nearest["selected"])

    def combine(self, cases: Cases) -> Combination:
        names, seasons = cases.members.names, cases.history.season_lengths
        selected = np.zeros((len(cases), len(names)), dtype=bool)
        for m, h in set(zip(seasons.tolist(), cases.horizons.tolist(), strict=True)):
            selected[(seasons == m) & (cases.horizons == h)] = self._selection(names, m, h)
        return self.weigh(cases, selected)

    def weigh(self, cases: Cases, selected: BoolArray) -> Combination:
        """Combine each case's selected members."""
        lengths, fitted = cases.members.fitted_lengths, cases.members.fitted
        require_fits(self, cases)
        fitted = np.where(np.isfinite(fitted), fitted, np.nan)
        smapes = metrics.smape(fitted_actuals(cases), fitted, lengths)
        usable = selected & ~np.isnan(smapes)
        usable |= selected & ~usable.any(axis=1, keepdims=True)
        weights = inverse_shares(np.nan_to_num(smapes), usable)
        return Combination((_floored(cases) * weights[cases.owners]).sum(axis=1), weights)


@cache
def trial_weights(count: int) -> FloatArray:
    """Equal weights, each member alone, and fixed uniform draws from the simplex."""
    draws = -np.log1p(-np.random.Generator(np.random.PCG64(0)).random((DRAWS, count)))
    trials = np.vstack([np.ones(count), np.eye(count), draws])
    return trials / trials.sum(axis=1, keepdims=True)


def optimal_weights(actuals: FloatArray, forecasts: FloatArray, per_step: bool) -> FloatArray:
    """Per step, the trial weights with the lowest sMAPE: at that step, or over all of them."""
    trials = trial_weights(forecasts.shape[1])
    combined, actuals = forecasts @ trials.T, actuals[:, None]
    size = np.abs(actuals) + np.abs(combined)
    losses = np.abs(actuals - combined) / np.where(size > 0, size, 1)
    overall = np.nansum(losses, axis=0)
    losses = np.where(per_step & ~np.isnan(actuals), losses, overall)
    # Among trials that differ only by rounding, the first is taken.
    return trials[(losses <= losses.min(axis=1, keepdims=True) + 1e-14).argmax(axis=1)]


@dataclass
class OptimalCombeb(Combeb):
    """The weights that were best on the series' own last horizon: OW-ts, or OW-tsp `per_step`.

    They rest on a second fit of the selected members, to the series without that horizon. A
    series too short for that gets the EB weights.
    """

    per_step: bool = False

    def weigh(self, cases: Cases, selected: BoolArray) -> Combination:
        names = np.array(cases.members.names)
        self.require(
            set(names[selected.any(axis=0)]) <= set(BUILT_IN_NAMES),
            "it fits the members again to a shorter history, and can do so only with built-in ones",
        )
        weights = super().weigh(cases, selected).weights[cases.owners]
        history, starts = cases.history, offsets_of(cases.horizons)
        cuts = np.maximum(
            history.lengths - cases.horizons, shortest_history(history.season_lengths)
        )
        shortened = history.head(np.minimum(cuts, history.lengths))
        for case in np.flatnonzero(cuts < history.lengths).tolist():
            y = shortened.series(case)[-cases.members.fitted_lengths[case] :]
            actuals = history.values[history.offsets[case] + cuts[case] : history.offsets[case + 1]]
            m, h = int(history.season_lengths[case]), cases.horizons[case]
            members = [BuiltIn(str(name)) for name in names[selected[case]]]
            forecasts = [guarded_forecast(one, y, len(actuals), m)[0].mean for one in members]
            floored = np.maximum(np.column_stack(forecasts), cases.floors[starts[case]])
            by_step = optimal_weights(actuals, floored, self.per_step)
            steps = np.minimum(np.arange(h), len(actuals) - 1)
            weights[starts[case] : starts[case + 1], selected[case]] = by_step[steps]
        mean = (_floored(cases) * weights).sum(axis=1)
        return Combination(mean, segment_means(weights, cases.horizons))


RULES = (
    Combeb("combeb"),
    OptimalCombeb("combeb_ow_ts"),
    OptimalCombeb("combeb_ow_tsp", per_step=True),
)
