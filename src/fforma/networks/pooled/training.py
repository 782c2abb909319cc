"""Training a bank so that no holdout is seen before it is forecast.

Networks first learn from what precedes the earliest holdouts and forecast those. They then go on
learning from what precedes the next, and finally from everything.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of, ranges
from fforma.data.frequencies import group_by_frequency
from fforma.data.panel import Panel
from fforma.networks.pooled.annual import annual_totals, points_per_year
from fforma.networks.pooled.bank import Committee, NetworkBank
from fforma.networks.pooled.descent import BATCH, WindowSource, descend
from fforma.networks.pooled.network import QUANTILES, Network, Shape
from fforma.process_settings import one_blas_thread
from fforma.validation.holdouts import Holdouts

FEWEST_WINDOWS = 300
_LONGEST_HORIZON = 96
_LONGEST_LOOKBACK = 400
# Series that span this many horizons or seasons get windows twice as long.
_LONG_SERIES = 14
_RATE = 3e-3
_PRIOR_RATE = 1e-3
# Networks borrowed from the prior take no more steps than this many passes over the new windows.
_PRIOR_EPOCHS = 2.0


@dataclass(frozen=True)
class TrainingBudget:
    """How much training a frequency gets.

    Attributes
    ----------
    epochs
        Passes over its windows in each stage, within `fewest_steps` and `most_steps`.
    """

    networks: int = 6
    epochs: float = 3.0
    fewest_steps: int = 500
    most_steps: int = 7000
    width: int = 128

    def steps(self, source: WindowSource) -> int:
        return int(np.clip(self.epochs * source.size / BATCH, self.fewest_steps, self.most_steps))


class _Frequency(NamedTuple):
    series: IntArray
    season_length: int
    horizon: int


def _frequencies(panel: Panel) -> list[_Frequency]:
    pairs, group_of = group_by_frequency(panel.season_lengths, panel.horizons)
    return [
        _Frequency(np.flatnonzero(group_of == index), m, h)
        for index, (m, h) in enumerate(pairs.tolist())
    ]


def _source(known: Panel, frequency: _Frequency) -> WindowSource:
    """A frequency's series. Yearly ones are short, so finer series join them as annual totals."""
    series, m, h = frequency
    own = known.take(series)
    is_yearly = m == 1 and np.mean(points_per_year(own) == 1) > 0.5
    if is_yearly and (totals := annual_totals(known, fewest_years=2 * h)):
        own = Panel.from_arrays([*np.split(own.values, own.offsets[1:-1]), *totals], horizon=h)
    return WindowSource(replace(own, fill=known.fill), m, h)


def _new_committee(
    source: WindowSource, budget: TrainingBudget, rng: np.random.Generator
) -> Committee:
    """Networks that differ in window, baseline and logarithms, so that their errors differ."""
    m, h, length = source.season_length, source.horizon, int(np.median(source.panel.lengths))
    span = max(m, h, 4) * (2 if length >= _LONG_SERIES * max(m, h) else 1)
    shapes = [
        Shape(
            season_length=m,
            horizon=min(h, _LONGEST_HORIZON),
            lookback=min((2, 4, 3)[index % 3] * span + 4, _LONGEST_LOOKBACK),
            baseline_lag=1 if m <= 12 and index % 4 in (1, 2) else m,
            use_logs=index % 2 == 0 or m > 12,
            width=budget.width,
        )
        for index in range(budget.networks)
    ]
    return Committee(m, h, length, tuple(Network.untrained(shape, rng) for shape in shapes))


@dataclass
class _Trainer:
    budget: TrainingBudget
    prior: NetworkBank
    rng: np.random.Generator
    workers: ThreadPoolExecutor

    def advance(self, committee: Committee | None, source: WindowSource) -> Committee | None:
        """One stage. A first stage starts from the prior's networks for that season, if any."""
        if source.size < FEWEST_WINDOWS:
            return committee
        steps, rate, borrowed = self.budget.steps(source), _RATE, self._from_prior(source)
        if borrowed is not None:
            steps, rate = min(steps, int(_PRIOR_EPOCHS * source.size / BATCH)), _PRIOR_RATE
        committee = committee or borrowed or _new_committee(source, self.budget, self.rng)
        trained = self.workers.map(
            lambda network, rng: descend(network, source, steps, rate, rng),
            committee.networks,
            self.rng.spawn(len(committee.networks)),
        )
        return replace(committee, networks=tuple(trained))

    def _from_prior(self, source: WindowSource) -> Committee | None:
        usual = int(np.bincount(self.prior.assign(source.panel) + 1).argmax()) - 1
        if usual < 0 or self.prior.committees[usual].season_length != source.season_length:
            return None
        return replace(self.prior.committees[usual], horizon=source.horizon)


def train_bank(
    holdouts: Holdouts,
    history: Panel,
    budget: TrainingBudget,
    *,
    known_at: Callable[[int], Panel] | None = None,
    prior: NetworkBank | None = None,
    seed: int = 0,
    threads: int = 1,
) -> tuple[NetworkBank, FloatArray, BoolArray]:
    """The bank trained on the whole panel, and its forerunners' quantiles for every holdout.

    `history` is that of `holdouts`, and `known_at` is `holdouts.known_at` with the series prepared.
    A frequency with too few windows gets no committee of its own, and is served by the prior's.
    The last result says which holdouts had a committee at all.
    """
    panel, prior = holdouts.panel, prior or NetworkBank()
    frequencies = _frequencies(panel)
    committees: list[Committee | None] = [None] * len(frequencies)
    rows = offsets_of(history.horizons)
    quantiles = np.full((rows[-1], len(QUANTILES)), np.nan)
    served = np.zeros(len(history), dtype=bool)
    # One BLAS thread per network keeps the result the same on any number of cores.
    with one_blas_thread(), ThreadPoolExecutor(threads) as workers:
        trainer = _Trainer(budget, prior, np.random.default_rng(seed), workers)
        for origin in [*np.unique(holdouts.origins)[::-1], -1]:
            known = (known_at or holdouts.known_at)(origin)
            committees = [
                trainer.advance(committee, _source(known, frequency))
                for committee, frequency in zip(committees, frequencies, strict=True)
            ]
            bank = NetworkBank((*filter(None, committees), *prior.committees))
            cases = np.flatnonzero(holdouts.origins == origin)
            # A shortened holdout still belongs to its series' frequency.
            assigned = bank.assign(known)[holdouts.series[cases]]
            part = bank.quantiles(history.take(cases), assigned)
            quantiles[ranges(rows[cases], history.horizons[cases])] = part
            served[cases] = assigned >= 0
    return bank, quantiles, served
