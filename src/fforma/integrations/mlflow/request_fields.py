"""What a request to the served model may hold, and how errors and warnings speak of it."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fforma.errors import FformaWarning
from fforma.model.output import COLUMN

# The request's `params`, with MLflow's names for their types. All are optional.
SINGLE_PARAMS = {
    "season_length": "long",
    "horizon": "long",
    "members": "boolean",
    "frequency": "string",
    "fill": "string",
    "duplicates": "string",
    "dayfirst": "boolean",
    "warnings": "boolean",
}
LIST_PARAMS = {"level": "double"}

_FIELDS = {
    **{f"--{name.replace('_', '-')}": f"params.{name}" for name in SINGLE_PARAMS | LIST_PARAMS},
    "--id": "the column unique_id",
    "--time": "the column ds",
    "--target": "the column y",
}
_FLAG = re.compile(r"(?<![^\s(])--[a-z][a-z-]*")

# Python's handling of warnings is one setting for all threads.
_collecting = threading.Lock()


def signature() -> Any:
    """The columns and parameters that MLflow lets through to the model."""
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, ColSpec, ParamSchema, ParamSpec, Schema

    # Ids and time stamps may be text, integers or dates, and a narrower type would refuse some.
    keys = [ColSpec(AnyType(), "unique_id"), ColSpec(AnyType(), "ds")]
    optional = [ColSpec("long", name, required=False) for name in ("season_length", "horizon")]
    params = [
        *(ParamSpec(name, kind, None) for name, kind in SINGLE_PARAMS.items()),
        *(ParamSpec(name, kind, [], shape=(-1,)) for name, kind in LIST_PARAMS.items()),
    ]
    return ModelSignature(
        inputs=Schema([*keys, ColSpec("double", "y"), *optional]),
        outputs=Schema([*keys, ColSpec("double", COLUMN)]),
        params=ParamSchema(params),
    )


def in_request_terms(message: str) -> str:
    """A message with the request's fields in place of the command's flags.

    Advice that needs a flag for which a request has no field is left out.
    """
    message = re.sub(r" \(in Python: [^)]*\)", "", message)
    message = message.replace("--day-first or --month-first", "params.dayfirst true or false")
    message = _FLAG.sub(lambda flag: _FIELDS.get(flag[0], flag[0]), message)
    first, *advice = re.split(r"(?<=\.) (?=[A-Z-])", message)
    return " ".join([first, *(sentence for sentence in advice if not _FLAG.search(sentence))])


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that receives this thread's warnings, also those that were given before."""
    collected: list[str] = []
    thread = threading.get_ident()
    with _collecting, warnings.catch_warnings():
        warnings.simplefilter("always", FformaWarning)
        show = warnings.showwarning

        def collect(message: Warning | str, *details: Any, **named: Any) -> None:
            if threading.get_ident() != thread or not isinstance(message, FformaWarning):
                show(message, *details, **named)
            elif (text := in_request_terms(str(message))) not in collected:
                collected.append(text)

        warnings.showwarning = collect
        yield collected
