"""The learner's cases: forecasts of points that no network has learnt from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from fforma.arrays import FloatArray, IntArray, offsets_of
from fforma.data.calendars.units import DAY
from fforma.data.panel import Panel
from fforma.data.regressors import Regressors
from fforma.validation.holdouts import Holdouts
from pretraining.causes import MOST_COLUMNS, with_made_up_causes, with_real_columns
from pretraining.corpus import Source
from pretraining.patterns import PATTERNS
from pretraining.series import Example
from pretraining.simulator import simulate

# By season length, horizons that people ask for. The first is that of the pooled networks.
HORIZONS = {1: (6,), 4: (8,), 7: (28, 14), 12: (18, 12), 24: (48, 24, 168), 48: (48, 96), 52: (13,)}
SIMULATED = "simulated"
_SIMULATED_CASES = {"hourly": 500, "daily": 1000, "weekly": 500, "monthly": 500, "other": 200}
_CASES_OF_A_PATTERN = 80
_FOR_POOLED = {"hourly": 600, "daily": 750, "weekly": 350, "monthly": 350, "other": 200}
# The share of the other cases that come a second time, with made-up regressors.
_WITH_MADE_UP_CAUSES = 0.16
# By the start of their names: the kept-back sources that overlap those in Chronos-2's report.
_SEEN_BY_CHRONOS = ("solar", "melbourne", "wiki")
_CASES_FOR_CHRONOS = 5000
_SHORTEST_HISTORY = 7
_LONGEST_HISTORY = 3000


class Case(NamedTuple):
    """An example whose last `horizon` points are held out, with a row of `columns` per point."""

    example: Example
    horizon: int
    source: str
    columns: FloatArray = np.empty((0, 0))
    made_up: bool = False


@dataclass(frozen=True)
class ExampleCalendar:
    """Dated and undated examples side by side. An undated one's ticks imply no season.

    Where `in_months`, `firsts` and `slots` count months and not ticks.
    """

    firsts: IntArray
    slots: IntArray
    in_months: IntArray

    def take(self, indices: IntArray) -> "ExampleCalendar":
        return ExampleCalendar(self.firsts[indices], self.slots[indices], self.in_months[indices])

    def wall_times(self, series: IntArray, positions: IntArray) -> IntArray:
        times, monthly = (
            self.firsts[series] + positions * self.slots[series],
            self.in_months[series] > 0,
        )
        times[monthly] = times[monthly].astype("M8[M]").astype("M8[us]").astype(np.int64)
        return times

    def stamps(self, series: IntArray, positions: IntArray) -> pd.Index:
        return pd.DatetimeIndex(self.wall_times(series, positions).astype("M8[us]"))


def _first_known(example: Example) -> int:
    return int(np.argmax(np.isfinite(example.y)))


def _clock(example: Example) -> tuple[float, float, bool]:
    if example.first_month == example.first_month:
        return example.first_month, 12 / example.season_length, True
    if example.first_day == example.first_day:
        return example.first_day * DAY, DAY / example.slots_a_day, False
    return 0, 1, False


def panel_of(examples: Sequence[Example], horizons: Sequence[int]) -> Panel:
    """The examples, each from its first known value."""
    examples = [one.part(_first_known(one)) for one in examples]
    panel = Panel.from_arrays(
        [one.y for one in examples],
        season_length=np.array([one.season_length for one in examples]),
        horizon=np.array(horizons),
    )
    clocks = np.rint([_clock(one) for one in examples]).astype(np.int64)
    return replace(panel, calendar=ExampleCalendar(*clocks.T))


def _horizon(rng: Generator, example: Example, most: int) -> int:
    usual = HORIZONS.get(example.season_length, (min(2 * example.season_length, 48),))
    return min(int(rng.choice(usual)), most)


def _is_usable(case: Case) -> bool:
    y, horizon = case.example.y, case.horizon
    past = y[:-horizon][np.isfinite(y[:-horizon])]
    varies = len(past) >= _SHORTEST_HISTORY and np.ptp(past) > 0
    return bool(varies and np.isfinite(y[-horizon:]).any())


def _real(rng: Generator, source: Source, columns: Sequence[FloatArray] = ()) -> Iterator[Case]:
    """Cases at random origins within what was kept back."""
    for index in np.resize(rng.permutation(len(source.examples)), source.cases).tolist():
        example = source.examples[index]
        h = _horizon(rng, example, source.kept)
        stop = len(example.y) - int(rng.integers(source.kept - h + 1))
        length = _LONGEST_HISTORY
        # Users' histories are often shorter than the corpus's.
        if example.slots_a_day and rng.random() < 0.25:
            length = min(h + int(example.season_length * 30 ** rng.uniform(0, 1)), length)
        if stop > h:
            case = Case(example.part(start := max(stop - length, 0), stop), h, source.name)
            yield case._replace(columns=columns[index][start:stop]) if columns else case


def _simulated(rng: Generator) -> Iterator[Case]:
    counts: dict[Callable[[Generator], Example], int] = {
        partial(simulate, kind=kind): count for kind, count in _SIMULATED_CASES.items()
    }
    for draw, count in (counts | dict.fromkeys(PATTERNS, _CASES_OF_A_PATTERN)).items():
        for _ in range(count):
            example = draw(rng)
            horizon, n = _horizon(rng, example, 168), len(example.y)
            stop = int(rng.uniform(min(max(n / 2, example.first_origin + horizon), n), n))
            part = example.part(max(stop - _LONGEST_HISTORY, 0), stop)
            yield Case(part, horizon, SIMULATED)


def learner_cases(sources: list[Source], seed: int) -> list[Case]:
    """Real and simulated series, some of them with real or made-up regressors."""
    rng = np.random.default_rng(seed)
    plain = [case for source in sources for case in _real(rng, source)]
    cases = list(filter(_is_usable, [*plain, *_simulated(rng)]))
    for case in cases[:]:
        if case.example.season_length > 4 and rng.random() < _WITH_MADE_UP_CAUSES:
            example, columns = with_made_up_causes(rng, case.example, case.horizon)
            cases.append(case._replace(example=example, columns=columns, made_up=True))
    cases += [case for one in with_real_columns(sources) for case in _real(rng, *one)]
    return list(filter(_is_usable, cases))


def for_chronos(sources: list[Source], seed: int) -> list[Case]:
    """New cases from the sources that neither Chronos-2 nor our networks have learnt from."""
    clean = [one for one in sources if not (one.share or one.name.startswith(_SEEN_BY_CHRONOS))]
    cases = [case for case in learner_cases(clean, seed + 1) if case.source != SIMULATED]
    chosen = np.random.default_rng([seed, 2]).permutation(len(cases))[:_CASES_FOR_CHRONOS]
    return [cases[index] for index in np.sort(chosen)]


def holdouts_of(cases: Sequence[Case]) -> Holdouts:
    """The cases as one panel, in which a series without regressors has an empty table."""
    panel = panel_of([case.example for case in cases], [case.horizon for case in cases])
    tables = [case.columns[_first_known(case.example) :] for case in cases]
    widths = [((0, 0), (0, MOST_COLUMNS - table.shape[1])) for table in tables]
    regressors = Regressors(
        names=tuple(f"x{column}" for column in range(MOST_COLUMNS)),
        kinds=tuple("number" for _ in range(MOST_COLUMNS)),
        labels=((),) * MOST_COLUMNS,
        values=np.vstack(list(map(partial(np.pad, constant_values=np.nan), tables, widths))),
        offsets=offsets_of(np.array([len(table) for table in tables])),
    )
    zeros, cuts = np.zeros(len(cases), dtype=np.int64), panel.lengths - panel.horizons
    panel = replace(panel, regressors=regressors)
    return Holdouts(panel, np.arange(len(panel)), zeros, cuts, panel.horizons, zeros)


def pooled_panel(sources: list[Source], seed: int) -> Panel:
    """What the pooled networks learn from: the same real series as `calendar_net`, and more."""
    rng, examples = np.random.default_rng([seed, 1]), []
    for source in sources:
        # A source counts by its share, not by the number of its series.
        seen, most = (
            source.seen(),
            round((3000 if source.examples[0].season_length < 7 else 800) * source.share),
        )
        examples += [seen[index] for index in np.sort(rng.permutation(len(seen))[:most])]
    examples += [simulate(rng, kind) for kind, count in _FOR_POOLED.items() for _ in range(count)]
    usual = [one for one in examples if one.season_length in HORIZONS and one.season_length != 48]
    recent = [one.part(max(len(one.y) - 1000, 0)) for one in usual]
    recent = [one for one in recent if np.isfinite(one.y).any()]
    return panel_of(recent, [HORIZONS[one.season_length][0] for one in recent])
