"""The pretrained network as a member of the pool."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from fforma.arrays import IntArray, owners_of, ranges, segment_means
from fforma.data.panel import Panel
from fforma.networks.pretrained.quantiles import QUANTILES
from fforma.pool.panel_members import Context, PanelForecast, PanelMember, Training
from fforma.state import State

if TYPE_CHECKING:
    from fforma.networks.pretrained.network import PretrainedNetwork

_SERIES_A_THREAD = 64
_RECENT_POINTS = 24
# The limit on a slow mover's mean holds up to this many points, and fades over as many more.
_SHORT_HISTORY = 100


def _tempered(
    forecast: PanelForecast, panel: Panel, series: IntArray, seen: IntArray
) -> PanelForecast:
    """On few points the network allows for a slow mover taking off, and expects too much of it.

    So where its median is zero, its mean is at most that of the last of the `seen` points.
    """
    limited = np.clip(2 - seen / _SHORT_HISTORY, 0, 1) * (1 - forecast.off_zero(QUANTILES))
    rows, mean = np.flatnonzero(limited > 0), forecast.mean_or_nan.copy()
    counts, stops = np.minimum(seen[rows], _RECENT_POINTS), panel.offsets[series[rows]] + seen[rows]
    recent = segment_means(np.abs(panel.filled_values[ranges(stops - counts, counts)]), counts)
    mean[rows] -= limited[rows] * np.maximum(mean[rows] - recent, 0)
    return PanelForecast(forecast.quantiles, mean)


@dataclass(frozen=True, eq=False)
class NetworkMember(PanelMember):
    """Without a `network`, it takes the one that ships with the package when it is trained."""

    network: "PretrainedNetwork | None" = None
    name: str = "calendar_net"
    kind, levels = "calendar_perceptron", QUANTILES
    built_in = anchors = bounded = replayed = True

    def learn(self, training: Training) -> tuple[PanelMember, PanelMember]:
        member = self if self.network else training.shipped(self.name)
        return member, member

    def forecast_in(self, panel: Panel, context: Context) -> PanelForecast:
        """Parts of the panel bound the memory, and are shared among the threads."""
        assert self.network is not None
        forecast = partial(self.network.forecast, keep_outliers=context.keeps_outliers)
        panel, threads = replace(panel, regressors=None, past_regressors=None), context.threads
        size = int(np.clip(2**21 // max(panel.lengths.max(initial=1), 1), _SERIES_A_THREAD, 1024))
        if len(panel) <= _SERIES_A_THREAD or (threads == 1 and len(panel) <= size):
            quantiles, mean = forecast(panel)
        else:
            parts = np.array_split(np.arange(len(panel)), max(len(panel) // size + 1, threads))
            with ThreadPoolExecutor(threads) as workers:
                results = workers.map(lambda part: forecast(panel.take(part)), parts)
                quantiles, mean = map(np.concatenate, zip(*results, strict=True))
        series = owners_of(panel.horizons)
        return _tempered(PanelForecast(quantiles, mean), panel, series, panel.lengths[series])

    def one_step_ahead(self, panel: Panel, context: Context) -> PanelForecast:
        assert self.network is not None
        quantiles, mean = self.network.one_step_ahead(panel, keep_outliers=context.keeps_outliers)
        places = owners_of(panel.lengths), ranges(0, panel.lengths)
        return _tempered(PanelForecast(quantiles, mean), panel, *places)

    def state(self) -> State:
        assert self.network is not None
        return vars(self) | {"network": self.network.state()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        from fforma.networks.pretrained.network import PretrainedNetwork

        network = PretrainedNetwork.from_state(state["network"])
        return cls(network, state["name"])
