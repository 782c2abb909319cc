"""The long series of a call from which its short ones may borrow, gathered batch by batch."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fforma.arrays import IntArray, offsets_of
from fforma.data.panel import Panel
from fforma.data.regressors import Regressors
from fforma.model.paths import number_for
from fforma.validation.holdouts import ShiftedCalendar

MOST_RELATIVES = 64


def is_numbered(panel: Panel) -> bool:
    """Whether the points have only numbers, rather than dates or labels of fiscal periods."""
    first = np.zeros(1, dtype=np.int64)
    is_undated = panel.calendar.wall_times(first, first) is None
    return is_undated and panel.calendar.stamps(first, first).dtype.kind != "O"


def timing(panel: Panel) -> list[Any]:
    """Keys that agree where forecasts cover the same times. Numbered series end together."""
    if is_numbered(panel):
        return [panel.season_lengths, panel.horizons]
    series = np.arange(len(panel))
    stamps = (panel.calendar.stamps(series, panel.lengths + step) for step in (-1, 0, 1))
    return [*stamps, panel.horizons]


def families(panel: Panel, column: str | None = None) -> dict[Hashable, IntArray]:
    """The series that share a group, a season and the times of their forecasts."""
    keys = [panel.season_lengths, *timing(panel), *([panel.groups[column]] if column else [])]
    members = defaultdict(list)
    for index, key in enumerate(zip(*(key.tolist() for key in keys), strict=True)):
        members[key].append(index)
    return {key: np.array(indices) for key, indices in members.items()}


def has_newcomers(panel: Panel) -> bool:
    """Whether some dated series have under a quarter of the history that several others have."""
    if is_numbered(panel):
        return False
    lengths = (np.sort(panel.lengths[family]) for family in families(panel).values())
    return any(len(one) > 3 and 4 * one[0] < one[-3] for one in lengths)


class Relatives:
    """The longest series of each family. Which these are does not depend on their order."""

    def __init__(self, column: str | None) -> None:
        self._column = column
        self._kept: dict[Hashable, list[tuple[tuple[int, int], Panel]]] = defaultdict(list)

    def add(self, panel: Panel) -> None:
        for key, family in families(panel, self._column).items():
            ranked = sorted(((-int(panel.lengths[i]), number_for(panel.ids[i])), i) for i in family)
            new = [(rank, panel.take(np.array([i]))) for rank, i in ranked[:MOST_RELATIVES]]
            both = sorted(self._kept[key] + new, key=lambda one: one[0])
            self._kept[key] = both[:MOST_RELATIVES]

    def of(self, key: Hashable) -> Panel:
        """Those of one family, the longest first. They take the calendar of that one."""
        parts = [panel for _, panel in self._kept[key]]
        lengths = np.concatenate([part.lengths for part in parts])
        longest = parts[0].take(np.zeros_like(lengths))
        tables = [part.regressors for part in parts if part.regressors is not None]
        return replace(
            longest,
            ids=np.concatenate([part.ids for part in parts]),
            values=np.concatenate([part.values for part in parts]),
            offsets=offsets_of(lengths),
            calendar=ShiftedCalendar(longest.calendar, lengths[0] - lengths),
            regressors=_joined(tables) if len(tables) == len(parts) else None,
            past_regressors=None,
        )


def _joined(parts: Sequence[Regressors]) -> Regressors | None:
    """The tables of several batches, each of which has its own codes for a category's labels."""
    first = parts[0]
    if any(part.names != first.names for part in parts):
        return None
    tables, labels, kinds = [part.values.copy() for part in parts], [], []
    for column in range(len(first.names)):
        labels.append(tuple(sorted({label for part in parts for label in part.labels[column]})))
        seen = {part.kinds[column] for part in parts}
        kinds.append(min(seen, key=("category", "number", "flag").index))
        for part, table in zip(parts, tables, strict=True):
            if own := part.labels[column]:
                codes = np.append(np.searchsorted(labels[-1], own), np.nan)
                table[:, column] = codes[np.nan_to_num(table[:, column], nan=-1).astype(int)]
    offsets = offsets_of(np.concatenate([part.lengths for part in parts]))
    return replace(
        first, kinds=tuple(kinds), labels=tuple(labels), values=np.vstack(tables), offsets=offsets
    )
