"""The orders in which the page lists series, and which come first when it cannot hold them all."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of
from fforma.evaluation.result import Evaluation
from fforma.evaluation.scores import frequency_names
from fforma.model.output import Forecasts
from fforma.reporting.outlook import Outlook, segment_sums

# The series at the top of each list that are sure to be in the page.
FEATURED = 24
MOST_GROUPS = 8


class Selection(NamedTuple):
    """Every series once, by its case at the latest origin.

    Attributes
    ----------
    by_volume
        The cases from the largest to the smallest.
    groups
        Per case, its frequency's name.
    lists
        The orders that the reader can choose from, by their titles.
    sample
        The cases in a random order.
    """

    by_volume: IntArray
    groups: NDArray[Any]
    lists: dict[str, IntArray]
    sample: IntArray

    @property
    def featured(self) -> IntArray:
        """The top of each list, the lists taking turns."""
        tops = [cases[:FEATURED] for cases in self.lists.values()]
        places = np.concatenate([np.arange(len(cases)) for cases in tops])
        return without_repeats(np.concatenate(tops)[np.argsort(places, kind="stable")])


def without_repeats(order: IntArray) -> IntArray:
    return order[np.sort(np.unique(order, return_index=True)[1])]


def largest_groups(groups: NDArray[Any]) -> list[str]:
    """The names of the commonest frequencies, largest first."""
    names, counts = np.unique(groups.astype(str), return_counts=True)
    return names[np.argsort(-counts, kind="stable")[:MOST_GROUPS]].tolist()


def _by_volume(forecasts: Forecasts, values: FloatArray, cases: IntArray) -> IntArray:
    """`cases` by the sum of their rows' sizes. The history decides between forecasts of zero."""
    panel = forecasts.panel
    ahead = segment_sums(np.abs(values), offsets_of(panel.horizons)[:-1], panel.horizons)
    past = np.add.reduceat(np.abs(panel.filled_values) / panel.lengths.max(), panel.offsets[:-1])
    return cases[np.lexsort((-past[cases], -ahead[cases]))]


def _selection(by_volume: IntArray, groups: NDArray[Any], lists: dict[str, IntArray]) -> Selection:
    lists = {"Largest": by_volume} | {title: cases for title, cases in lists.items() if len(cases)}
    return Selection(by_volume, groups, lists, np.random.default_rng(0).permutation(by_volume))


def of_forecasts(forecasts: Forecasts, outlook: Outlook, flagged: BoolArray) -> Selection:
    cases = np.arange(len(forecasts.panel))
    by_volume = _by_volume(forecasts, forecasts.expected, cases)
    with np.errstate(over="ignore", invalid="ignore"):
        gains = outlook.ahead - outlook.before
    lists = {
        "Rising": np.argsort(-gains, kind="stable")[: (gains > 0).sum()],
        "Falling": np.argsort(gains, kind="stable")[: (gains < 0).sum()],
        "Need a look": by_volume[flagged[by_volume]],
    }
    return _selection(by_volume, frequency_names(forecasts.panel), lists)


def ranked_by_error(result: Evaluation) -> tuple[IntArray, str, FloatArray]:
    """The latest cases from the best to the worst, the measure's name, and each case's score."""
    errors = result.errors()
    measure = "OWA" if errors["owa"].notna().any() else "MAE"
    scores = errors[measure.lower()].to_numpy(float)
    order = np.lexsort((result.origins, result.series))
    cases = order[np.unique(result.series[order], return_index=True)[1]]
    return cases[np.argsort(scores[cases], kind="stable")], measure, scores


def of_evaluation(result: Evaluation, ranked: IntArray) -> Selection:
    count = min(FEATURED, -(-len(ranked) // 3))
    from_middle = np.abs(np.arange(len(ranked)) - (len(ranked) - 1) / 2)
    lists: dict[str, IntArray] = {
        "Typical": ranked[np.argsort(from_middle, kind="stable")[:count]],
        "Worst": ranked[::-1][:count],
        "Best": ranked[:count],
    }
    by_volume = _by_volume(result.forecasts, np.nan_to_num(result.actuals), np.sort(ranked))
    return _selection(by_volume, result.groups, lists)
