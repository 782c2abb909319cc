"""Work that is done in many rounds would give the same warning in each."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fforma.messages import logger

_PARTICULARS = re.compile(r"""\([^()]*\)|(?<!\w)'[^']*'|"[^"]*"|\d[\d,.]*\d|\d""")


def _kinds(message: str) -> set[tuple[str, ...]]:
    """The words of each sentence, without its numbers, quoted names and examples in brackets."""
    sentences = re.split(r"\.\s", _PARTICULARS.sub("", message))
    return {tuple(re.findall(r"\w+", sentence)) for sentence in sentences}


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Show only warnings that say something new, and log how many more there were."""
    said: set[tuple[str, ...]] = set()
    show, repeats = warnings.showwarning, 0

    def show_if_new(message: Warning | str, *details: Any, **named: Any) -> None:
        nonlocal repeats
        if new := _kinds(str(message)) - said:
            said.update(new)
            show(message, *details, **named)
        else:
            repeats += 1

    warnings.showwarning = show_if_new
    try:
        yield
    finally:
        warnings.showwarning = show
    if repeats:
        logger.info("Later rounds of this work gave %d more such warnings.", repeats)
