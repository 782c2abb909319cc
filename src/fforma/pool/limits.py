"""Where a costly member is worth fitting."""

from collections.abc import Mapping
from typing import NamedTuple

from fforma.arrays import BoolArray
from fforma.data.panel import Panel


class Limit(NamedTuple):
    """A member is weighted on series up to this length, with a season in this range."""

    longest_series: int = 2**31
    shortest_season: int = 1
    longest_season: int = 2**31


NEVER = Limit(longest_series=0)


def idle_members(limits: Mapping[str, Limit], panel: Panel) -> dict[str, BoolArray]:
    """By member, the series that lie beyond its limit."""
    seasons = panel.season_lengths
    return {
        name: (panel.lengths > longest) | (seasons < shortest_season) | (seasons > longest_season)
        for name, (longest, shortest_season, longest_season) in limits.items()
    }
