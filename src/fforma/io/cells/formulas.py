"""Keep spreadsheets from running text in a CSV file as a formula, and undo that on reading."""

import re

# Text that already starts with apostrophes gets one more, so that the escape can be undone.
_RISKY = re.compile(r"'*\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"'*-[0-9]+(\.[0-9]+)?")


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _is_risky(text) else text


def unescape_formula(text: str) -> str:
    """The inverse of `escape_formula`."""
    return text[1:] if text.startswith("'") and _is_risky(text) else text


def _is_risky(text: str) -> bool:
    return bool(_RISKY.match(text)) and not _NEGATIVE_NUMBER.fullmatch(text)
