"""Would FFORMA have beaten a plain average, and the classical rules, on this data's own past?"""

import copy
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from fforma.combine.cases import Cases
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.panel import Panel
from fforma.errors import InputError, NotFittedError
from fforma.estimator import FFORMA, load
from fforma.evaluation.combiner_comparison import CombinerComparison, compared_rules, shared_recipe
from fforma.evaluation.cost import announce
from fforma.evaluation.quick import QuickEvaluation, score_quickly
from fforma.evaluation.repeated_warnings import each_warning_once
from fforma.evaluation.result import Evaluation
from fforma.evaluation.rounds import Stretches, plan_rounds
from fforma.evaluation.scores import frequency_names
from fforma.execution.effects_in_workers import prepare_on
from fforma.messages import logger
from fforma.model import notices
from fforma.model.fitted import FittedModel
from fforma.model.forecast_settings import ForecastSettings, Levels
from fforma.model.keywords import takes
from fforma.model.members import members_and_features
from fforma.model.options import DATA_OPTIONS, OPTIONS, RUN_OPTIONS
from fforma.model.reading import with_horizons_for_holdouts
from fforma.model.summary import frequency_groups, unfamiliar
from fforma.model.training import Trainer
from fforma.model.training_overlap import in_pretraining, is_pretrained, was_trained_on
from fforma.predict_options import FORECAST, RELATED, split_off
from fforma.validation.holdouts import Holdouts
from fforma.validation.schemes import HOLDOUT_BLOCKS, check_origins, check_scheme, scheme_holdouts

# A series with fewer points before an origin is left out of it.
SHORTEST_HISTORY = 7
DEFAULT_ORIGINS, QUICK_ORIGINS = 3, 5


@takes(*(name for name in OPTIONS if name != "combiner"), *DATA_OPTIONS, *FORECAST, *RELATED)
def backtest(
    data: Any,
    *,
    quick: bool = False,
    model: FFORMA | str | PathLike[str] | None = None,
    scheme: str = "holdout",
    origins: int | None = None,
    combiners: str | Iterable[str] | None = None,
    level: Levels = (80, 95),
    ignore_dates: bool = False,
    **options: Any,
) -> Evaluation:
    """Score FFORMA, the classical rules and the members on the last points of the series.

    A *forecast origin* is a point in the past from which a series is forecast. Everything that
    learns is trained anew for each origin, on what precedes it. Regressors and holidays count as
    known after the origin, but their effects are estimated from the values before it.

    Parameters
    ----------
    data : DataFrame, Series, dict, array, str or path
        The series, in any form that `FFORMA.fit` takes.
    quick : bool, default False
        Whether to train nothing, and score the pretrained model, or a trained `model`, against
        naive, seasonal naive and a moving average. By default that is done at five origins, and
        the result prints as three lines.
    model : FFORMA, str or path, optional
        A trained model, or its file, to score as it is. One that is not trained gives the settings
        to train with.
    scheme : str, default "holdout"
        The validation scheme that places the origins.
    origins : int, optional
        How many origins each series gives: by default 1 for the holdout family of schemes, and 3
        for the others.
    combiners : str or list of str, optional
        The classical rules to compare, in place of the default ones, or `all`. Rules that are named
        here also get intervals. The mean always runs.
    level : float or list of float, default (80, 95)
        The percentages at which to score prediction intervals.
    ignore_dates : bool, default False
        Series that end on different dates have their origins on different dates. By default no
        forecast depends on any series' later dates. With this, each series is cut only at its own
        origin, as in the forecasting competitions.
    **options
        Those of `FFORMA`, such as `horizon`, `preset`, `regressors` and `holidays`, fields of
        `ReadOptions`, `future` for regressors that are in a table of their own, and the options of
        `FFORMA.predict` that change the forecast, such as `point`, `floor` and `cap`. A quick
        backtest takes `related` too.

    Returns
    -------
    Evaluation
        The scores of every method, with their forecasts and the actual values.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> data = {f"s{i}": 50 + rng.normal(size=30).cumsum() for i in range(25)}
    >>> result = backtest(data, horizon=3, pool=["theta", "naive"], combiners=["median"])
    >>> sorted(result.leaderboard["method"])
    ['FFORMA', 'Naive2', 'mean', 'median', 'naive', 'theta']
    """
    asked = split_off(FORECAST | RELATED, options)
    settings, scheme = ForecastSettings.of(level, **asked), check_scheme(scheme)
    if settings.related and not quick:
        raise InputError(
            "Only a quick backtest takes related: add --quick (in Python: quick=True)."
        )
    if origins is None:
        origins = QUICK_ORIGINS if quick else 1 if scheme in HOLDOUT_BLOCKS else DEFAULT_ORIGINS
    origins = check_origins(origins)
    rules = compared_rules(combiners, intervals=bool(settings.levels))
    reading = {name: options.pop(name) for name in DATA_OPTIONS if name in options}
    if quick:
        model = _to_score_quickly(model, options, combiners)
    estimator, fixed = _estimator(model, options)
    runner = estimator.runner
    if fixed is None:
        recipe, panel, defaults = estimator.training_inputs(data, **reading)
        notes = []
    else:
        request = estimator.request(level=level, **asked, **reading)
        rules_of_call = request.settings.preparation or fixed.recipe.preparation
        recipe, panel = replace(fixed.recipe, preparation=rules_of_call), request.read(data)
        panel = with_horizons_for_holdouts(panel, request.reading)
        notes = _notes_on_model(fixed, data, panel)
    if not any(reading.get(name) or getattr(estimator, name) for name in ("horizon", "until")):
        panel = _with_affordable_horizons(panel, notes)
    recipe.warn_of_unused_columns(panel)
    tests, left_out = _test_cases(panel, scheme, origins, notes)

    def result(kind: type[Evaluation], how: dict[str, Any], **found: Any) -> Evaluation:
        common = {"scheme": scheme, "origins": origins, "preset": recipe.preset}
        return kind(
            model=estimator,
            **found,
            series=tests.series,
            origins=tests.origins,
            groups=frequency_names(panel)[tests.series],
            left_out=left_out,
            notes=tuple(notes),
            settings=common | {"point": settings.point} | how,
        )

    if quick:
        how: dict[str, Any] = {"quick": True, "related": settings.related}
        return result(QuickEvaluation, how, **score_quickly(request, tests))

    trains = fixed is None or any(rule.learns or rule.wants_intervals for rule in rules)
    shares = fixed is None and bool(panel.regressors or recipe.preparation.holidays)
    plan = plan_rounds(tests, recipe, by_date=not ignore_dates, trains=trains, apart=shares)
    if len(plan.rounds) > len(np.unique(tests.origins)):
        notes.append(
            "The series' origins fall on different dates, and nothing learnt from any series' "
            "later dates, which leaves the earliest less to learn from. --ignore-dates lifts that."
        )
    for_all = shared_recipe(recipe, rules)
    is_apart = plan.training is not plan.testing
    if estimator.progress:
        count = len(plan.testing.history) + is_apart * len(plan.training.history)
        announce(for_all, plan.testing.history, count, len(plan.rounds))

    def fitted(stretches: Stretches) -> Cases:
        how = (
            recipe.preparation.learnt_from(stretches.known, panel) if shares else recipe.preparation
        )
        history, preparation = prepare_on(runner.threads, stretches.history, how, rescale=False)
        preparation = replace(preparation, units=stretches.units)
        return members_and_features(for_all, history, preparation, runner, every_member=True)

    present = fitted(plan.testing)
    past = fitted(plan.training) if is_apart else present
    recipe = replace(recipe, preparation=present.preparation.rules)
    tests, test_fits = plan.tests, np.concatenate([one.test_fits for one in plan.rounds])
    latest_cases = np.unique(tests.series, return_index=True)[1]
    outliers = present.preparation.take(test_fits[latest_cases]).outliers
    notices.warn_of_outliers(tests.take(latest_cases).history, outliers)
    ensemble = None if fixed is None else fixed.ensemble
    comparison = CombinerComparison(recipe, rules, past, present, ensemble, settings, runner)
    with each_warning_once():
        for number, one in enumerate(plan.rounds):
            if estimator.progress:
                logger.info("Combining, round %d of %d.", number + 1, len(plan.rounds))
            meta, trained = comparison.play(one)
            if number == 0 and fixed is None:
                latest = Trainer.of(recipe).model(meta, trained, defaults)
                run_options = {name: getattr(estimator, name) for name in RUN_OPTIONS}
                estimator = FFORMA.from_fitted(latest, **run_options)
    how = {
        "combiner": recipe.combiner,
        "retrained": fixed is None,
        "use_pretrained": recipe.use_pretrained,
        "ignore_dates": bool(ignore_dates),
        "regressors": list(panel.regressors.used) if panel.regressors else [],
    }
    return result(Evaluation, how, skipped=comparison.skipped, **comparison.score(tests, test_fits))


def _to_score_quickly(model: Any, options: dict[str, Any], combiners: Any) -> Any:
    """The given model, or the pretrained one of the preset, which is taken out of `options`."""
    if model is None:
        model = FFORMA.pretrained(options.pop("preset", "accurate"))
    unused = [name for name in options if name not in RUN_OPTIONS]
    if unused := unused + ["combiners"] * (combiners is not None):
        raise InputError(
            f"A quick backtest scores a trained model as it is, so {unused[0]} cannot be set. "
            "Leave out --quick (in Python: quick=True) to train at each origin."
        )
    if isinstance(model, FFORMA) and _learnt(model) is None:
        raise InputError("A quick backtest needs a trained model, or none for the pretrained one.")
    return model


def _learnt(model: FFORMA) -> FittedModel | None:
    try:
        return model.fitted
    except NotFittedError:
        return None


def _estimator(model: Any, options: dict[str, Any]) -> tuple[FFORMA, FittedModel | None]:
    """A copy of the model with `options`, and what it has learnt, if anything."""
    if not isinstance(model, FFORMA | str | PathLike | None):
        raise InputError(f"The model is an FFORMA or the path of a saved one; got {model!r}.")
    estimator = load(model) if isinstance(model, str | PathLike) else copy.copy(model or FFORMA())
    estimator.set_params(**options)
    if (fitted := _learnt(estimator)) is None:
        return estimator, None
    if settings := [name for name in options if name not in RUN_OPTIONS]:
        raise InputError(
            f"A trained model is scored as it is, so {settings[0]} cannot be set. "
            "Leave out the model to train at each origin."
        )
    if fitted.external_members:
        raise InputError(
            "This model combines forecasts made elsewhere, so it cannot be backtested."
        )
    return estimator, fitted


def _notes_on_model(fitted: FittedModel, data: Any, panel: Panel) -> list[str]:
    if message := unfamiliar(fitted.summary, panel):
        notices.warn(message)
    if was_trained_on(fitted, panel) or (in_pretraining(data) and is_pretrained(fitted)):
        message = (
            "The model has seen this data, including the points that it is scored on, so its "
            "scores flatter it. Leave out the model to train at each origin."
        )
        notices.warn(message)
        return [message]
    return ["The model was not retrained: its scores are fair only if it never saw these points."]


def _with_affordable_horizons(panel: Panel, notes: list[str]) -> Panel:
    """Shorten a horizon that only the dates suggested, if it takes over half a typical series."""
    if not isinstance(panel.calendar, RegularCalendar):
        return panel
    horizons, usual = panel.horizons.copy(), panel.calendar.seasons_and_horizons()[:, 1]
    for name, chosen in frequency_groups(panel).items():
        horizon, typical = horizons[chosen][0], int(np.median(panel.lengths[chosen]))
        too_long = typical < horizon + max(horizon, SHORTEST_HISTORY)
        shorter = max(typical // 4, 1)
        if too_long and shorter < horizon and (usual[chosen] == horizon).all():
            horizons[chosen] = shorter
            notes.append(
                f"The {name} series have about {typical} points, so they are tested {shorter} "
                f"steps ahead rather than {horizon}. --horizon sets that."
            )
    return panel.with_horizons(horizons)


def _test_cases(
    panel: Panel, scheme: str, origins: int, notes: list[str]
) -> tuple[Holdouts, tuple[int, ...]]:
    """The cases to score, and for each origin the number of series that give none."""
    if not panel.horizons.all():
        raise InputError(
            "A backtest needs a horizon, and the series have no dates to suggest one. "
            "Give it with --horizon (in Python: horizon=) or in a column named horizon."
        )
    tests = scheme_holdouts(panel, scheme, origins, shortest=SHORTEST_HISTORY)
    if not len(tests):
        longest = panel.lengths.argmax()
        raise InputError(
            f"The series are too short for a backtest with {scheme}: the longest has "
            f"{panel.lengths[longest]} points and a horizon of {panel.horizons[longest]}, and "
            f"{SHORTEST_HISTORY} must precede an origin. Try a shorter --horizon."
        )
    left_out = (len(panel) - np.bincount(tests.origins, minlength=origins)).tolist()
    if any(left_out):
        counts = ", ".join(f"{count:,}" for count in left_out)
        notes.append(
            f"Left out {counts} of {len(panel):,} series"
            f"{' at the origins from the latest back' * (origins > 1)}: they have fewer than "
            f"{SHORTEST_HISTORY} points before the origin, or no value after it."
        )
    return tests, tuple(left_out)
