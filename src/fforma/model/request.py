"""One call for forecasts: its checked options, and its data in batches that fit in memory."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from fforma import predict_options
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.execution.batches import results_of
from fforma.execution.runner import Runner
from fforma.io.options import ReadOptions
from fforma.io.plans.future import check_future
from fforma.io.read_notes import Tally
from fforma.io.reading import read_panel, stream_panels
from fforma.messages import logger
from fforma.model import forecasting, notices
from fforma.model.external_forecasts import external_members
from fforma.model.fitted import FittedModel
from fforma.model.forecast_settings import ForecastSettings, with_groups
from fforma.model.keywords import check_keywords
from fforma.model.options import DATA_OPTIONS, Options, for_external_forecasts
from fforma.model.output import Forecasts
from fforma.model.reading import nothing_to_forecast, with_trained_horizons

CALL_OPTIONS = (*predict_options.ALL, "forecasts", *DATA_OPTIONS)

BATCH_SERIES = 5000
BATCH_POINTS = 1_000_000
# A step ahead has a number for each member and quantile, and so takes as much as many points.
_POINTS_PER_STEP = 8


@dataclass(frozen=True, eq=False)
class Request:
    """A call's checked options, with the model's own where the call gives none."""

    fitted: FittedModel
    settings: ForecastSettings
    reading: ReadOptions
    season_length: int | None  # The model's, which holds for series like those of its training.
    runner: Runner
    future: Any  # The plan, as the call gave it.
    external: Any  # And so the forecasts made elsewhere.

    @classmethod
    def of(cls, fitted: FittedModel, own: Options, **given: Any) -> Self:
        """Check the options of `FFORMA.predict`. `own` are the estimator's."""
        check_keywords(given, CALL_OPTIONS, "predict")
        settings = ForecastSettings.of(**predict_options.split_off(predict_options.ALL, given))
        given = with_groups(given, settings.related_by)
        future, external = given.pop("future", None), given.pop("forecasts", None)
        own = own.overruled(**{name: given.pop(name, None) for name in ("holidays", "outliers")})
        if own.regressors is None:
            own.regressors = fitted.defaults.regressors
        if own.past_regressors is None:
            own.past_regressors = fitted.defaults.past_regressors
        if (rules := own.preparation(fitted.recipe)) != fitted.recipe.preparation:
            settings = replace(settings, preparation=rules)
        # The training's season length holds for series like its own, and one given later for all.
        is_new = own.season_length != fitted.defaults.season_length
        if is_new and given.get("season_length") is None:
            given["season_length"] = own.season_length
        reading = own.read_options(rules, given)
        kinds = {**fitted.defaults.regressor_kinds, **(reading.regressor_kinds or {})}
        reading = replace(reading, regressor_kinds=kinds or None)
        if fitted.external_members:
            reading = for_external_forecasts(reading, rules, future)
        return cls(fitted, settings, reading, own.season_length, own.runner, future, external)

    def read(self, data: Any) -> Panel:
        """All the series, each with the season length and horizon that it is forecast at."""
        return self.settled(read_panel(data, _as_described(self.reading), future=self.future))

    def settled(self, panel: Panel) -> Panel:
        """The second half of `read`, for a panel that is as the data describes it.

        A horizon is the first of these that exists: the call's, the model's, the data's own, and
        the one that the model was trained on most for that season length.
        """
        seasons, horizon = panel.season_lengths, self.reading.horizon
        if self.reading.season_length:
            seasons = np.full(len(panel), self.reading.season_length)
        elif self.season_length:
            undated = (seasons == 1) & (panel.horizons == 0)
            alike = undated | np.isin(seasons, self.fitted.defaults.own_season_lengths)
            seasons = np.where(alike, self.season_length, seasons)
        panel = replace(panel, season_lengths=seasons)
        if isinstance(horizon, int):
            return panel.within_stated_dates(horizon)
        return with_trained_horizons(panel, self.fitted.summary["groups"].values())

    def batches(self, data: Any) -> Iterator[Panel]:
        """What `read` gives, a bounded number of points at a time."""
        if self.external is not None:  # They are checked against all of the data.
            yield self.read(data)
            return
        with closing(stream(data, self.reading, self.future)) as panels:
            for panel in panels:
                yield from in_batches(self.settled(panel))

    def forecast_each(self, panels: Iterable[Panel]) -> Iterator[Forecasts]:
        """Forecast series that have been read. Their seasons and horizons stand."""
        # A user's own members need not be safe under threads.
        overlap = self.runner.threads > 1 and not self.fitted.own_members
        done = 0
        for result in results_of(self._calls(panels), overlap=overlap):
            yield result
            if done and self.runner.progress:
                logger.info("%s series done.", f"{done + len(result.panel):,}")
            done += len(result.panel)

    def _calls(self, panels: Iterable[Panel]) -> Iterator[Callable[[], Forecasts]]:
        if self.external is None:
            panels = _with_steps_ahead(panels)
        holidays = (self.settings.preparation or self.fitted.recipe.preparation).holidays
        quiet = replace(self.runner, progress=False)  # Later batches get a line instead of bars.
        for count, panel in enumerate(holidays.reviewed(panels) if holidays else panels):
            if not count:
                self.fitted.recipe.warn_of_unused_columns(panel)
            yield partial(self._forecast, panel, quiet if count else self.runner)

    def _forecast(self, panel: Panel, runner: Runner) -> Forecasts:
        fitted, external = self.fitted, None
        if bool(fitted.external_members) != (self.external is not None):
            raise InputError(
                f"This model combines forecasts made elsewhere: pass forecasts= a frame with the "
                f"columns {', '.join(fitted.external_members)}."
                if self.external is None
                else "This model makes its own forecasts. To combine yours, pass them to fit too."
            )
        if self.external is not None:
            external = external_members(panel, self.external, fitted.external_members)
            panel = panel.with_horizons(external.horizons)
        check_future(panel)
        return forecasting.forecast(fitted, panel, self.settings, runner, external)

    def fitted_values(self, panel: Panel) -> pd.DataFrame:
        if self.fitted.external_members:
            raise InputError(
                "This model combines forecasts made elsewhere, so it has no fitted values."
            )
        runner = replace(self.runner, progress=False)
        return forecasting.fitted_values(self.fitted, panel, self.settings, runner)


def _with_steps_ahead(panels: Iterable[Panel]) -> Iterator[Panel]:
    """Leave out, with a warning, the series that have no open step up to a stated date."""
    left_out, any_left, example = Tally(), False, None
    for panel in panels:
        if (idle := panel.has_nothing_ahead).any():
            left_out.add(panel.ids[idle])
            example = example or panel.take(np.flatnonzero(idle)[:1])
            if idle.all():
                continue
            panel = panel.take(np.flatnonzero(~idle))
        any_left = True
        yield panel
    if example is not None and not any_left:
        raise nothing_to_forecast(example)
    if example is not None:
        notices.warn(
            f"Left out {left_out} with nothing to forecast up to the last date that was asked for: "
            "they are closed until then, or their data reaches it."
        )


def stream(
    data: Any, reading: ReadOptions, future: Any, *, split_large: bool = True
) -> Generator[Panel, None, None]:
    """The series as the data describes them: a folder in pieces, and so a large file or frame."""
    options = _as_described(reading)
    yield from stream_panels(data, options, BATCH_SERIES, future=future, split_large=split_large)


def _as_described(options: ReadOptions) -> ReadOptions:
    """A span or an end date stays, as only the reader knows where the whole input ends."""
    span = options.horizon if isinstance(options.horizon, str) else None
    return replace(options, horizon=span, season_length=None)


def in_batches(panel: Panel) -> Iterator[Panel]:
    """The series in order, about `BATCH_POINTS` points at a time."""
    sizes = panel.lengths + _POINTS_PER_STEP * panel.horizons
    firsts = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // BATCH_POINTS)) + 1
    for batch in np.split(np.arange(len(panel)), firsts):
        yield panel.take(batch) if len(firsts) else panel
