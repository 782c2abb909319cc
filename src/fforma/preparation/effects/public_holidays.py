"""The public holidays of countries and regions, from the `holidays` package."""

import re
import warnings
from datetime import date
from functools import lru_cache

from dateutil.easter import EASTER_ORTHODOX, easter

from fforma.errors import InputError
from fforma.messages import listed, quoted

EASTER = "Easter Sunday"
# A day off in place of a holiday that fell on a weekend has the holiday's name with this added.
OBSERVED = " (observed)"
# Names identify holidays in saved models, so they must not follow the machine's locale.
_LANGUAGE = "en_US"
_CODE = re.compile(r"[A-Z]{2,3}([-_].+)?")
_REMARK = re.compile(r" \([^()]*(observed|estimated|substituted)[^()]*\)")
_EPOCH = date(1970, 1, 1)

# A day, counted from 1970, and the name of what happens on it.
Event = tuple[int, str]


def looks_like_code(text: str) -> bool:
    return _CODE.fullmatch(text) is not None


@lru_cache(maxsize=512)
def check_code(code: str) -> tuple[str, str | None]:
    """The country and the region of a code such as "DE" or "US-CA"."""
    import holidays

    country, _, region = code.strip().replace("_", "-", 1).partition("-")
    country = country.upper()
    try:
        regions = holidays.country_holidays(country).subdivisions if country.isalpha() else None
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
            holidays.country_holidays(country, subdiv=spelling)
        except NotImplementedError:
            continue
        return country, spelling
    choice = f"Its regions are {listed(regions, most=60)}" if regions else "It has no regions"
    raise InputError(f"No holidays are known for the region {quoted(code)}. {choice}.")


@lru_cache(maxsize=8192)
def holidays_of(code: str, year: int) -> tuple[Event, ...]:
    """One year's holidays. Easter Sunday is always one, though few countries list it."""
    import holidays

    country, region = check_code(code)
    if not 1583 <= year <= 4099:
        return ()
    with warnings.catch_warnings():
        # Some countries warn of years that they do not cover; those just have no holidays.
        warnings.simplefilter("ignore")
        found = holidays.country_holidays(country, subdiv=region, years=year, language=_LANGUAGE)
    events = {(day, _plain(name)) for day in found for name in found.get_list(day)}
    western, orthodox = easter(year), easter(year, EASTER_ORTHODOX)
    tied = [day for day, name in events if "Easter" in name or "Good Friday" in name]
    near = [{abs((day - sunday).days) <= 3 for day in tied} for sunday in (western, orthodox)]
    sunday = orthodox if True in near[1] and True not in near[0] else western
    if not any(day == sunday and "Easter" in name for day, name in events):
        events.add((sunday, EASTER))
    return tuple(sorted(((day - _EPOCH).days, name) for day, name in events))


def _plain(name: str) -> str:
    """A name without the remarks that vary from year to year."""
    moved = "observed" in name or "substituted" in name
    return _REMARK.sub("", name) + (OBSERVED if moved else "")
