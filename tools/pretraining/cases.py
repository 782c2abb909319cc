"""The learner's cases: forecasts of points that no network has learnt from."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from fforma.arrays import FloatArray, IntArray
from fforma.data.calendars.units import DAY
from fforma.data.panel import Panel
from fforma.validation.holdouts import Holdouts
from pretraining.corpus import Source
from pretraining.series import Example
from pretraining.simulator import simulate

# By season length, horizons that people ask for. The first is that of the pooled networks.
HORIZONS = {1: (6,), 4: (8,), 7: (28, 14), 12: (18, 12), 24: (48, 24, 168), 48: (48, 96), 52: (13,)}
SIMULATED_CASES = {"hourly": 2200, "daily": 2000, "weekly": 1000, "monthly": 1000, "other": 400}
_FOR_POOLED = {"hourly": 600, "daily": 750, "weekly": 350, "monthly": 350, "other": 200}
_SHORTEST_HISTORY = 7
_LONGEST_HISTORY = 9000


@dataclass(frozen=True)
class ExampleCalendar:
    """Dated and undated examples side by side. An undated one's ticks imply no season."""

    firsts: IntArray
    slots: IntArray

    def take(self, indices: IntArray) -> "ExampleCalendar":
        return ExampleCalendar(self.firsts[indices], self.slots[indices])

    def wall_times(self, series: IntArray, positions: IntArray) -> IntArray:
        return self.firsts[series] + positions * self.slots[series]

    def stamps(self, series: IntArray, positions: IntArray) -> pd.Index:
        return pd.DatetimeIndex(self.wall_times(series, positions).astype("M8[us]"))


def panel_of(examples: list[Example], horizons: list[int]) -> Panel:
    """The examples, each from its first known value."""
    examples = [one.part(int(np.argmax(np.isfinite(one.y)))) for one in examples]
    firsts = np.array([one.first_day * DAY for one in examples])
    slots = [DAY / one.slots_a_day if one.first_day == one.first_day else 1 for one in examples]
    panel = Panel.from_arrays(
        [one.y for one in examples],
        season_length=np.array([one.season_length for one in examples]),
        horizon=np.array(horizons),
    )
    ticks = (np.rint(np.nan_to_num(part)).astype(np.int64) for part in (firsts, slots))
    return replace(panel, calendar=ExampleCalendar(*ticks))


def _horizon(rng: Generator, example: Example, most: int) -> int:
    usual = HORIZONS.get(example.season_length, (min(2 * example.season_length, 48),))
    return min(int(rng.choice(usual)), most)


def _is_usable(y: FloatArray, horizon: int) -> bool:
    past = y[:-horizon][np.isfinite(y[:-horizon])]
    varies = len(past) >= _SHORTEST_HISTORY and np.ptp(past) > 0
    return bool(varies and np.isfinite(y[-horizon:]).any())


def learner_holdouts(sources: list[Source], seed: int) -> tuple[Holdouts, list[str]]:
    """Cases at random origins within what was kept back, and each one's source."""
    rng, found = np.random.default_rng(seed), []
    for source in sources:
        order = rng.permutation(len(source.examples))
        for index in np.resize(order, source.cases).tolist():
            example = source.examples[index]
            h = _horizon(rng, example, source.kept)
            stop = len(example.y) - int(rng.integers(source.kept - h + 1))
            # Users' histories are often shorter than the corpus's.
            length = _LONGEST_HISTORY
            if example.slots_a_day and rng.random() < 0.25:
                length = h + int(example.season_length * 30 ** rng.uniform(0, 1))
            if stop > h:
                found.append((example.part(max(stop - length, 0), stop), h, source.name))
    for kind, count in SIMULATED_CASES.items():
        for _ in range(count):
            example = simulate(rng, kind)
            stop = int(len(example.y) * rng.uniform(0.4, 1))
            found.append((example.part(0, stop), _horizon(rng, example, 168), f"simulated_{kind}"))
    examples, horizons, names = zip(
        *(one for one in found if _is_usable(one[0].y, one[1])), strict=True
    )
    panel, zeros = panel_of(list(examples), list(horizons)), np.zeros(len(names), dtype=np.int64)
    cuts = panel.lengths - panel.horizons
    return Holdouts(panel, np.arange(len(panel)), zeros, cuts, panel.horizons, zeros), list(names)


def pooled_panel(sources: list[Source], seed: int) -> Panel:
    """What the pooled networks learn from: the same real series as `calendar_net`, and more."""
    rng = np.random.default_rng([seed, 1])
    examples = [part for source in sources for part in source.seen()]
    examples += [simulate(rng, kind) for kind, count in _FOR_POOLED.items() for _ in range(count)]
    usual = [one for one in examples if one.season_length in HORIZONS and one.season_length != 48]
    recent = [one.part(max(len(one.y) - 1000, 0)) for one in usual]
    recent = [one for one in recent if np.isfinite(one.y).any()]
    return panel_of(recent, [HORIZONS[one.season_length][0] for one in recent])
