"""What the user should hear about an input, gathered into one warning."""

import logging
import warnings
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from fforma.errors import FformaWarning
from fforma.messages import EXAMPLES, listed, logger, quoted

_FILLED_BY = {"interpolate": "by linear interpolation", "zero": "with zeros"}
# What is said of the series that are tallied, in the order of the warning.
_TALLIED = {
    "extended": "That carries {series} on to the end of the data; with --series-end last-row each "
    "ends at its own last row.",
    "early": "{series} ended long before the others, so their forecasts lie in the past. If no row "
    "means no sales, give --fill zero.",
    "seasonal": "{series} had values only in a part of each year, such as {season}, so forecasts "
    "skip the rest; --fill zero counts it as zeros.",
    "empty": "Left out {series} with no value at all.",
    "moved": "The time stamps of {series} are not quite regular, and each was taken for the "
    "nearest regular one. --frequency sets the calendar.",
}


@dataclass
class Tally:
    """A count of series, with the first few of their ids."""

    count: int = 0
    examples: list[Any] = field(default_factory=list)

    def add(self, ids: Any) -> None:
        self.count += len(ids)
        self.examples = [*self.examples, *ids[:EXAMPLES]][:EXAMPLES]

    def __str__(self) -> str:
        return f"{self.count:,} series ({listed(self.examples, self.count)})"


@dataclass
class ReadNotes:
    """Everything that reading had to fill, leave out or assume."""

    silent: bool = False
    fill: str = "interpolate"
    filled_points: int = 0
    all_points: int = 0
    longest_gap: int = 0
    gappy: Tally = field(default_factory=Tally)
    tallies: dict[str, Tally] = field(default_factory=lambda: {key: Tally() for key in _TALLIED})
    open_season: str = ""
    regressor_gaps: Counter[str] = field(default_factory=Counter)
    unused: list[Any] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)
    _reported: set[str] = field(default_factory=set)

    def note(self, sentence: str, topic: str | None = None) -> None:
        """Add a sentence to the warning. Of those on one `topic`, the first stands for all."""
        self.notes.setdefault(topic or sentence, sentence)

    def report(self, sentence: str) -> None:
        """Log what was detected, once."""
        if not self.silent and sentence not in self._reported:
            self._reported.add(sentence)
            logger.info("%s", sentence)

    def mention_unused(self, names: list[Any]) -> None:
        """Name columns that could be regressors, unless the log shows them already."""
        if logger.level == logging.NOTSET and not logger.isEnabledFor(logging.INFO):
            self.unused += [name for name in names if name not in self.unused]

    def warn(self) -> None:
        """Give the one summary warning, if there is anything to say."""
        sentences = list(self.notes.values())
        if self.filled_points:
            sentences.append(
                f"Filled {self.filled_points:,} missing of {self.all_points:,} points "
                f"{_FILLED_BY[self.fill]}, in {self.gappy}; the longest gap has "
                f"{self.longest_gap:,}. Choose the rule with --fill interpolate|zero|refuse."
            )
        for key, tally in self.tallies.items():
            if tally.count:
                sentences.append(_TALLIED[key].format(series=tally, season=self.open_season))
        if gaps := +self.regressor_gaps:
            counts = ", ".join(f"{count:,} in {quoted(name)}" for name, count in gaps.items())
            sentences.append(f"Some past values of regressors are missing: {counts}.")
        if self.unused:
            sentences.append(
                f"Columns not used: {listed(self.unused)}. Name those that are known ahead with "
                "regressors=, or give regressors=[] for none."
            )
        if sentences:
            warnings.warn(" ".join(sentences), FformaWarning, stacklevel=3)
