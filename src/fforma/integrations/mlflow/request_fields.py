"""What a request to the served model may hold, and how errors and warnings speak of it."""

import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from fforma import predict_options
from fforma.errors import FformaWarning, InputError
from fforma.messages import quoted
from fforma.model.fitted import FittedModel
from fforma.model.output import COLUMN
from fforma.preparation.effects.own_events import names_a_file
from fforma.process_settings import own_warnings_shown_if

_TYPES = {bool: "boolean", int: "long", float: "double", str: "string"}
_READING = (
    *("frequency", "fill", "duplicates", "series_end", "partial_periods"),
    *("fiscal_start", "fiscal_label", "weeks"),
)
# The request's `params`, with MLflow's names for their types. All are optional.
SINGLE_PARAMS = {
    **{name: _TYPES[one.kind] for name, one in predict_options.ALL.items() if not one.many},
    **dict.fromkeys(("season_length", "horizon", "paths", "seed"), "long"),
    **dict.fromkeys(("dayfirst", "totals", "fitted_values", "warnings"), "boolean"),
    # A parameter has one type, so a horizon such as 4w needs a name of its own: `span`.
    **dict.fromkeys(("span", "until", "holidays", "outliers", "totals_per", "totals_by"), "string"),
    **dict.fromkeys(_READING, "string"),
}
LIST_PARAMS = {
    **{name: _TYPES[one.kind] for name, one in predict_options.ALL.items() if one.many},
    "regressors": "string",
    "past_regressors": "string",
}
# MLflow drops columns that a model does not declare. This one holds any others, as an object.
OTHER_COLUMNS = "regressors"
_OWN_COLUMNS = ("unique_id", "ds", "y", "season_length", "horizon", OTHER_COLUMNS)

_FIELDS = {
    **{f"--{name.replace('_', '-')}": f"params.{name}" for name in SINGLE_PARAMS | LIST_PARAMS},
    **{one.flag: f"params.{name}" for name, one in predict_options.ALL.items() if one.flag},
    "--regressor": "params.regressors",
    "--past-regressor": "params.past_regressors",
    "--id": "the column unique_id",
    "--time": "the column ds",
    "--target": "the column y",
}
_FLAG = re.compile(r"(?<![^\s(])--[a-z][a-z-]*")

# Python's handling of warnings is one setting for all threads.
_collecting = threading.Lock()


def known_columns(fitted: FittedModel) -> list[str]:
    """The regressors that a model was trained with, and its column of holiday codes."""
    holidays = fitted.recipe.preparation.holidays
    names = [*(fitted.defaults.regressors or fitted.summary.get("regressors", ()))]
    names += fitted.defaults.past_regressors or ()
    names += [holidays.column] if holidays and holidays.column else []
    return [name for name in dict.fromkeys(names) if name not in _OWN_COLUMNS]


def signature(fitted: FittedModel) -> Any:
    """The columns and parameters that MLflow lets through to the model."""
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, ColSpec, ParamSchema, ParamSpec, Schema

    # Ids and time stamps may be text, integers or dates, and a narrower type would refuse some.
    keys = [ColSpec(AnyType(), "unique_id"), ColSpec(AnyType(), "ds")]
    optional = [ColSpec("long", name, required=False) for name in ("season_length", "horizon")]
    for name in *known_columns(fitted), OTHER_COLUMNS:
        optional.append(ColSpec(AnyType(), name, required=False))
    params = [
        *(ParamSpec(name, kind, None) for name, kind in SINGLE_PARAMS.items()),
        *(ParamSpec(name, kind, [], shape=(-1,)) for name, kind in LIST_PARAMS.items()),
    ]
    return ModelSignature(
        inputs=Schema([*keys, ColSpec("double", "y"), *optional]),
        outputs=Schema([*keys, ColSpec("double", COLUMN)]),
        params=ParamSchema(params),
    )


def options_in(params: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that the request has set, as keywords for the library."""
    plain = {name: np.asarray(value).tolist() for name, value in params.items()}
    options = {name: value for name, value in plain.items() if value not in (None, [])}
    for name in "regressors", "past_regressors":
        if options.get(name) == ["none"]:  # An empty list is the parameter's default.
            options[name] = []
    if "span" in options:
        if "horizon" in options:
            raise InputError("params.horizon and params.span both say how far to forecast.")
        options["horizon"] = options.pop("span")
    if names_a_file(str(options.get("holidays"))):
        raise InputError(
            "params.holidays takes a code such as DE, or a column's name. The server opens no "
            "files: send your own events as a regressor, or train the model with them."
        )
    return options


def table_in(request: Any) -> Any:
    """The request's table, with the objects in `OTHER_COLUMNS` spread over columns."""
    if not isinstance(request, pd.DataFrame) or OTHER_COLUMNS not in request:
        return request
    cells = request[OTHER_COLUMNS]
    rows: list[Any] = [
        {} if blank else cell for cell, blank in zip(cells, cells.isna(), strict=True)
    ]
    for row in rows:
        if not isinstance(row, dict) or any(isinstance(v, dict | list) for v in row.values()):
            raise InputError(
                f"The column {OTHER_COLUMNS} holds an object of single values in each row, such "
                f'as {{"promo": 1}}; got {quoted(row)}.'
            )
    others, table = pd.DataFrame(rows, index=request.index), request.drop(columns=OTHER_COLUMNS)
    if twice := [name for name in others if name in table]:
        raise InputError(f"{quoted(twice[0])} is both a column and a name in {OTHER_COLUMNS}.")
    return table.assign(**{str(name): others[name].to_numpy() for name in others})


def in_request_terms(message: str) -> str:
    """A message with the request's fields in place of the command's flags.

    Advice that needs a flag for which a request has no field is left out.
    """
    message = re.sub(r" \(in Python: [^)]*\)", "", message)
    message = message.replace("--day-first or --month-first", "params.dayfirst true or false")
    message = message.replace("in a plan (--future), or ", "")
    message = message.replace("--keep-outliers", "params.outliers keep")
    message = _FLAG.sub(lambda flag: _FIELDS.get(flag[0], flag[0]), message)
    first, *advice = re.split(r"(?<=\.) (?=[A-Z-])", message)
    return " ".join([first, *(sentence for sentence in advice if not _FLAG.search(sentence))])


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that receives this thread's warnings, also those that were given before."""
    collected: list[str] = []

    def is_not_ours(message: Warning | str) -> bool:
        if not isinstance(message, FformaWarning):
            return True
        if (text := in_request_terms(str(message))) not in collected:
            collected.append(text)
        return False

    repeating = warnings.catch_warnings(action="always", category=FformaWarning)
    with _collecting, repeating, own_warnings_shown_if(is_not_ours):
        yield collected
