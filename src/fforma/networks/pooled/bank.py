"""Trained networks by frequency, and forecasting any series with them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fforma.arrays import FloatArray, IntArray, offsets_of, ranges
from fforma.data.panel import Panel
from fforma.networks.pooled.network import QUANTILES, Network
from fforma.pool.adjustment import adjust
from fforma.state import State

# Series are forecast this many at a time, which bounds the memory for inputs and outputs.
_SERIES_AT_ONCE = 4096


def _appended(panel_values: FloatArray, offsets: IntArray, new: FloatArray) -> FloatArray:
    return np.insert(panel_values, np.repeat(offsets[1:], new.shape[1]), new.ravel())


@dataclass(frozen=True, eq=False)
class Committee:
    """The networks of one frequency, whose quantiles are averaged.

    Attributes
    ----------
    horizon, typical_length
        The horizon and the median length of the series that they learnt from.
    """

    season_length: int
    horizon: int
    typical_length: int
    networks: tuple[Network, ...]

    def _at_once(self, values: FloatArray, offsets: IntArray) -> FloatArray:
        return sum(net.quantiles(values, offsets) for net in self.networks) / len(self.networks)  # type: ignore[return-value]

    def quantiles(self, history: Panel) -> FloatArray:
        """One row per step of each series.

        Past the networks' horizon the median is fed back in as history, and the other quantiles
        move away from it as a random walk's would.
        """
        values, offsets = history.filled_values, history.offsets
        median = self.networks[0].shape.quantiles.index(0.5)
        parts = [self._at_once(values, offsets)]
        span = parts[0].shape[1]
        spread = parts[0] - parts[0][:, :, [median]]
        # The last whole season of spreads is repeated, or else the last one alone.
        period = self.season_length if self.season_length <= span else 1
        for done in range(span, int(history.horizons.max()), span):
            values = _appended(values, offsets, parts[-1][:, :, median])
            offsets = offsets + span * np.arange(len(offsets))
            steps = done + np.arange(span)
            alike = span - period + (steps - span) % period
            growth = np.sqrt((steps + span / 2) / (alike + span / 2))[:, None]
            parts.append(self._at_once(values, offsets)[:, :, [median]] + spread[:, alike] * growth)
        every_step = np.concatenate(parts, axis=1)
        return every_step[np.arange(every_step.shape[1]) < history.horizons[:, None]]

    def adjusted_quantiles(self, history: Panel) -> FloatArray:
        """For a season that no committee knows: take it out, forecast, and put it back."""
        seasons = history.season_lengths.tolist()
        adjustments = [adjust(y, m) for y, m in zip(history, seasons, strict=True)]
        plain = Panel.from_arrays([a.adjusted for a in adjustments], horizon=history.horizons)
        parts = np.split(self.quantiles(plain), offsets_of(history.horizons)[1:-1])
        for adjustment, part in zip(adjustments, parts, strict=True):
            for path in part.T:
                path[:] = adjustment.restore(np.concatenate([adjustment.adjusted, path])).mean
        return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class NetworkBank:
    """One committee per frequency that was trained on."""

    committees: tuple[Committee, ...] = ()
    quantile_levels: tuple[float, ...] = QUANTILES

    def forecast(self, history: Panel) -> FloatArray:
        """`quantiles`, with each series served by the committee that `assign` finds."""
        return self.quantiles(history, self.assign(history))

    def assign(self, panel: Panel) -> IntArray:
        """Each series' committee, or -1 if none can serve.

        It is the one trained for the series' season length and horizon; else, of those with that
        season length, the nearest in horizon and length; else the nearest without a season.
        """
        distances = np.full((len(panel), len(self.committees) + 1), np.inf)
        distances[:, 0] = 1e6
        for index, committee in enumerate(self.committees, start=1):
            same_season = panel.season_lengths == committee.season_length
            distance = 1 + np.abs(np.log(panel.horizons / committee.horizon))
            distance += np.abs(np.log(panel.lengths / committee.typical_length))
            distance[same_season & (panel.horizons == committee.horizon)] = 0
            other = 1e3 if committee.season_length == 1 else np.inf
            distances[:, index] = distance + np.where(same_season, 0, other)
        return distances.argmin(axis=1) - 1

    def quantiles(self, history: Panel, assigned: IntArray) -> FloatArray:
        """A row per step of each series and a column per quantile; NaN without a committee."""
        rows = offsets_of(history.horizons)
        quantiles = np.full((rows[-1], len(self.quantile_levels)), np.nan)
        for index, committee in enumerate(self.committees):
            known = history.season_lengths == committee.season_length
            for chosen, forecast in (
                (known, committee.quantiles),
                (~known, committee.adjusted_quantiles),
            ):
                series = np.flatnonzero(chosen & (assigned == index))
                for start in range(0, len(series), _SERIES_AT_ONCE):
                    some = series[start : start + _SERIES_AT_ONCE]
                    with np.errstate(all="ignore"):
                        part = forecast(history.take(some))
                    quantiles[ranges(rows[some], history.horizons[some])] = part
        return quantiles

    def state(self) -> State:
        return {
            "quantiles": list(self.quantile_levels),
            "committees": [
                vars(committee) | {"networks": [net.state() for net in committee.networks]}
                for committee in self.committees
            ],
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        levels, committees = tuple(state["quantiles"]), []
        for one in state["committees"]:
            networks = tuple(Network.from_state(network, levels) for network in one["networks"])
            committees.append(Committee(**(one | {"networks": networks})))
        return cls(tuple(committees), levels)
