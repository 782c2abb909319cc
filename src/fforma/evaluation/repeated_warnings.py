"""Work that is done in many rounds would give the same warning in each."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fforma.messages import logger

# Warnings that begin with the same words, apart from numbers, are of one kind.
_LEADING_WORDS = 5


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Show the first warning of each kind, and log how many more there were."""
    counts: Counter[tuple[str, ...]] = Counter()
    show = warnings.showwarning

    def show_first(message: Warning | str, *details: Any, **named: Any) -> None:
        kind = tuple(re.findall(r"[^\W\d]+", str(message))[:_LEADING_WORDS])
        counts[kind] += 1
        if counts[kind] == 1:
            show(message, *details, **named)

    warnings.showwarning = show_first
    try:
        yield
    finally:
        warnings.showwarning = show
    if repeats := counts.total() - len(counts):
        logger.info("Later rounds of this work gave %d more such warnings.", repeats)
