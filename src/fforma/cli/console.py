"""What the command says: results on standard output, all else on standard error."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from fforma.errors import FformaWarning
from fforma.messages import logger, redacted


def _tell(line: str) -> None:
    # The stream is looked up each time, since progress bars replace it while they run.
    with suppress(OSError):
        print(redacted(line), file=sys.stderr, flush=True)


class _PlainLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _tell(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def show(text: str) -> None:
    """Print a result, whatever characters the terminal lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print the library's log and each distinct warning as one line."""
    shown: set[str] = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := str(message)) not in shown:
            shown.add(text)
            _tell(f"Warning: {text}")

    handler, level, propagate = _PlainLines(), logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FformaWarning)
            warnings.showwarning = show_warning
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
