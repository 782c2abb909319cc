"""Calendar arithmetic in compiled code. A day is a count of days since 1 January 1970."""

from fforma.numerics.jit import compiled

DAYS_A_YEAR = 365.2425


@compiled
def first_of_month(month: int) -> int:
    """The day on which a month begins; months count from January 1970."""
    # Years that begin in March end on the leap day.
    year, place = divmod(month + 1970 * 12 - 2, 12)
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * place + 2) // 5 - 719468


@compiled
def month_of(day: int) -> int:
    month = int(day * 12 // DAYS_A_YEAR) + 1
    while first_of_month(month) > day:
        month -= 1
    return month


@compiled
def weekday_of(day: int) -> int:
    """0 for Monday, up to 6 for Sunday."""
    return (day + 3) % 7


@compiled
def working_days_before(day: int) -> int:
    """How many days from Monday to Friday precede it, counted from a Monday in 1969."""
    return (day + 3) // 7 * 5 + min(weekday_of(day), 5)


@compiled
def nth_working_day(count: int) -> int:
    """The day from Monday to Friday that has so many `working_days_before` it."""
    return count // 5 * 7 + count % 5 - 3


@compiled
def easter_sunday(year: int) -> int:
    """The first Sunday after the church's full moon of spring."""
    century, golden = year // 100, year % 19
    moon = (19 * golden + 15 + century - century // 4 - (8 * century + 13) // 25) % 30
    moon -= moon == 29 or (moon == 28 and golden > 10)
    full_moon = first_of_month(12 * (year - 1970) + 2) + 20 + moon
    return full_moon + 7 - (weekday_of(full_moon) + 1) % 7


@compiled
def moves_with_easter(day: int) -> float:
    """1 from Good Friday to Easter Monday, and a half on the lesser feasts that move with them."""
    offset = day - easter_sunday(month_of(day) // 12 + 1970)
    return 1.0 if -2 <= offset <= 1 else 0.5 * (offset in (-3, 39, 49, 50, 60))
