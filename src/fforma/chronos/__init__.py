"""Amazon's Chronos-2 as a panel member. Only `network` imports PyTorch, and only to forecast."""

from fforma.chronos.member import Chronos2

__all__ = ["Chronos2"]
