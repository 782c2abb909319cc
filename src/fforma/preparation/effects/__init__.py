"""The effects of regressors and holidays, taken out before the pool and put back after it."""

from fforma.preparation.effects.holiday_setting import Holidays
from fforma.preparation.effects.removal import remove_effects
from fforma.preparation.effects.restoring import Effects
from fforma.preparation.effects.shared import SharedEffects

__all__ = ["Effects", "Holidays", "SharedEffects", "remove_effects"]
