"""What every kind of network offers, and restoring one by the kind that a model file names."""

from collections.abc import Callable
from typing import Protocol

from fforma.arrays import FloatArray
from fforma.data.panel import Panel
from fforma.networks.pooled.bank import NetworkBank
from fforma.state import State


class Networks(Protocol):
    """Trained networks that give quantile forecasts of any series."""

    @property
    def name(self) -> str:
        """The pool member whose forecast is their median."""

    @property
    def quantile_levels(self) -> tuple[float, ...]:
        """The probabilities of the columns of `forecast`, in rising order."""

    def forecast(self, history: Panel) -> FloatArray:
        """A row per step of each series and a column per level; NaN where they cannot serve."""

    def state(self) -> State:
        """What was learnt, with the keys `kind` and `quantiles`."""


# Saved models rely on a kind's arithmetic, so a change to it takes a new kind.
KINDS: dict[str, Callable[[State], Networks]] = {NetworkBank.kind: NetworkBank.from_state}


def restore_networks(state: State) -> Networks:
    """The inverse of `Networks.state`."""
    if state["kind"] not in KINDS:
        raise ValueError(f"it needs the unknown kind of network {state['kind']!r}")
    return KINDS[state["kind"]](state)
