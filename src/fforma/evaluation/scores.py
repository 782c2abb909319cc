"""Score a trained model on a test period."""

import copy
import time
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fforma.arrays import FloatArray, IntArray, offsets_of, ranges, segment_means
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.estimator import FFORMA
from fforma.evaluation.entries import CALIBRATION_LEVELS, MEAN, Entry, member_entries, scored
from fforma.evaluation.result import Evaluation
from fforma.io.places.datasets import is_dataset, load_dataset
from fforma.io.reading import read_actuals
from fforma.model import notices
from fforma.model.forecast_settings import Levels
from fforma.model.keywords import takes
from fforma.model.options import DATA_OPTIONS
from fforma.model.request import Request
from fforma.model.summary import frequency_groups
from fforma.model.training_overlap import in_pretraining, is_pretrained
from fforma.predict_options import FORECAST, RELATED


def frequency_names(panel: Panel) -> NDArray[Any]:
    """Per series, the name of its frequency."""
    names = np.empty(len(panel), dtype=object)
    for name, chosen in frequency_groups(panel).items():
        names[chosen] = name
    return names


def _resized(values: FloatArray, starts: IntArray, lengths: IntArray, to: IntArray) -> FloatArray:
    """Segments of `values`, each cut to its new length or padded with NaN."""
    kept, resized = np.minimum(lengths, to), np.full(to.sum(), np.nan)
    resized[ranges(offsets_of(to)[:-1], kept)] = values[ranges(starts, kept)]
    return resized


def _read(
    request: Request, data: Any, test: Any
) -> tuple[Panel, IntArray, FloatArray, NDArray[Any]]:
    """The series, the test period's lengths and values, and the names of the frequencies."""
    if test is not None:
        is_table = hasattr(test, "columns") or (isinstance(test, str | PathLike) and test != "-")
        if request.reading.regressor_columns and request.future is None and is_table:
            request = replace(request, future=test)
        panel = request.read(data)
        horizons, actuals = read_actuals(test, panel, replace(request.reading, fill="interpolate"))
        return panel, horizons, actuals, frequency_names(panel)
    if not is_dataset(data):
        raise InputError(
            "Give the values that followed the data with --test FILE (in Python: test=). "
            "To score on the data's own last points, use backtest."
        )
    dataset = load_dataset(data)
    return request.read(dataset.train), dataset.train.horizons, dataset.actuals, dataset.groups


@takes(*DATA_OPTIONS, *FORECAST, *RELATED)
def evaluate(
    model: FFORMA,
    data: Any,
    test: Any = None,
    *,
    level: Levels = (80, 95),
    forecasts: Any = None,
    **options: Any,
) -> Evaluation:
    """Score a model, its members, their mean and Naive2 on the values that followed `data`.

    Parameters
    ----------
    model : FFORMA
        A trained model.
    data : DataFrame, Series, dict, array, str or path
        The series up to the forecast origin, in any form that `FFORMA.fit` takes.
    test : DataFrame, dict, str or path, optional
        The values that followed. Each series is forecast as far as its test values go, or at most
        `horizon` steps. A data set's name or an M4 folder brings its own. If the model or the call
        names regressors, their future values are taken from here, unless `future` gives them.
    level : float or list of float, default (80, 95)
        The percentages at which to score prediction intervals.
    forecasts : DataFrame, optional
        For a model that was trained on forecasts made elsewhere, those models' forecasts of `data`.
    **options
        Fields of `ReadOptions`, which apply to both `data` and `test`, and the options of
        `FFORMA.predict` that change the forecast, such as `point`, `future` and `related`.

    Returns
    -------
    Evaluation
        The scores of every method, with their forecasts and the actual values.

    Examples
    --------
    >>> import numpy as np
    >>> from fforma import FFORMA, evaluate
    >>> rng = np.random.default_rng(0)
    >>> series = {f"s{i}": 50 + rng.normal(size=33).cumsum() for i in range(25)}
    >>> past = {name: y[:30] for name, y in series.items()}
    >>> model = FFORMA(horizon=3, preset="paper", pool=["theta", "naive"]).fit(past)
    >>> result = evaluate(model, past, {name: y[30:] for name, y in series.items()})
    >>> sorted(result.leaderboard["method"])
    ['FFORMA', 'Naive2', 'mean', 'naive', 'theta']
    """
    if not isinstance(model, FFORMA):
        raise InputError("The first argument is a trained model: evaluate(model, data, test).")
    options = {name: value for name, value in options.items() if value is not None}
    request = model.request(members=True, forecasts=forecasts, level=level, **options)
    fitted = model.fitted
    panel, lengths, values, groups = _read(request, data, test)
    notes = []
    if in_pretraining(data) and is_pretrained(fitted):
        notes.append(
            "The pretrained model learnt from M3 and M4, so these series are not new to it."
        )
        notices.warn(notes[-1])

    starts, is_limited = offsets_of(lengths)[:-1], "horizon" in options or "until" in options
    horizons = np.minimum(lengths, panel.horizons) if is_limited else lengths
    is_scored = ~np.isnan(segment_means(_resized(values, starts, lengths, horizons), horizons))
    if not (series := np.flatnonzero(is_scored)).size:
        raise InputError("The test period has no value within the horizon.")
    if not is_scored.all():
        notes.append(f"Left out {(~is_scored).sum():,} series with no test value.")

    history = panel.with_horizons(horizons).take(series)
    (result,) = copy.copy(model).answer(request, [history])
    actuals = _resized(values, starts[series], horizons[series], result.panel.horizons)

    started = time.process_time()
    bounds = result.distribution.bounds(CALIBRATION_LEVELS)
    seconds = time.process_time() - started
    members = result.prediction.members[:, np.isin(result.members, result.cases.relevant)]
    mean = Entry(MEAN, "combiner", (members / members.shape[1]).sum(axis=1))
    return Evaluation(
        model=model,
        **scored(result, actuals, seconds, [mean, *member_entries(result)], bounds),
        series=series,
        origins=np.zeros_like(series),
        groups=groups[series],
        left_out=(len(panel) - len(series),),
        notes=tuple(notes),
        settings={"preset": fitted.recipe.preset, "combiner": fitted.recipe.combiner},
    )
