"""Random forecasting problems from real and simulated series, encoded for the network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fforma.arrays import FloatArray, IntArray, offsets_of
from fforma.networks.calendar.encoding import encode
from fforma.networks.calendar.grid import grid_of
from pretraining.corpus import Source
from pretraining.faults import mistyped, observed
from pretraining.series import Example
from pretraining.shapes import between
from pretraining.simulator import simulate

SIMULATED = {
    "hourly": 14,
    "within_day": 2.5,
    "daily": 21,
    "weekly": 9,
    "monthly": 7.5,
    "other": 4.5,
}
LEADS = 10
# Simulating costs more than encoding, so a simulated series is cut at several origins.
_ORIGINS = 8


class Problems(NamedTuple):
    """The network's inputs, and per lead the target and the position of zero in its units."""

    shared: FloatArray
    steps: FloatArray
    ratios: FloatArray
    targets: FloatArray
    floors: FloatArray


def _varied(rng: Generator, examples: list[Example]) -> Example:
    """A real series: as it is, mixed with another, bent, or with faults."""
    example, other = (examples[index] for index in rng.integers(len(examples), size=2))
    y, kind = example.y, rng.random()
    if kind < 0.25 and len(other.y) == len(y) and example.slots_a_day:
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
    least = min(max(3, m // 4), n - 1)
    cut = least + int((n - least - min(reach // 2, (n - least) // 4)) * rng.random() ** 0.6)
    start = 0
    if rng.random() < 0.15:
        start = max(cut - int(between(rng, 3, 12 * max(m, 3))), 0)
    history = example.part(start, cut)
    known = np.flatnonzero(history.y == history.y)
    ahead = np.flatnonzero(np.isfinite(example.y[cut : cut + reach]))
    if len(known) < 2 or not len(ahead):
        return None
    history = history.part(int(known[0]))
    if rng.random() < 0.04:
        history = replace(history, y=mistyped(rng, history.y))
    if rng.random() < 0.08:
        history = replace(history, first_day=np.nan)
    spread = (np.arange(LEADS) + rng.random(LEADS)) / LEADS
    ahead = ahead[(len(ahead) * spread**1.5).astype(np.int64)]
    return history, ahead + 1, example.y[cut + ahead]


def encoded(cuts: list[tuple[Example, IntArray, FloatArray]]) -> Problems:
    histories, leads, actuals = zip(*cuts, strict=True)
    offsets = offsets_of(np.array([len(history.y) for history in histories]))
    values = np.concatenate([history.y for history in histories])
    grids = np.array(
        [grid_of(one.season_length, one.slots_a_day, one.first_day) for one in histories]
    )
    shared, steps, frames = encode(values, offsets[:-1], offsets[1:], grids, np.array(leads))
    usable = frames[:, 0, 1] > 0
    bases, units, ratios = np.moveaxis(frames[usable], 2, 0)
    positive = np.fmin.reduceat(values, offsets[:-1])[usable, None] >= 0
    targets = (np.array(actuals)[usable] - bases) / units
    floors = np.where(positive, -bases / units, -1e9)
    narrow = (part.astype(np.float32) for part in (ratios, targets, floors))
    return Problems(shared[usable], steps[usable], *narrow)


class Sampler:
    """Draws problems from the sources and the simulator, in proportion to their shares."""

    def __init__(self, sources: list[Source], simulated: float = 1.3) -> None:
        self.real = [source.seen() for source in sources]
        shares = [source.share for source in sources]
        shares += [share * simulated for share in SIMULATED.values()]
        self.shares = np.array(shares) / sum(shares)

    def draw(self, rng: Generator, count: int) -> Problems:
        parts = []
        for index, wanted in enumerate(rng.multinomial(count, self.shares)):
            cuts = []
            for drawn in range(wanted):
                if index < len(self.real):
                    if drawn % (_ORIGINS if len(self.real[index]) < 30 else 1) == 0:
                        example = _varied(rng, self.real[index])
                elif drawn % _ORIGINS == 0:
                    example = simulate(rng, list(SIMULATED)[index - len(self.real)])
                if cut := _cut(rng, example):
                    cuts.append(cut)
            parts += [encoded(cuts[at : at + 200]) for at in range(0, len(cuts), 200)]
        return Problems(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
