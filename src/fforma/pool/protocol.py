"""What a pool member is."""

from typing import NamedTuple, Protocol, runtime_checkable

from fforma.arrays import FloatArray


class Forecast(NamedTuple):
    """One member's forecast of one series.

    Attributes
    ----------
    mean
        One value per step ahead.
    fitted
        In-sample one-step forecasts, as long as the history; NaN where there is none.
    sigma
        The standard error per step. Times a normal quantile, it is an interval's radius.
    """

    mean: FloatArray
    fitted: FloatArray | None = None
    sigma: FloatArray | None = None


@runtime_checkable
class Forecaster(Protocol):
    """Anything with a name and this method can join the pool."""

    @property
    def name(self) -> str:
        """The member's column name."""

    def forecast(self, y: FloatArray, horizon: int, season_length: int) -> Forecast | FloatArray:
        """Forecast one finite series. Raising makes seasonal naive stand in for that series."""


class CannotFitError(Exception):
    """The method does not apply to this series, which is typically too short."""
