"""How accurate is the model, as it is, on this data? Three simple methods give the scale."""

import math
import time
from html import escape
from typing import Any

import numpy as np

from fforma import metrics
from fforma.arrays import FloatArray, ranges, segment_means
from fforma.data.panel import Panel
from fforma.evaluation import terminal, wording
from fforma.evaluation.entries import CALIBRATION_LEVELS, Entry, scored
from fforma.evaluation.result import Evaluation
from fforma.model.forecasting import forecast
from fforma.model.notices import warn_of_outliers
from fforma.model.output import COLUMN
from fforma.model.related import forecast_holdouts
from fforma.model.request import Request
from fforma.validation.holdouts import Holdouts

RIVALS = {"naive": "naive", "snaive": "seasonal naive", "moving_average": "a moving average"}
_FEWEST_AVERAGED = 4


def _rivals(history: Panel) -> dict[str, FloatArray]:
    """The last value, the last season, and the mean of the whole seasons that span the horizon."""
    values, ends, horizons = history.filled_values, history.offsets[1:], history.horizons
    seasons = np.where(history.season_lengths <= history.lengths, history.season_lengths, 1)
    in_season = ranges(0, horizons) % np.repeat(seasons, horizons)
    spans = -(-np.maximum(horizons, _FEWEST_AVERAGED) // seasons) * seasons
    spans = np.minimum(spans, history.lengths)
    forecasts = (
        np.repeat(values[ends - 1], horizons),
        values[np.repeat(ends - seasons, horizons) + in_season],
        np.repeat(segment_means(values[ranges(ends - spans, spans)], spans), horizons),
    )
    return dict(zip(RIVALS, forecasts, strict=True))


class QuickEvaluation(Evaluation):
    """The result of a quick backtest, which prints as three lines."""

    def summary(self, *, full: bool = False) -> str:
        """Three lines; or with `full`, the leaderboard with every measure."""
        if full:
            return super().summary(full=True)
        content = self.to_dict()
        records = {record["method"]: record for record in content["leaderboard"]}
        ours, origins = records[COLUMN], wording.counted(len(np.unique(self.origins)), "origin")
        steps = wording.counted(self.forecasts.panel.horizons.max(), "step")
        scope = f"On {self.series_count:,} series at {origins}, up to {steps} ahead"
        if ours["wape"] is None:
            measure, size = "mae", f"{wording.number(ours['mae'])} a step. All actuals are zero"
        else:
            measure, size = "wape", f"{wording.percentage(ours['wape'])} of the volume (WAPE)"
        compared = [
            f"{wording.error_saved(ours[measure], records[name][measure])} {words}"
            for name, words in RIVALS.items()
        ]
        bias = metrics.bias_percent(self.actuals, self.forecasts.expected)
        last = [terminal.coverage(content)] if self.levels else []
        if math.isfinite(bias):
            last.append(f"Its expected total was off by {wording.percentage(bias, signed=True)}.")
        return (
            f"{scope}, {COLUMN} missed by {size}.\n"
            f"It had {compared[0]}, {compared[1]} and {compared[2]}.\n{' '.join(last)}"
        ).rstrip()

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self.summary().splitlines())


def score_quickly(request: Request, tests: Holdouts) -> dict[str, Any]:
    """Forecast each of `tests` just as `predict` would have at its origin, and score that.

    Unlike a plan, the past may lack a regressor's value, as where a row is missing.
    """
    history, started = tests.history, time.process_time()
    if request.settings.related:
        result = forecast_holdouts(request, tests)
    else:
        result = forecast(request.fitted, history, request.settings, request.runner)
    seconds = time.process_time() - started
    latest = result.take(np.unique(tests.series, return_index=True)[1])
    warn_of_outliers(latest.panel, latest.outliers)
    rivals = [Entry(name, "benchmark", values) for name, values in _rivals(history).items()]
    bounds = result.distribution.bounds(CALIBRATION_LEVELS)
    return scored(result, tests.actuals, seconds, rivals, bounds)
