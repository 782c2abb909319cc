"""The pretrained network as a member of the pool."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.data.panel import Panel
from fforma.networks.calendar.quantiles import QUANTILES
from fforma.pool.panel_members import Context, PanelForecast, PanelMember, Training
from fforma.preparation.conditioning import smallest_sales
from fforma.state import State

if TYPE_CHECKING:
    from fforma.networks.calendar.network import CalendarNetwork

_SERIES_A_THREAD = 64


@dataclass(frozen=True, eq=False)
class NetworkMember(PanelMember):
    """Without a `network`, it takes the one that ships with the package when it is trained.

    Attributes
    ----------
    points_for_mean
        It gives no mean for a sparse series that is shorter than this. The weights of release
        1.1.0 had seen no real sparse demand, and expect far too much of such a series.
    """

    network: "CalendarNetwork | None" = None
    points_for_mean: int = 0
    name: str = "calendar_net"
    kind, levels = "calendar_perceptron", QUANTILES
    built_in = anchors = bounded = replayed = True

    def learn(self, training: Training) -> tuple[PanelMember, PanelMember]:
        member = self if self.network else training.shipped(self.name)
        return member, member

    def _trusted(self, mean: FloatArray, panel: Panel, rows: IntArray) -> FloatArray:
        if not (short := panel.lengths < self.points_for_mean).any():
            return mean
        return np.where(np.repeat(short & (smallest_sales(panel) > 0), rows), np.nan, mean)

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
        return PanelForecast(quantiles, self._trusted(mean, panel, panel.horizons))

    def one_step_ahead(self, panel: Panel, context: Context) -> PanelForecast:
        assert self.network is not None
        quantiles, mean = self.network.one_step_ahead(panel, keep_outliers=context.keeps_outliers)
        return PanelForecast(quantiles, self._trusted(mean, panel, panel.lengths))

    def state(self) -> State:
        assert self.network is not None
        return vars(self) | {"network": self.network.state()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        from fforma.networks.calendar.network import CalendarNetwork

        network = CalendarNetwork.from_state(state["network"])
        return cls(network, int(state["points_for_mean"]), state["name"])
