"""What the series of a training panel have in common, for a series with little evidence."""

import hashlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from fforma.data.panel import Panel
from fforma.preparation.effects.closures import Closure, openings_of, possible_closures
from fforma.preparation.effects.holiday_setting import Holidays
from fforma.preparation.effects.problems import problems_of, with_only_true_gaps
from fforma.preparation.effects.regression import Regression, can_be_fitted
from fforma.preparation.effects.terms import Belief, TermKey
from fforma.process_settings import one_blas_thread
from fforma.state import State

# A mean effect must be this many standard errors from 0, with this many series counted.
_CLEAR = 2.5
_INDEPENDENT_SERIES = 4
_MOST_SERIES = 300
_FEWEST_SERIES = 3
# A closure is presumed of every series if this share of those that could show it did.
_CLOSED_SHARE = 0.9


@dataclass(frozen=True)
class SharedEffects:
    """A prior for each effect that a panel showed clearly, and the closures that it agreed on."""

    priors: dict[TermKey, Belief] = field(default_factory=dict)
    closures: frozenset[Closure] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.priors or self.closures)

    @classmethod
    def learn(cls, panel: Panel, holidays: Holidays | None = None) -> Self:
        """Pool the estimates of a sample of the series, which does not depend on their order."""
        if len(panel) < _FEWEST_SERIES or not (panel.regressors or holidays):
            return cls()
        ranks = [hashlib.sha256(str(name).encode()).digest() for name in panel.ids]
        order = sorted(range(len(panel)), key=ranks.__getitem__)
        sample = with_only_true_gaps(panel.take(np.array(order[:_MOST_SERIES])))
        estimates: dict[TermKey, list[Belief]] = defaultdict(list)
        closed: Counter[Closure] = Counter()
        tested: Counter[Closure] = Counter()
        with one_blas_thread():
            for problem in problems_of(sample, holidays):
                closures, _, y = openings_of(problem)
                seen = ~np.isnan(y)
                closed.update(closures.keys())
                for closure, holds in possible_closures(problem.causes):
                    tested[closure] += closure in closures or bool((holds[: len(y)] & seen).any())
                if problem.causes and can_be_fitted(y):
                    regression = Regression(y, problem, {}, multiplies=True)
                    for key, belief in regression.beliefs().items():
                        estimates[key].append(belief)
        pooled = {key: _pooled(beliefs) for key, beliefs in sorted(estimates.items())}
        agreed = (
            closure
            for closure, count in closed.items()
            if count >= max(_FEWEST_SERIES, _CLOSED_SHARE * tested[closure])
        )
        return cls({key: prior for key, prior in pooled.items() if prior}, frozenset(agreed))

    def state(self) -> State:
        """Plain values for the model file."""
        return {
            "priors": [[*key, *prior] for key, prior in self.priors.items()],
            "closures": [list(closure) for closure in sorted(self.closures)],
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        priors = {(name, logged): Belief(*prior) for name, logged, *prior in state["priors"]}
        return cls(priors, frozenset((name, value) for name, value in state["closures"]))


def _pooled(estimates: list[Belief]) -> Belief | None:
    """A random-effects mean and variance (DerSimonian and Laird), if the mean is clearly not 0."""
    if len(estimates) < _FEWEST_SERIES:
        return None
    means, variances, reaches = np.array(estimates).T
    # No single series, however exact or wild, may decide for the rest.
    variances = np.maximum(variances, np.quantile(variances, 0.25))
    middle = np.median(means)
    limit = 5 * np.median(np.abs(means - middle)) + 3 * np.sqrt(variances)
    means = np.clip(means, middle - limit, middle + limit)
    weights = 1 / variances
    excess = weights @ np.square(means - np.average(means, weights=weights)) - (len(means) - 1)
    between = max(excess / (weights.sum() - weights @ weights / weights.sum()), 0.0)
    weights = 1 / (variances + between)
    mean = np.average(means, weights=weights)
    # Series share their shocks and often their regressors, so many count as only a few.
    error = 1 / np.sort(weights)[-_INDEPENDENT_SERIES:].sum()
    if mean**2 < _CLEAR**2 * error:
        return None
    return Belief(float(mean), float(between + error), float(np.median(reaches)))
