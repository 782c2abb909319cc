"""The options of `predict` that do not concern reading, each declared once.

The keywords that calls accept, the command's flags, the pipeline's settings and the served model's
parameters all follow from this table. It imports nothing heavy, so that `--help` stays quick.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Option(NamedTuple):
    """An option, with its flag's help.

    Attributes
    ----------
    kind
        The type of one value.
    many
        Whether it takes a list, which the command builds from a repeated flag.
    flag
        The flag, if that is not the option's name with hyphens.
    """

    kind: type
    metavar: str | None
    help: str
    many: bool = False
    flag: str | None = None


# The columns that are given besides the point forecast.
COLUMNS = {
    "level": Option(float, "PERCENT", "An interval's level, such as 95. Repeatable.", many=True),
    "quantiles": Option(
        float,
        "P",
        "A quantile's probability, such as 0.9. Repeatable.",
        many=True,
        flag="--quantile",
    ),
    "members": Option(bool, None, "Add a column per member."),
}
# These change the forecast itself, so `evaluate` and `backtest` take them too.
FORECAST = {
    "point": Option(str, "median|mean", "The point forecast. Means can be summed; medians cannot."),
    "floor": Option(float, "VALUE", "No forecast lies below this."),
    "cap": Option(float, "VALUE", "No forecast lies above this."),
}
# With these, a series' forecast depends on the others in the call.
RELATED = {
    "related": Option(bool, None, "Let short and new series borrow from the long ones."),
    "related_by": Option(str, "COLUMN", "The same, within the groups that this column names."),
}
ALL = COLUMNS | FORECAST | RELATED
# The periods that `totals` can add up over.
PERIODS = ("daily", "weekly", "monthly", "quarterly", "yearly")


def split_off(names: Mapping[str, Option], options: dict[str, Any]) -> dict[str, Any]:
    """Take the named options out of `options`, and return those that are set."""
    taken = {name: options.pop(name, None) for name in names}
    return {name: value for name, value in taken.items() if value is not None}
