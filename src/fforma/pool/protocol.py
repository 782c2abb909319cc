"""What a pool member is."""

from typing import NamedTuple, Protocol, runtime_checkable

from fforma.arrays import FloatArray


class Forecast(NamedTuple):
    """One member's forecast of one series.

    Attributes
    ----------
    mean : ndarray
        One value for each step ahead.
    fitted : ndarray, optional
        One-step forecasts of the history, as long as the history, with NaN where there is
        none. Some classical rules weight the members by these.
    sigma : ndarray, optional
        The standard error at each step. Times a normal quantile, it is half an interval's
        width.

    Examples
    --------
    >>> import numpy as np
    >>> y = np.array([3.0, 5.0, 4.0])
    >>> Forecast(mean=np.full(2, y[-1]), fitted=np.append(np.nan, y[:-1])).mean
    array([4., 4.])
    """

    mean: FloatArray
    fitted: FloatArray | None = None
    sigma: FloatArray | None = None


@runtime_checkable
class Forecaster(Protocol):
    """What a member of the pool must have: a `name`, and a method `forecast`.

    Examples
    --------
    >>> class Last:
    ...     name = "last"
    ...
    ...     def forecast(self, y, horizon, season_length):
    ...         return [y[-1]] * horizon
    >>> isinstance(Last(), Forecaster)
    True
    """

    @property
    def name(self) -> str:
        """The member's column name."""

    def forecast(self, y: FloatArray, horizon: int, season_length: int) -> Forecast | FloatArray:
        """Forecast one series. If this raises, the seasonal naive forecast takes its place.

        Parameters
        ----------
        y : ndarray
            The history: one or more finite values, with gaps filled.
        horizon : int
            How many steps to forecast.
        season_length : int
            The number of points in a season, or 1 if there is none.

        Returns
        -------
        Forecast or ndarray
            One value for each step ahead.

        Examples
        --------
        >>> class Last:
        ...     name = "last"
        ...
        ...     def forecast(self, y, horizon, season_length):
        ...         return [y[-1]] * horizon
        >>> Last().forecast([3.0, 5.0], 2, 1)
        [5.0, 5.0]
        """


class CannotFitError(Exception):
    """The method does not apply to this series, which is typically too short."""
