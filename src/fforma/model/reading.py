"""Reading series for a model: the one place that decides their season lengths and horizons.

A horizon is the first of these that exists: the call's, the model's, the data's own (from a column
or from the dates), and the one that the model was trained on most for that season length.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from fforma.data.panel import Panel
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel

READ_OPTIONS = tuple(option.name for option in fields(ReadOptions))


@dataclass(frozen=True)
class Defaults:
    """How a model reads series when a call does not say.

    Attributes
    ----------
    horizon, season_length
        The arguments that it was trained with, if any.
    own_season_lengths
        What the training data's columns or dates said. `season_length` overrules only these,
        so that a model told 12 for monthly data does not impose 12 on daily data.
    regressors, past_regressors
        The columns that it was told to use, if it was told.
    """

    horizon: int | None = None
    season_length: int | None = None
    own_season_lengths: list[int] = field(default_factory=list)
    fill: str = "interpolate"
    duplicates: str = "refuse"
    regressors: list[str] | None = None
    past_regressors: list[str] | None = None


def read_for_training(
    data: Any, options: ReadOptions, future: Any = None
) -> tuple[Panel, Defaults]:
    """The panel to learn from, and how the trained model will read later data."""
    panel = read_panel(data, replace(options, season_length=None), future=future)
    own = np.unique(panel.season_lengths).tolist()
    if options.season_length:
        panel = replace(panel, season_lengths=np.full(len(panel), options.season_length))
    named = None if options.regressors is None else [*map(str, options.regressor_columns)]
    past = [*map(str, options.past_regressor_columns)] or None
    rules = options.fill, options.duplicates, named, past
    return panel, Defaults(options.horizon, options.season_length, own, *rules)


def as_described(options: ReadOptions) -> ReadOptions:
    """The options that read series with the season lengths and horizons of the data itself."""
    return replace(options, horizon=None, season_length=None)


def with_season_and_horizon(
    panel: Panel, options: ReadOptions, defaults: Defaults, trained_on: Iterable[Mapping[str, Any]]
) -> Panel:
    """A panel that was read `as_described`, as it is to be forecast.

    Parameters
    ----------
    trained_on
        The groups of the model's training summary.
    """
    if options.season_length:
        panel = replace(panel, season_lengths=np.full(len(panel), options.season_length))
    elif defaults.season_length:
        undated = (panel.season_lengths == 1) & (panel.horizons == 0)
        alike = undated | np.isin(panel.season_lengths, defaults.own_season_lengths)
        seasons = np.where(alike, defaults.season_length, panel.season_lengths)
        panel = replace(panel, season_lengths=seasons)
    if options.horizon:
        return panel.with_horizons(options.horizon)
    return with_trained_horizons(panel, trained_on)


def with_trained_horizons(panel: Panel, trained_on: Iterable[Mapping[str, Any]]) -> Panel:
    """Give series that have no horizon the one most trained on for their season length."""
    if panel.horizons.all():
        return panel
    groups = sorted(trained_on, key=lambda group: group["series"])
    by_season = {group["season_length"]: group["horizon"] for group in groups}
    usual = [by_season.get(m, groups[-1]["horizon"]) for m in panel.season_lengths.tolist()]
    return panel.with_horizons(np.where(panel.horizons > 0, panel.horizons, usual))
