"""Which series the page shows first, when it cannot hold them all."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fforma.arrays import FloatArray, IntArray, segment_means
from fforma.evaluation.result import Evaluation
from fforma.evaluation.scores import frequency_names
from fforma.model.output import Forecasts

# Series in each of the typical, worst and best lists.
FEATURED = 24
MOST_GROUPS = 8


class Selection(NamedTuple):
    """Every series once, by its case at the latest origin.

    Attributes
    ----------
    ranked
        Cases from the lowest score to the highest.
    scores, groups
        Per case: its error, or the members' disagreement where there are no actuals; and its
        frequency's name.
    measure
        The name of the scores.
    lists
        The cases that are `typical`, `worst` and `best`.
    sample
        The cases of `ranked` in a random order.
    """

    ranked: IntArray
    scores: FloatArray
    groups: NDArray[Any]
    measure: str
    lists: dict[str, IntArray]
    sample: IntArray

    @property
    def by_priority(self) -> IntArray:
        """The three lists in turn, and then the rest at random."""
        order = np.concatenate([np.column_stack([*self.lists.values()]).ravel(), self.sample])
        return order[np.sort(np.unique(order, return_index=True)[1])]


def largest_groups(groups: NDArray[Any]) -> list[str]:
    """The names of the commonest frequencies, largest first."""
    names, counts = np.unique(groups.astype(str), return_counts=True)
    return names[np.argsort(-counts, kind="stable")[:MOST_GROUPS]].tolist()


def _disagreement(forecasts: Forecasts) -> FloatArray:
    """The members' weighted distance from their combination, in units of the MASE scale."""
    cases, weights = forecasts.cases, forecasts.prediction.weights
    distances = np.abs(cases.members.means - cases.blend(weights)[:, None])
    spread = (segment_means(distances, cases.horizons) * np.abs(weights)).sum(axis=1)
    return spread / np.where(cases.scales > 0, cases.scales, np.inf)


def select(result: Evaluation | Forecasts) -> Selection:
    if isinstance(result, Evaluation):
        errors, groups = result.errors(), result.groups
        measure = "OWA" if errors["owa"].notna().any() else "MAE"
        scores = errors[measure.lower()].to_numpy(float)
        order = np.lexsort((result.origins, result.series))
        cases = order[np.unique(result.series[order], return_index=True)[1]]
    else:
        measure, scores = "spread", _disagreement(result)
        groups, cases = frequency_names(result.panel), np.arange(len(result.panel))
    ranked = cases[np.argsort(scores[cases], kind="stable")]
    count = min(FEATURED, -(-len(ranked) // 3))
    from_middle = np.abs(np.arange(len(ranked)) - (len(ranked) - 1) / 2)
    lists: dict[str, IntArray] = {
        "typical": ranked[np.argsort(from_middle, kind="stable")[:count]],
        "worst": ranked[::-1][:count],
        "best": ranked[:count],
    }
    sample = np.random.default_rng(0).permutation(cases)
    return Selection(ranked, scores, groups, measure, lists, sample)
