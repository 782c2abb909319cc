"""The logger, and how values appear in messages, which never show a URL's credentials."""

import logging
import re
from typing import Any
from urllib.parse import unquote

EXAMPLES = 5
_LONGEST_QUOTE = 60
_LONGEST_URL = 4096
_LOGIN = re.compile(
    # A password may hold `/` and `@`, but digits before a `/` are a port. `Path` leaves one slash.
    r"(?:(?<=\w://)|(?<=\w\w:/))[^/\s:]*:(?!:|\d+/)\S{0,4096}@"
    # A token may stand alone. In Azure's URLs that is the place of the container.
    r"|(?<=\w://)(?<!abfs://)(?<!abfss://)(?<!\baz://)[^/\s?]+@"
)
_QUERY = re.compile(r"""(\w\w:/[^\s?#]{0,4096})(?:\?|#(?=\w+=))\S*[^\s.,:;)'"]""")


def redacted(text: str) -> str:
    """The text without the logins and the queries of its URLs, which hold passwords and tokens."""
    return _QUERY.sub(r"\1", _LOGIN.sub("", text)) if ":/" in text else text


def scrubbed(text: str, url: str) -> str:
    """What a library said of `url`. It may quote the credentials alone, or without the scheme."""
    logins = [login[:-1] for login in _LOGIN.findall(url)]
    query = _LOGIN.sub("", url).partition("?")[2]
    parts = [login.split(":", 1)[-1] for login in logins] + re.findall("=([^&]{6,})", query)
    text = redacted(text)
    for secret in filter(None, [*logins, query, *parts]):
        for spelling in secret, unquote(secret):
            text = re.sub(rf"(?<!\w){re.escape(spelling)}(?!\w)", "***", text)
    return text


def safe_cause(error: Exception, url: str) -> Exception | None:
    """What to raise from: a library's error, unless a traceback could show credentials in it."""
    return error if redacted(url) == url else None


def _redact_record(record: logging.LogRecord) -> bool:
    message = record.getMessage()
    if (safe := redacted(message)) != message:
        record.msg, record.args = safe, ()
    return True


logger = logging.getLogger("fforma")
logger.addFilter(_redact_record)


def quoted(value: Any) -> str:
    """A cell, name or id as it appears in a message."""
    text = redacted(str(value)[:_LONGEST_URL])  # A login that is cut short is not recognised.
    if not isinstance(value, str):
        return text[:_LONGEST_QUOTE]
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listed(values: Any, total: int | None = None, most: int = EXAMPLES) -> str:
    """The first few of some names or ids."""
    shown = [quoted(value) for value in values[:most]]
    more = (len(values) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")
