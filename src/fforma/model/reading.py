"""Reading series for a training, and what a model remembers of that for later data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.messages import quoted


@dataclass(frozen=True)
class Defaults:
    """How a model reads series when a call does not say: as its training was told to.

    Attributes
    ----------
    own_season_lengths
        What the training data's columns or dates said. `season_length` overrules only these,
        so that a model told 12 for monthly data does not impose 12 on daily data.
    regressor_kinds
        How it read each regressor, whether it was told of it or found it.
    states_fill
        Whether it was given its `fill`.
    """

    horizon: int | str | None = None
    season_length: int | None = None
    own_season_lengths: list[int] = field(default_factory=list)
    fill: str = "interpolate"
    duplicates: str = "refuse"
    regressors: list[str] | None = None
    past_regressors: list[str] | None = None
    regressor_kinds: dict[str, str] = field(default_factory=dict)
    until: str | None = None
    states_fill: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.regressor_kinds, dict):
            raise TypeError("regressor_kinds is no table")


def read_for_training(
    data: Any, options: ReadOptions, future: Any = None
) -> tuple[Panel, Defaults]:
    """The panel to learn from, and how the trained model will read later data."""
    panel = read_panel(data, replace(options, season_length=None), future=future)
    panel = with_horizons_for_holdouts(panel, options)
    own = np.unique(panel.season_lengths).tolist()
    if options.season_length:
        panel = replace(panel, season_lengths=np.full(len(panel), options.season_length))
    tables = filter(None, (panel.regressors, panel.past_regressors))
    return panel, Defaults(
        horizon=options.horizon,
        until=options.until,
        season_length=options.season_length,
        own_season_lengths=own,
        fill=str(options.fill),
        states_fill=options.states_fill,
        duplicates=options.duplicates,
        regressors=None if options.regressors is None else [*map(str, options.regressor_columns)],
        past_regressors=[*map(str, options.past_regressor_columns)] or None,
        regressor_kinds={name: kind for one in tables for name, kind in one.column_kinds().items()},
    )


def with_horizons_for_holdouts(panel: Panel, options: ReadOptions) -> Panel:
    """Holdouts lie in the past, so a series that is closed at the stated dates gives them too."""
    if isinstance(options.horizon, int):
        return panel.with_horizons(options.horizon)
    if (idle := panel.has_nothing_ahead).all():
        raise nothing_to_forecast(panel)
    return panel.with_horizons(np.where(idle, panel.horizons.max(), panel.horizons))


def with_trained_horizons(panel: Panel, trained_on: Iterable[Mapping[str, Any]]) -> Panel:
    """Give series that have no horizon the one most trained on for their season length."""
    if (known := (panel.horizons > 0) | panel.has_nothing_ahead).all():
        return panel
    groups = sorted(trained_on, key=lambda group: group["series"])
    by_season = {group["season_length"]: group["horizon"] for group in groups}
    usual = [by_season.get(m, groups[-1]["horizon"]) for m in panel.season_lengths.tolist()]
    return replace(panel, horizons=np.where(known, panel.horizons, usual))


def nothing_to_forecast(panel: Panel) -> InputError:
    """The error for series that all have no open step up to the stated date."""
    stamp = panel.calendar.stamps(np.zeros(1, dtype=np.int64), panel.lengths[:1])[0]
    return InputError(
        f"There is nothing to forecast: the next point of series {quoted(panel.ids[0])} is "
        f"{str(stamp).removesuffix(' 00:00:00')}, which is after the last date that was asked for. "
        "Give a later --until, a longer --horizon or a longer plan."
    )
