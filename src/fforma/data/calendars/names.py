"""The names of frequencies and of lengths of time. Light enough to import for `--help`."""

import re

NAMED_FREQUENCIES = (
    "yearly",
    "quarterly",
    "monthly",
    "weekly",
    "daily",
    "business-daily",
    "hourly",
)
_UNITS = {
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "d": "day",
    "w": "wk week",
    "mo": "month",
    "q": "quarter",
    "y": "yr year",
}
_UNIT_OF = {
    spelling: unit
    for unit, words in _UNITS.items()
    for spelling in (unit, *words.split(), *(f"{word}s" for word in words.split()))
}
# More digits could overflow a count of microseconds.
_STEP = re.compile(r"([1-9][0-9]{0,5}(?![0-9]* ?y)|[1-9][0-9]{0,3}) ?([a-z]+)")


def step_of(text: object) -> tuple[int, str] | None:
    """The count and the unit in a length of time such as `15min`, `2w` or `3 months`."""
    match = _STEP.fullmatch(str(text).strip().lower())
    return (int(match[1]), _UNIT_OF[match[2]]) if match and match[2] in _UNIT_OF else None
