"""Work that is done in many rounds would give the same warning in each."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from fforma.messages import logger
from fforma.process_settings import own_warnings_shown_if

_PARTICULARS = re.compile(r"""\([^()]*\)|(?<!\w)'[^']*'|"[^"]*"|\d[\d,.]*\d|\d""")


def _kinds(message: str) -> set[tuple[str, ...]]:
    """The words of each sentence, without its numbers, quoted names and examples in brackets."""
    sentences = re.split(r"\.\s", _PARTICULARS.sub("", message))
    return {tuple(re.findall(r"\w+", sentence)) for sentence in sentences}


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Show only warnings that say something new, and log how many more there were."""
    said: set[tuple[str, ...]] = set()
    repeats = 0

    def is_new(message: Warning | str) -> bool:
        nonlocal repeats
        new = _kinds(str(message)) - said
        said.update(new)
        repeats += not new
        return bool(new)

    with own_warnings_shown_if(is_new):
        yield
    if repeats:
        logger.info("Later rounds of this work gave %d more such warnings.", repeats)
