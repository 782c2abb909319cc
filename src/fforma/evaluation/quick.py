"""How accurate is the model, as it is, on this data? Three simple methods give the scale."""

import math
import time
from html import escape
from typing import Any

import numpy as np

from fforma import metrics
from fforma.arrays import FloatArray, ranges, segment_means
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.estimator import FFORMA
from fforma.evaluation import terminal, wording
from fforma.evaluation.entries import (
    CALIBRATION_LEVELS,
    Entry,
    coverage_by_level,
    fforma_entry,
    with_benchmark,
)
from fforma.evaluation.result import Evaluation
from fforma.evaluation.scores import frequency_names
from fforma.model.forecasting import forecast
from fforma.model.notices import warn_of_outliers
from fforma.model.options import DATA_OPTIONS, RUN_OPTIONS
from fforma.model.output import COLUMN
from fforma.model.request import Request
from fforma.validation.holdouts import Holdouts

QUICK_ORIGINS = 5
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
        ours, origins = records[COLUMN], len(np.unique(self.origins))
        steps = self.forecasts.panel.horizons.max()
        scope = f"On {self.series_count:,} series at {origins} origin{'s' * (origins > 1)}"
        scope += f", up to {steps:,} step{'s' * int(steps > 1)} ahead"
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


def model_to_score(model: Any, options: dict[str, Any], combiners: Any) -> Any:
    """The given model, or the pretrained one of the preset, which is taken out of `options`."""
    untrained = isinstance(model, FFORMA) and model._fitted is None
    if model is None:
        model = FFORMA.pretrained(options.pop("preset", "accurate"))
    unused = [name for name in options if name not in (*RUN_OPTIONS, *DATA_OPTIONS)]
    if unused := unused + ["combiners"] * (combiners is not None):
        raise InputError(
            f"A quick backtest scores a trained model as it is, so {unused[0]} cannot be set. "
            "Leave out --quick (in Python: quick=True) to train at each origin."
        )
    if untrained:
        raise InputError("A quick backtest needs a trained model, or none for the pretrained one.")
    return model


def score_quickly(
    model: FFORMA,
    request: Request,
    tests: Holdouts,
    left_out: tuple[int, ...],
    notes: list[str],
    **settings: Any,
) -> QuickEvaluation:
    """Forecast each of `tests` just as `predict` would have at its origin.

    Unlike a plan, the past may lack a regressor's value, as where a row is missing.
    """
    fitted, history, started = request.fitted, tests.history, time.process_time()
    result = forecast(fitted, history, request.settings, request.runner)
    seconds = time.process_time() - started
    latest = result.take(np.unique(tests.series, return_index=True)[1])
    warn_of_outliers(latest.panel, latest.outliers)
    rivals = [Entry(name, "benchmark", values) for name, values in _rivals(history).items()]
    bounds = result.with_levels(CALIBRATION_LEVELS).prediction.bounds
    return QuickEvaluation(
        model=model,
        forecasts=result,
        actuals=tests.actuals,
        entries=with_benchmark([fforma_entry(result, seconds), *rivals], result),
        series=tests.series,
        origins=tests.origins,
        groups=frequency_names(tests.panel)[tests.series],
        calibration=coverage_by_level(bounds, tests.actuals, tests.horizons),
        left_out=left_out,
        notes=tuple(notes),
        settings={"preset": fitted.recipe.preset, "quick": True, **settings},
    )
