"""The pretrained network as a member of the pool."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from fforma.arrays import IntArray, owners_of, ranges, segment_means
from fforma.data.panel import Panel
from fforma.networks.pretrained.quantiles import QUANTILES
from fforma.pool.panel_members import Context, PanelForecast, PanelMember, Training
from fforma.state import State

if TYPE_CHECKING:
    from fforma.networks.pretrained.network import PretrainedNetwork

_Networks = list["PretrainedNetwork"]
_Run = Callable[[_Networks, Panel, Context], list[PanelForecast]]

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


def _forecasts(networks: _Networks, panel: Panel, context: Context) -> list[PanelForecast]:
    """Parts of the panel bound the memory, and are shared among the threads."""
    from fforma.networks.pretrained.network import forecast_together

    def of_part(part: Panel) -> list[PanelForecast]:
        series = owners_of(part.horizons)
        found = forecast_together(networks, part, keep_outliers=context.keeps_outliers)
        return [_tempered(PanelForecast(*one), part, series, part.lengths[series]) for one in found]

    panel, threads = replace(panel, regressors=None, past_regressors=None), context.threads
    size = int(np.clip(2**21 // max(panel.lengths.max(initial=1), 1), _SERIES_A_THREAD, 1024))
    if len(panel) <= _SERIES_A_THREAD or (threads == 1 and len(panel) <= size):
        return of_part(panel)
    parts = np.array_split(np.arange(len(panel)), threads * (len(panel) // (size * threads) + 1))
    with ThreadPoolExecutor(threads) as workers:
        results = workers.map(lambda part: of_part(panel.take(part)), parts)
        return list(map(PanelForecast.joined, zip(*results, strict=True)))


def _one_step_forecasts(networks: _Networks, panel: Panel, context: Context) -> list[PanelForecast]:
    from fforma.networks.pretrained.network import one_step_ahead_together

    found = one_step_ahead_together(networks, panel, keep_outliers=context.keeps_outliers)
    places = owners_of(panel.lengths), ranges(0, panel.lengths)
    return [_tempered(PanelForecast(*one), panel, *places) for one in found]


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

    def _shared(self, run: _Run, panel: Panel, context: Context) -> PanelForecast:
        """The first network to run does the others' work too, so that they share one encoding."""
        if (done := context.done_ahead.pop(self.name, None)) and done[0] is panel:
            return done[1]
        members = {self.name: self}
        if self.name not in context.earlier:
            waiting = (one for name, one in context.pool.items() if name not in context.earlier)
            members |= {one.name: one for one in waiting if isinstance(one, NetworkMember)}
        networks = [member.network for member in members.values() if member.network]
        for name, forecast in zip(members, run(networks, panel, context), strict=True):
            context.done_ahead[name] = panel, forecast
        return context.done_ahead.pop(self.name)[1]

    def forecast_in(self, panel: Panel, context: Context) -> PanelForecast:
        return self._shared(_forecasts, panel, context)

    def one_step_ahead(self, panel: Panel, context: Context) -> PanelForecast:
        return self._shared(_one_step_forecasts, panel, context)

    def state(self) -> State:
        assert self.network is not None
        return vars(self) | {"network": self.network.state()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        from fforma.networks.pretrained.network import PretrainedNetwork

        network = PretrainedNetwork.from_state(state["network"])
        return cls(network, state["name"])
