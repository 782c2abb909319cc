"""Answering a wrong keyword with the right one."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, cast

from fforma.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# What other forecasting libraries call our options.
_OTHER_NAMES = {
    "data": "df frame series y",
    "horizon": "h fh n steps periods n_periods prediction_length forecast_horizon",
    "season_length": "m sp season period seasonality seasonal_period seasonal_periods",
    "frequency": "freq",
    "level": "levels alpha coverage confidence interval_width",
    "quantiles": "q quantile_levels percentiles",
    "future": "X X_df futr_df future_df future_covariates known_covariates plan",
    "regressors": "exog exogenous xreg covariates futr_exog_list",
    "holidays": "country country_holidays events",
    "id": "id_col id_column unique_id",
    "time": "time_col time_column timestamp_column date_col ds",
    "target": "target_col target_column value_col",
    "floor": "min minimum lower",
    "cap": "max maximum upper ceiling",
    "outliers": "keep_outliers",
    "pool": "models",
    "origins": "n_windows n_splits",
    "jobs": "n_jobs num_threads",
    "seed": "random_state random_seed",
    "progress": "verbose",
}
_OURS = {other: ours for ours, others in _OTHER_NAMES.items() for other in others.split()}
# For each keyword, the functions that take it.
_TAKEN_BY: dict[str, list[str]] = {}


class KeywordError(InputError, TypeError):
    """A keyword that a function does not have, for which Python itself raises `TypeError`."""


def check_keywords(given: Iterable[str], known: Sequence[str], function: str) -> None:
    """Refuse the first of `given` that is not `known`, and say what may have been meant."""
    for name in given:
        if name in known:
            continue
        meant = name if name in _TAKEN_BY else _OURS.get(name)
        if meant is None or not (meant in known or meant in _TAKEN_BY):
            meant = next(iter(get_close_matches(name, known, 1, 0.7)), None)
        if meant is None:
            advice = f"Choose from: {', '.join(known)}."
        elif meant in known:
            advice = f"Did you mean {meant}=?"
        else:
            homes = [home for home in ("FFORMA", "predict") if home in _TAKEN_BY[meant]]
            advice = f"Give {meant}= to {(homes or _TAKEN_BY[meant])[0]}(...)."
        raise KeywordError(f"{name!r} is no option of {function}. {advice}")


def takes(*more: str, name: str | None = None) -> Callable[[Function], Function]:
    """Check a function's keywords: those of its signature, and `more` for its `**options`."""

    def decorate(function: Function) -> Function:
        parameters = inspect.signature(function).parameters.values()
        own = [p.name for p in parameters if p.kind != p.VAR_KEYWORD and p.name != "self"]
        known, label = list(dict.fromkeys([*own, *more])), name or function.__name__
        for keyword in known:
            _TAKEN_BY.setdefault(keyword, []).append(label)

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            check_keywords(keywords, known, label)
            return function(*arguments, **keywords)

        return cast(Function, checked)

    return decorate
