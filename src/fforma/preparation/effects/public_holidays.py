"""The public holidays of countries and regions, from the `holidays` package."""

import re
from collections import Counter
from collections.abc import Container
from datetime import date
from functools import lru_cache
from typing import Any

from dateutil.easter import EASTER_ORTHODOX, easter

from fforma.errors import InputError
from fforma.messages import listed, quoted
from fforma.process_settings import own_warnings

EASTER = "Easter Sunday"
# A day off in place of a holiday that fell on a weekend has the holiday's name with this added.
OBSERVED = " (observed)"
# Names identify holidays in saved models, so they must not follow the machine's locale.
_LANGUAGE = "en_US"
_CODE = re.compile(r"[A-Z]{2,3}([-_].+)?")
_REMARK = re.compile(r" \([^()]*(observed|estimated|substituted)[^()]*\)")
_EPOCH = date(1970, 1, 1)
# Most Christians there keep the Orthodox Easter, whether or not it is a public holiday.
_ORTHODOX = re.compile("BG|BY|CY|EG|ER|ET|GE|GR|KG|KZ|MD|ME|MK|RO|RS|RU|UA")
# A past year, for which the package knows every country's holidays.
_WELL_KNOWN_YEAR = 2024

# A day, counted from 1970, and the name of what happens on it.
Event = tuple[int, str]


def looks_like_code(text: str) -> bool:
    return _CODE.fullmatch(text) is not None


def _look_up(country: str, region: str | None = None, year: int | None = None) -> Any:
    import holidays

    return holidays.country_holidays(country, subdiv=region, years=year, language=_LANGUAGE)


def is_code(text: str) -> bool:
    try:
        check_code(text)
    except InputError:
        return False
    return True


@lru_cache(maxsize=512)
@own_warnings("ignore")
def check_code(code: str) -> tuple[str, str | None]:
    """The country and the region of a code such as "DE" or "US-CA"."""
    country, _, region = code.strip().replace("_", "-", 1).partition("-")
    country = country.upper()
    try:
        regions = _look_up(country).subdivisions if country.isalpha() else None
    except (NotImplementedError, TypeError):
        regions = None
    if regions is None:
        raise InputError(
            f"No holidays are known for the country {quoted(code)}. Give an ISO 3166 code such as "
            "'DE', with a region such as 'US-CA', or a table of your own events."
        )
    if not region:
        return country, None
    for spelling in (region, region.upper()):
        try:
            _look_up(country, spelling)
        except NotImplementedError:
            continue
        return country, spelling
    choice = f"Its regions are {listed(regions, most=60)}" if regions else "It has no regions"
    raise InputError(f"No holidays are known for the region {quoted(code)}. {choice}.")


@lru_cache(maxsize=8192)
def holidays_of(code: str, year: int) -> tuple[Event, ...]:
    """One year's holidays. Easter Sunday is always one, though few countries list it."""
    country, region = check_code(code)
    if not 1583 <= year <= 4099:
        return ()
    with own_warnings("ignore"):  # Of years that are not covered, which `is_complete` tells.
        found = _look_up(country, region, year)
    events = {(day, _plain(name)) for day in found for name in found.get_list(day)}
    western, orthodox = easter(year), easter(year, EASTER_ORTHODOX)
    tied = [day for day, name in events if "Easter" in name or "Good Friday" in name]
    near = [{abs((day - sunday).days) <= 3 for day in tied} for sunday in (western, orthodox)]
    is_orthodox = _ORTHODOX.fullmatch(found.country) or (True in near[1] and True not in near[0])
    sunday = orthodox if is_orthodox else western
    if not any(day == sunday and "Easter" in name for day, name in events):
        events.add((sunday, EASTER))
    return tuple(sorted(((day - _EPOCH).days, name) for day, name in events))


@lru_cache(maxsize=8192)
def is_complete(code: str, year: int) -> bool:
    """Whether the package covers a year. Its tables of lunar holidays may end without a word."""
    if not (count := len(_names(code, year))):
        return False
    try:
        with own_warnings("error"):
            _look_up(*check_code(code), year)
    except UserWarning:
        return False
    except Warning:  # Such as of a region's old name.
        pass
    return year <= _WELL_KNOWN_YEAR or 2 * count >= len(_names(code, _WELL_KNOWN_YEAR))


@lru_cache(maxsize=512)
def left_to_regions(code: str) -> tuple[list[str], tuple[str, ...]]:
    """The holidays that a country's code lacks though two regions in three keep them, and those."""
    country, region = check_code(code)
    regions = () if region else _look_up(country).subdivisions
    national = {day for day, _ in holidays_of(code, _WELL_KNOWN_YEAR)}
    counts = Counter(
        name for one in regions for name in _names(f"{country}-{one}", _WELL_KNOWN_YEAR, national)
    )
    return sorted(name for name, count in counts.items() if 3 * count >= 2 * len(regions)), regions


def _names(code: str, year: int, skipped_days: Container[int] = ()) -> set[str]:
    names = {name for day, name in holidays_of(code, year) if day not in skipped_days}
    return {name for name in names if name != EASTER and not name.endswith(OBSERVED)}


def _plain(name: str) -> str:
    """A name without the remarks that vary from year to year."""
    moved = "observed" in name or "substituted" in name
    return _REMARK.sub("", name) + (OBSERVED if moved else "")
