"""Panel members that make their forecasts from other members, or from the regressors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, owners_of, ranges, segment_means
from fforma.data.panel import Panel
from fforma.pool.panel_members import Context, PanelForecast, PanelMember
from fforma.preparation.steps import Preparation
from fforma.state import State

_POINTS_FOR_SIZE = 1000


class PoolMedian(PanelMember):
    """The median of the per-series members."""

    name = kind = "pool_median"
    built_in = bounded = True

    def forecast_in(self, panel: Panel, context: Context) -> PanelForecast:
        return PanelForecast(context.typical[:, None])


@dataclass(frozen=True)
class _View(PanelMember):
    """Another panel member, which it `builds_on`, shown the series in another way."""

    name: str
    builds_on: str = ""
    levels: tuple[float, ...] = (0.5,)
    built_in = replayed = True

    def state(self) -> State:
        return {"name": self.name, "builds_on": self.builds_on, "levels": self.levels}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["name"], state["builds_on"], tuple(state["levels"]))


class Compressed(_View):
    """On a scale that is logarithmic for large values, which suits swings that grow with them."""

    kind = "compressed"
    anchors = bounded = True

    def forecast_in(self, panel: Panel, context: Context) -> PanelForecast:
        counts = np.minimum(panel.lengths, _POINTS_FOR_SIZE)
        recent = panel.values[ranges(panel.offsets[1:] - counts, counts)]
        sizes = segment_means(np.abs(recent), counts) / 4
        sizes = np.where(sizes > 0, sizes, 1.0)
        compressed = replace(panel, values=np.arcsinh(panel.values / sizes.repeat(panel.lengths)))
        quantiles = context.pool[self.builds_on].forecast_in(compressed, context).quantiles
        quantiles = np.sinh(np.clip(quantiles, -30, 30)) * sizes[owners_of(panel.horizons), None]
        # The way back is exponential, so it stops at a few times the plain reading's range.
        plain = context.earlier[self.builds_on].quantiles
        reach = 2 * (plain[:, -1:] - plain[:, :1])
        return PanelForecast(np.clip(quantiles, plain[:, :1] - reach, plain[:, -1:] + reach))

    def one_step_ahead(self, panel: Panel, context: Context) -> PanelForecast | None:
        plain = context.earlier.get(self.builds_on)
        return plain and PanelForecast(plain.quantiles)


class WithoutEffects(_View):
    """As it was read, so that the forecast owes nothing to the regressors and holidays."""

    kind = "without_effects"
    sees_effects = needs_causes = bounded = True

    def applies(self, preparation: Preparation) -> BoolArray:
        return preparation.has_effects

    def forecast_in(self, panel: Panel, context: Context) -> PanelForecast:
        # Its mean would hold the usual promotions, whatever the plan says.
        return PanelForecast(context.pool[self.builds_on].forecast_in(panel, context).quantiles)


class Direct(_View):
    """Forecast straight from the regressors and the latest values, as far ahead as that goes."""

    kind = "direct"
    needs_causes = gives_direct = True

    def applies(self, preparation: Preparation) -> BoolArray:
        return preparation.has_direct

    def forecast_in(self, panel: Panel, context: Context) -> PanelForecast:
        levels = context.pool[self.builds_on].levels
        usual: FloatArray = context.earlier[self.builds_on].quantiles[:, levels.index(0.5)]
        direct = context.preparation.remove(context.preparation.direct_forecasts())
        return PanelForecast(np.where(np.isnan(direct), usual, direct)[:, None])
