"""Short real histories that end in a few steady rises.

They are rare, so a network that meets them mostly as simulated growth carries every such rise on.
They are chosen by their past alone, and so show what really follows.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from fforma.arrays import FloatArray, IntArray, offsets_of
from pretraining.corpus import Source
from pretraining.series import Example
from pretraining.shapes import between, whole

_RISES = (2, 3, 4, 5, 6)
# The least rise of the logarithm, and how much the rises may differ, as a share of their mean.
_LEAST_RISE, _UNEVENNESS = 0.1, 0.25
# A source with fewer such histories is drawn less, lest they be learnt by heart.
_ENOUGH = 60


def _starts(y: FloatArray, rises: int) -> IntArray:
    steps = sliding_window_view(np.diff(np.log(np.where(y > 0, y, np.nan))), rises)
    starts = np.flatnonzero(steps.min(axis=1) > _LEAST_RISE)
    return starts[steps[starts].std(axis=1) < _UNEVENNESS * steps[starts].mean(axis=1)]


class SteadyRises:
    """Draws such a history, with the points that came after it."""

    def __init__(self, sources: list[Source]) -> None:
        self.groups: list[tuple[list[Example], IntArray, IntArray, int]] = []
        shares = []
        for source in sources:
            if not (seen := source.seen()) or seen[0].slots_a_day > 1:
                continue
            y = np.concatenate([np.append(one.y, np.nan) for one in seen])
            offsets = offsets_of(np.array([len(one.y) + 1 for one in seen]))
            for rises in _RISES:
                starts = _starts(y, rises)
                self.groups.append((seen, offsets, starts, rises))
                shares.append(source.share**0.5 * min(len(starts), _ENOUGH))
        self.chances = np.array(shares) / sum(shares)

    def __call__(self, rng: Generator) -> Example:
        seen, offsets, starts, rises = self.groups[rng.choice(len(self.groups), p=self.chances)]
        start = starts[whole(rng, len(starts))]
        owner = np.searchsorted(offsets, start, side="right") - 1
        start -= offsets[owner]
        earlier = min(int(between(rng, 1, 25)), start) if rng.random() < 0.3 else 0
        example, origin = seen[owner].part(start - earlier), earlier + rises + 1
        # The more even a rise is, the rarer it is, and the more it looks like simulated growth.
        y = example.y.copy()
        even = np.geomspace(y[earlier], y[origin - 1], rises + 1)
        y[earlier:origin] += rng.random() ** 0.5 * (even - y[earlier:origin])
        return replace(example, y=y, first_origin=origin, last_origin=origin)
