"""What the plots and the report agree on when they show a series."""

from typing import Any

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, IntArray
from fforma.data.panel import Panel
from fforma.model.output import Forecasts
from fforma.preparation.conditioning import without_spikes


def recent_points(panel: Panel) -> IntArray:
    """How many of each series' last points to draw, so that the forecast stays legible."""
    seasons = np.minimum(3 * panel.season_lengths, 12 * panel.horizons)
    return np.minimum(panel.lengths, np.maximum(np.maximum(4 * panel.horizons, seasons), 36))


def outliers_of(forecasts: Forecasts) -> BoolArray:
    """Per point of the history, whether it was set aside as an outlier."""
    panel = forecasts.panel
    return (without_spikes(panel)[0].values != panel.values) & ~np.isnan(panel.values)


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
