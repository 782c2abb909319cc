"""What a call asks of a forecast."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from fforma.arrays import FloatArray
from fforma.combine.finish import within_limits
from fforma.combine.levels import check_levels
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.messages import quoted
from fforma.preparation.steps import PreparationRules

Levels = float | Iterable[float] | None

POINTS = ("median", "mean")
# Quantiles are kept to this many decimals, so that 0.1 + 0.2 is named as 0.3 is.
DECIMALS = 10


@dataclass(frozen=True)
class ForecastSettings:
    """What a call asks of a forecast. `of` checks it.

    Attributes
    ----------
    levels, quantiles
        The percentages at which to give intervals, and the probabilities of the quantiles. Both
        are in rising order.
    members
        Whether the members' own forecasts are wanted.
    related
        Whether series inform each other, or the column that says which belong together.
    preparation
        The rules for outliers and holidays, where they are not the model's own.
    """

    levels: tuple[float, ...] = ()
    quantiles: tuple[float, ...] = ()
    point: str = "median"
    floor: float | None = None
    cap: float | None = None
    members: bool = False
    preparation: PreparationRules | None = None
    related: bool | str = False

    @classmethod
    def of(
        cls,
        level: Levels = None,
        quantiles: Levels = None,
        point: str | None = None,
        floor: float | None = None,
        cap: float | None = None,
        members: bool = False,
        related: bool | str = False,
        related_by: str | None = None,
    ) -> Self:
        """Check the options of `FFORMA.predict` that `fforma.predict_options` declares."""
        if point is not None and not (isinstance(point, str) and point in POINTS):
            raise InputError(f"--point must be 'median' or 'mean', not {quoted(point)}.")
        floor, cap = _checked_limit(floor, "floor", -math.inf), _checked_limit(cap, "cap", math.inf)
        if floor is not None and cap is not None and floor > cap:
            raise InputError(f"The floor, {floor:g}, is above the cap, {cap:g}.")
        levels, quantiles = check_levels(level), _checked_quantiles(quantiles)
        if not isinstance(related, bool | np.bool_ | str) or not isinstance(related_by, str | None):
            raise InputError(
                "related takes True, or the name of one column that groups the series; "
                f"got {quoted(related if related_by is None else related_by)}."
            )
        related = related_by or (related if isinstance(related, str) else bool(related))
        return cls(levels, quantiles, point or "median", floor, cap, bool(members), related=related)

    @property
    def related_by(self) -> str | None:
        """The column that `related` names, if it names one."""
        return self.related if isinstance(self.related, str) else None

    def within_limits(self, values: FloatArray) -> FloatArray:
        return within_limits(values, self.floor, self.cap)


def with_groups(options: dict[str, Any], *columns: Hashable | None) -> dict[str, Any]:
    """A call's options, which now also read those `columns` that are given as groups."""
    if not (named := [column for column in columns if column is not None]):
        return options
    return options | {"groups": [*ReadOptions(groups=options.get("groups")).group_columns, *named]}


def rounded_quantile(quantile: Any) -> float:
    return round(float(quantile), DECIMALS)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _checked_quantiles(given: Any) -> tuple[float, ...]:
    if given is None:
        return ()
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for value in values:
        if not (_is_number(value) and 0 < rounded_quantile(value) < 1):
            raise InputError(
                f"A quantile is a probability between 0 and 1, such as 0.9; got {quoted(value)}."
            )
    return tuple(sorted(set(map(rounded_quantile, values))))


def _checked_limit(value: Any, name: str, no_limit: float) -> float | None:
    if value is None or (_is_number(value) and value == no_limit):
        return None
    if not (_is_number(value) and math.isfinite(value)):
        raise InputError(f"The {name} must be one finite number; got {quoted(value)}.")
    return float(value)
