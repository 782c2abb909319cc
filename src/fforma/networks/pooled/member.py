"""The pooled networks as a member of the pool."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, owners_of
from fforma.data.panel import Panel
from fforma.networks.pooled.bank import NetworkBank
from fforma.networks.pooled.training import train_bank
from fforma.pool.guard import runaway_margin
from fforma.pool.panel_members import Context, PanelForecast, PanelMember, Training
from fforma.state import State

# The networks never learn from a shorter history.
_SHORTEST_WINDOW = 4


@dataclass(frozen=True, eq=False)
class PooledMember(PanelMember):
    """Networks that `fit` trains on the user's series, starting from the pretrained ones."""

    bank: NetworkBank = field(default_factory=NetworkBank)
    name, kind = "pooled_net", "pooled_perceptrons"
    built_in = bounded = learns = True

    @property
    def levels(self) -> tuple[float, ...]:  # type: ignore[override]
        return self.bank.quantile_levels

    def learn(self, training: Training) -> tuple[PanelMember, PanelMember]:
        prior = training.prior.get(self.name)
        bank, quantiles, served = train_bank(
            training.holdouts,
            training.history,
            training.budget,
            known_at=training.known_at,
            prior=prior.bank if isinstance(prior, PooledMember) else None,
            seed=training.seed,
            threads=training.threads,
        )
        return PooledMember(bank), _BeforeTheHoldouts(bank, quantiles, served)

    def _quantiles(self, panel: Panel) -> tuple[FloatArray, BoolArray]:
        assigned = self.bank.assign(panel)
        return self.bank.quantiles(panel, assigned), assigned >= 0

    def forecast_in(self, panel: Panel, context: Context) -> PanelForecast:
        """Series that no network is meant for get the stand-in, without counting as failures."""
        quantiles, served = self._quantiles(panel)
        owners, starts = owners_of(panel.horizons), panel.offsets[:-1]
        low, high = (end.reduceat(panel.filled_values, starts) for end in (np.minimum, np.maximum))
        margin = runaway_margin(high - low, panel.lengths, panel.horizons)
        median = quantiles[:, self.levels.index(0.5)]
        sound = ((low - margin)[owners] <= median) & (median <= (high + margin)[owners])
        quantiles = np.where(sound[:, None], quantiles, np.nan)
        is_level = (low == high) & (np.bincount(owners, ~sound, len(panel)) > 0)
        served = served & (panel.lengths >= _SHORTEST_WINDOW) & ~is_level
        stand_in = context.stand_in(self.levels)
        return PanelForecast(np.where(served[owners, None], quantiles, stand_in))

    def state(self) -> State:
        return self.bank.state()

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(NetworkBank.from_state(state))


@dataclass(frozen=True, eq=False)
class _BeforeTheHoldouts(PooledMember):
    """The forecasts that the networks made of each holdout before they learnt from it."""

    quantiles: FloatArray = field(default_factory=lambda: np.empty(0))
    served: BoolArray = field(default_factory=lambda: np.empty(0, dtype=bool))

    def _quantiles(self, panel: Panel) -> tuple[FloatArray, BoolArray]:
        return self.quantiles, self.served
