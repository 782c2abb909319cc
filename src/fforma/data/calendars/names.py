"""The names of frequencies. Light enough to import for `--help`."""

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
CLOCK_FREQUENCY = re.compile(r"([1-9][0-9]{0,5})(s|min|h)")
