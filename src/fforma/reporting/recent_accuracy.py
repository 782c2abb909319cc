"""How accurate the model is on the user's own recent past, where that can be told fairly."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fforma import metrics
from fforma.arrays import IntArray, ranges
from fforma.errors import InputError
from fforma.estimator import FFORMA
from fforma.evaluation import wording
from fforma.evaluation.wording import counted
from fforma.model.forecasting import forecast
from fforma.model.output import Forecasts
from fforma.model.training_overlap import is_pretrained, was_trained_on
from fforma.reporting.markup import Html, section, tag
from fforma.validation.holdouts import temporal_holdouts

CHECKED_SERIES = 100


class Check(NamedTuple):
    """What was done, what it showed, and the WAPE if there is one for the top of the page."""

    lead: str
    finding: str = ""
    wape: float | None = None

    @property
    def html(self) -> Html:
        lead = f"{self.lead} For a full test on your own series, run fforma backtest with --report."
        words = tag("p", self.finding, id="verdict") if self.finding else None
        return section("accuracy", "Accuracy", lead, words)


def _forecast_again(forecasts: Forecasts, model: FFORMA, sample: IntArray) -> Check:
    checked = forecasts.take(np.sort(sample[:CHECKED_SERIES]))
    holdouts = temporal_holdouts(checked.panel)
    if not len(holdouts):
        return Check("These series are too short to test the model on their past.")
    settings, runner = replace(forecasts.settings, levels=()), replace(model.runner, progress=False)
    try:
        mean = forecast(model.fitted, holdouts.history, settings, runner).prediction.point
    except InputError as error:  # Such as a gap in a regressor's recent past.
        return Check(f"The model could not be tested on the past of these series. {error}")
    actuals = holdouts.actuals
    ours, naive = (metrics.wape(actuals, f) for f in (mean, metrics.naive2(holdouts.history)))
    if not np.isfinite(ours):
        return Check("The latest values are all zero, so there is no error in percent to show.")
    shortest, longest = holdouts.horizons.min(), holdouts.horizons.max()
    points = f"{shortest:,} to " * bool(shortest < longest) + counted(longest, "point")
    series = f"{len(holdouts):,} series" + " drawn at random" * (len(sample) > CHECKED_SERIES)
    sizes = wording.size_of_errors(ours, naive, metrics.bias_percent(actuals, mean))
    hidden = ranges(checked.panel.offsets[holdouts.series] + holdouts.cuts, holdouts.horizons)
    if outliers := int(checked.outliers[hidden].sum()):
        sizes += f" These figures include the error on {counted(outliers, 'outlier')}."
    return Check(
        f"As a check, the last {points} of {series} were hidden and forecast in the same way.",
        f"On your recent past, FFORMA had {wording.error_saved(ours, naive)} a naive forecast. "
        + sizes,
        ours,
    )


def check(forecasts: Forecasts, model: FFORMA | None, sample: IntArray) -> Check:
    """`sample` has the series in a random order. Scores on other data are never shown."""
    if model is None:
        return Check("These forecasts have no actual values yet, so they cannot be scored.")
    if is_pretrained(model.fitted):
        return _forecast_again(forecasts, model, sample)
    owa = model.fitted.summary["validation_owa"]
    if owa is None or not np.isfinite(owa) or not was_trained_on(model.fitted, forecasts.panel):
        return Check(
            "No score is shown, since this model may have been trained on the recent past of "
            "these series, and would then look better there than it is."
        )
    return Check(
        "When the model was trained on these series, the end of each was hidden and forecast.",
        f"On your recent past, FFORMA had {wording.error_saved(owa, 1)} a naive forecast "
        f"(OWA {wording.number(owa)}).",
    )
