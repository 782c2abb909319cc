"""The members that the pretrained network gives, and what it learns from a series' recent past."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from fforma.arrays import FloatArray, IntArray, owners_of, ranges, segment_means
from fforma.data.panel import Panel
from fforma.networks.calendar.quantiles import MEDIAN, QUANTILES
from fforma.pool.guard import guarded_forecast
from fforma.pool.registry import BuiltIn
from fforma.state import State

if TYPE_CHECKING:
    from fforma.networks.calendar.network import CalendarNetwork

PLAIN, COMPRESSED = "calendar_net", "calendar_net_log"
# These cost so little that they are tried on the series' recent holdouts too.
CHEAP_MEMBERS = ("naive", "snaive", "rw_drift", "theta")
HOLDOUT_SIGNALS = {
    "holdout_surprise": "the network's recent errors against what its own intervals foresaw",
    "holdout_bias": "how far the series has recently run above the network's forecasts",
    **{
        f"{name}_holdout_error": f"{name}'s error on the series' recent holdouts, against the "
        "network's"
        for name in (COMPRESSED, *CHEAP_MEMBERS)
    },
}
_CHEAP_HISTORY = 400
_SHORTEST_HISTORY = 4
_POINTS_FOR_SIZE = 1000
_SERIES_A_THREAD = 64


class Outlook(NamedTuple):
    """What the network says of some series.

    Attributes
    ----------
    medians
        By member, a forecast per row.
    quantiles, expected
        Per row, the members' average at each of `QUANTILES`, and the expected value.
    signals
        By name from `HOLDOUT_SIGNALS`, a value per series; NaN if it is too short.
    """

    medians: dict[str, FloatArray]
    quantiles: FloatArray
    expected: FloatArray
    signals: dict[str, FloatArray]

    @property
    def interval_95(self) -> tuple[FloatArray, FloatArray]:
        """The lower and the upper bounds, each as a column."""
        lower, upper = QUANTILES.index(0.025), QUANTILES.index(0.975)
        return self.quantiles[:, [lower]], self.quantiles[:, [upper]]

    def take(self, series: IntArray, rows: IntArray) -> "Outlook":
        medians = {name: values[rows] for name, values in self.medians.items()}
        signals = {name: values[series] for name, values in self.signals.items()}
        return Outlook(medians, self.quantiles[rows], self.expected[rows], signals)


def _joined(parts: list[Outlook]) -> Outlook:
    def by_name(tables: list[dict[str, FloatArray]]) -> dict[str, FloatArray]:
        return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}

    return Outlook(
        by_name([part.medians for part in parts]),
        np.concatenate([part.quantiles for part in parts]),
        np.concatenate([part.expected for part in parts]),
        by_name([part.signals for part in parts]),
    )


@dataclass(frozen=True, eq=False)
class CalendarMembers:
    """The network and how a model uses it.

    Attributes
    ----------
    names
        `calendar_net` reads a series as it is. `calendar_net_log` reads it on a scale that is
        logarithmic for large values, which suits spikes and swings that grow with the level.
    holdouts
        How many of a series' last horizons are forecast again, to see what has worked.
    """

    network: "CalendarNetwork"
    names: tuple[str, ...] = (PLAIN,)
    holdouts: int = 0

    def _forecast(self, history: Panel) -> Outlook:
        quantiles, expected = self.network.forecast(history)
        medians = {PLAIN: quantiles[:, MEDIAN]}
        if COMPRESSED in self.names:
            counts = np.minimum(history.lengths, _POINTS_FOR_SIZE)
            recent = history.values[ranges(history.offsets[1:] - counts, counts)]
            sizes = segment_means(np.abs(recent), counts) / 4
            sizes = np.where(sizes > 0, sizes, 1.0)
            values = np.arcsinh(history.values / np.repeat(sizes, history.lengths))
            owners = owners_of(history.horizons)
            other = self.network.forecast(replace(history, values=values)).quantiles
            # The way back is exponential, so it stops at a few times the plain reading's range.
            reach = 2 * (quantiles[:, -1:] - quantiles[:, :1])
            other = np.sinh(np.clip(other, -30, 30)) * sizes[owners, None]
            other = np.clip(other, quantiles[:, :1] - reach, quantiles[:, -1:] + reach)
            medians[COMPRESSED], quantiles = other[:, MEDIAN], (quantiles + other) / 2
        return Outlook(medians, quantiles, expected, {})

    def _signals(self, history: Panel) -> dict[str, FloatArray]:
        series = np.tile(np.arange(len(history)), self.holdouts)
        h = history.horizons[series]
        cuts = history.lengths[series] - h * np.repeat(np.arange(self.holdouts) + 1, len(history))
        possible = cuts >= _SHORTEST_HISTORY
        series, cuts, h = series[possible], cuts[possible], h[possible]
        past = history.take(series).head(cuts)
        actuals = history.values[ranges(history.offsets[series] + cuts, h)]
        medians, quantiles, _, _ = self._forecast(past)
        for name in CHEAP_MEMBERS:
            member, seasons = BuiltIn(name), past.season_lengths.tolist()
            forecasts = (
                guarded_forecast(member, y[-max(_CHEAP_HISTORY, 3 * m) :], steps, m)[0].mean
                for y, steps, m in zip(past, h.tolist(), seasons, strict=True)
            )
            medians[name] = np.concatenate([np.empty(0), *forecasts])
        known = ~np.isnan(actuals)
        owners = np.repeat(series, h)[known]

        def total(values: FloatArray) -> FloatArray:
            return np.bincount(owners, values[known], len(history)).astype(float)

        errors = {name: total(np.abs(actuals - forecast)) for name, forecast in medians.items()}
        # A normal variable's mean distance from its median is 0.31 times its 80% interval.
        foreseen = 0.31 * (quantiles[:, QUANTILES.index(0.9)] - quantiles[:, QUANTILES.index(0.1)])
        own = errors.pop(PLAIN)
        with np.errstate(all="ignore"):
            return {
                "holdout_surprise": own / total(foreseen),
                "holdout_bias": total(actuals - medians[PLAIN]) / own,
                **{f"{name}_holdout_error": error / own for name, error in errors.items()},
            }

    def _outlook(self, history: Panel) -> Outlook:
        signals = self._signals(history) if self.holdouts else {}
        return self._forecast(history)._replace(signals=signals)

    def outlook(self, history: Panel, threads: int = 1) -> Outlook:
        """The forecasts and the signals, from parts of the panel that bound the memory."""
        size = int(np.clip(2**21 // max(history.lengths.max(initial=1), 1), _SERIES_A_THREAD, 1024))
        if len(history) <= _SERIES_A_THREAD or (threads == 1 and len(history) <= size):
            return self._outlook(history)
        parts = np.array_split(np.arange(len(history)), max(len(history) // size + 1, threads))
        with ThreadPoolExecutor(threads) as workers:
            return _joined(list(workers.map(lambda part: self._outlook(history.take(part)), parts)))

    def state(self) -> State:
        return {"network": self.network.state(), "names": self.names, "holdouts": self.holdouts}

    @classmethod
    def from_state(cls, state: State) -> Self:
        from fforma.networks.calendar.network import CalendarNetwork

        network = CalendarNetwork.from_state(state["network"])
        return cls(network, tuple(state["names"]), int(state["holdouts"]))
