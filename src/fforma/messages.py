"""The logger, and how values appear in messages."""

import logging
from typing import Any

logger = logging.getLogger("fforma")

EXAMPLES = 5
_LONGEST_QUOTE = 60


def quoted(value: Any) -> str:
    """A cell, name or id as it appears in a message."""
    if not isinstance(value, str):
        return str(value)[:_LONGEST_QUOTE]
    return repr(str(value) if len(value) <= _LONGEST_QUOTE else value[:_LONGEST_QUOTE] + "...")


def listed(values: Any, total: int | None = None, most: int = EXAMPLES) -> str:
    """The first few of some names or ids."""
    shown = [quoted(value) for value in values[:most]]
    more = (len(values) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")
