"""Random forecasting problems from real and simulated series, encoded for the network."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fforma.arrays import FloatArray, IntArray, offsets_of
from fforma.networks.pretrained.encoding import encode
from fforma.networks.pretrained.grid import grid_of
from fforma.networks.pretrained.reading import LONGEST_HISTORY
from pretraining.corpus import Source
from pretraining.faults import mistyped, observed
from pretraining.patterns import PATTERNS
from pretraining.rises import SteadyRises
from pretraining.series import Example
from pretraining.shapes import between, whole
from pretraining.simulator import simulate

SIMULATED = {
    "hourly": 14,
    "within_day": 2.5,
    "daily": 21,
    "weekly": 9,
    "monthly": 7.5,
    "other": 4.5,
}
# Drawing a problem costs more than learning from it, so each has two sets of leads. A network that
# sees one much more often learns its luck: nine times made forecasts 3% to 10% worse.
PASSES, LEADS = 2, 16
_STRATA = np.arange(LEADS).reshape(-1, PASSES).T.ravel()
# Simulating costs more than encoding, so a simulated series is cut at several origins.
_ORIGINS, _LONG = 8, 1500


class Problems(NamedTuple):
    """The network's inputs, and per lead the target, the lowest possible value and their unit."""

    shared: FloatArray
    steps: FloatArray
    ratios: FloatArray
    targets: FloatArray
    floors: FloatArray
    units: FloatArray


def _varied(rng: Generator, examples: list[Example]) -> Example:
    """A real series: as it is, mixed with another, bent, or with faults."""
    example, other = examples[whole(rng, len(examples))], examples[whole(rng, len(examples))]
    if len(example.y) > LONGEST_HISTORY:
        start = whole(rng, len(example.y) - LONGEST_HISTORY)
        example, other = (one.part(start, start + LONGEST_HISTORY) for one in (example, other))
    y, kind = example.y, rng.random()
    if not np.isfinite(y).any():
        return example
    # Mixing or bending would make sparse demand into something else.
    if 2 * np.count_nonzero(y) < len(y):
        return example
    if (
        kind < 0.25
        and len(other.y) == len(y)
        and example.slots_a_day
        and np.isfinite(y + other.y).any()
    ):
        y = y / (np.nanmean(y) + 1e-9) + rng.exponential() * other.y / (np.nanmean(other.y) + 1e-9)
    elif kind < 0.4 and len(examples) < 2000 and not (y < 0).any():
        y = (y / (np.nanmean(y) + 1e-9)) ** rng.uniform(0.5, 2)
    example = replace(example, y=y)
    return observed(rng, example, faults=0.7, counts=0.3) if rng.random() < 0.2 else example


def _cut(rng: Generator, example: Example) -> tuple[Example, IntArray, FloatArray] | None:
    """A history, some leads and what came at them."""
    n, m = len(example.y), example.season_length
    reach = example.longest_horizon
    if rng.random() < 0.15:
        reach = int(reach * between(rng, 1, 8))
    least = min(max(3, m // 4, example.first_origin), n - 1)
    cut = least + int((n - least - min(reach // 2, (n - least) // 4)) * rng.random() ** 0.6)
    cut = min(cut, example.last_origin)
    # A pattern that must first be seen needs its whole history, and its dates.
    start, may_hide = 0, not example.first_origin
    if may_hide and rng.random() < 0.15:
        start = max(cut - int(between(rng, 3, 12 * max(m, 3))), 0)
    known = np.isfinite(example.y[start:cut])
    (ahead,) = np.isfinite(example.y[cut : cut + reach]).nonzero()
    if np.count_nonzero(known) < 2 or not len(ahead):
        return None
    history = example.part(start + int(known.argmax()), cut)
    if rng.random() < 0.04:
        history = replace(history, y=mistyped(rng, history.y))
    if may_hide and rng.random() < 0.08:
        history = replace(history, first_day=np.nan, first_month=np.nan)
    spread = (_STRATA + rng.random(LEADS)) / LEADS
    ahead = ahead[(len(ahead) * spread**1.5).astype(np.int64)]
    return history, ahead + 1, example.y[cut + ahead]


def encoded(cuts: list[tuple[Example, IntArray, FloatArray]]) -> Problems:
    histories, leads, actuals = zip(*cuts, strict=True)
    offsets = offsets_of(np.array([len(history.y) for history in histories]))
    values = np.concatenate([history.y for history in histories])
    grids = np.array(
        [
            grid_of(one.season_length, one.slots_a_day, one.first_day, one.first_month)
            for one in histories
        ]
    )
    shared, steps, frames = encode(
        values, offsets[:-1], offsets[1:], grids, np.array(leads), True, True
    )
    usable = frames[:, 0, 1] > 0
    bases, units, ratios, totals = np.moveaxis(frames[usable], 2, 0)
    positive = np.fmin.reduceat(values, offsets[:-1])[usable, None] >= 0
    targets = (np.array(actuals)[usable] - bases) / units
    floors = np.maximum((np.maximum(totals, np.where(positive, 0, -np.inf)) - bases) / units, -1e9)
    narrow = (part.astype(np.float32) for part in (ratios, targets, floors, np.minimum(units, 1e9)))
    return Problems(shared[usable], steps[usable], *narrow)


class Sampler:
    """Draws problems from the sources and the simulator, in proportion to their shares."""

    def __init__(self, sources: list[Source], simulated: float, rises: float = 0.0) -> None:
        # How to draw a series, at how many origins to cut it, and its share.
        self.kinds: list[tuple[Callable[[Generator], Example], int, float]] = []
        for source in sources:
            if seen := source.seen():
                origins = _ORIGINS if len(seen[0].y) > _LONG and len(seen) < 100 else 1
                self.kinds.append((partial(_varied, examples=seen), origins, source.share))
        for kind, share in SIMULATED.items():
            self.kinds.append((partial(simulate, kind=kind), _ORIGINS, share * simulated))
        self.kinds += [(draw, 3, share * bool(simulated)) for draw, share in PATTERNS.items()]
        if rises:
            self.kinds.append((SteadyRises(sources), 1, rises))

    def draw(self, rng: Generator, count: int) -> Problems:
        shares, parts = np.array([share for _, _, share in self.kinds]), []
        counts = rng.multinomial(count, shares / shares.sum())
        for (draw, origins, _), wanted in zip(self.kinds, counts, strict=True):
            cuts = []
            for drawn in range(wanted):
                if drawn % origins == 0:
                    example = draw(rng)
                if cut := _cut(rng, example):
                    cuts.append(cut)
                if cuts and (len(cuts) == 64 or drawn == wanted - 1):
                    parts.append(encoded(cuts))
                    cuts = []
        return Problems(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
