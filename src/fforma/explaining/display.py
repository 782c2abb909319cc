"""What the plots and the report agree on when they show a series."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fforma.arrays import IntArray
from fforma.data.panel import Panel
from fforma.model.output import Forecasts

MOST_MARKS = 3
_LONGEST_NAME = 24


def recent_points(panel: Panel) -> IntArray:
    """How many of each series' last points to draw, so that the forecast stays legible."""
    seasons = np.minimum(3 * panel.season_lengths, 12 * panel.horizons)
    return np.minimum(panel.lengths, np.maximum(np.maximum(4 * panel.horizons, seasons), 36))


class Event(NamedTuple):
    """Places to shade. Those with one `cause` get one colour on all charts."""

    label: str
    places: IntArray
    cause: str


def events_of(forecasts: Forecasts, series: int, first: int, stop: int) -> list[Event]:
    """The few events to shade between two positions, with places counted from `first`.

    Several holidays share one label. The strongest regressors come first, and closures last.
    """
    regressors: list[Event] = []
    holidays, closures = regressors.copy(), regressors.copy()
    for finding in forecasts.effects.findings[series] if forecasts.effects else ():
        marks = np.arange(0) if finding.marks is None else finding.marks
        if len(places := marks[(marks >= first) & (marks < stop)] - first):
            name = id_text(finding.name, _LONGEST_NAME)
            group = {"holiday": holidays, "closed": closures}.get(finding.kind, regressors)
            cause = f"regressor {name}" if group is regressors else finding.kind
            group.append(Event(f"{name}: {finding.text}", places, cause))
    if len(holidays) > 1:
        places = np.unique(np.concatenate([event.places for event in holidays]))
        holidays = [Event("holidays", places, "holiday")]
    return [*regressors[: MOST_MARKS - len(holidays)], *holidays, *closures][:MOST_MARKS]


def runs_of(places: IntArray) -> list[tuple[int, int]]:
    """The first and the last of each run of consecutive places."""
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs]


def id_text(name: Any, longest: int) -> str:
    """An id as text, with its middle left out if it is too long."""
    text, half = str(name), (longest - 1) // 2
    return text if len(text) <= longest else f"{text[:half]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"


def stamp_texts(stamps: pd.Index) -> list[str]:
    """Time stamps as text, without the parts that are the same for all."""
    if not isinstance(stamps, pd.DatetimeIndex):
        return [str(stamp) for stamp in stamps.tolist()]
    wall = stamps.tz_localize(None).to_numpy()
    units = (unit for unit in "MDms" if (wall.astype(f"M8[{unit}]") == wall).all())
    texts = np.datetime_as_string(wall.astype(f"M8[{next(units, 'us')}]"))
    return [text.replace("T", " ") for text in texts.tolist()]
