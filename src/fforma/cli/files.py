"""The models that commands open, and the files that they write."""

import os
from collections.abc import Iterable, Mapping
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fforma.cli.options import Options, given
from fforma.errors import InputError
from fforma.io.places.urls import as_local, is_url
from fforma.messages import logger

if TYPE_CHECKING:
    from fforma.estimator import FFORMA

_TABLE_FLAGS = ("--weights", "--fitted-values", "--forecasts", "--totals")


def check_destinations(
    destinations: Mapping[str, str | None], inputs: Iterable[Any], *, out_is_table: bool = False
) -> None:
    """Refuse, before the long work, outputs that would fail or overwrite an input or each other.

    `destinations` go by flag, such as `--out`, with None where the flag was not given.
    """
    from fforma.io.places.datasets import is_dataset
    from fforma.io.places.m4 import file_of_actuals
    from fforma.io.writing.files import check_destination

    inputs = list(inputs)
    inputs += [file_of_actuals(Path(s)) for s in inputs if is_dataset(s) and Path(s).is_file()]
    paths = {flag: path for flag, path in destinations.items() if path is not None}
    if paths.get("--report") == "-":
        raise InputError("--report needs a file's name, such as report.html.")
    for flag, path in paths.items():
        table = flag in _TABLE_FLAGS or (flag == "--out" and out_is_table)
        check_destination(path, inputs, table=table)
    for first, second in combinations(paths, 2):
        if _identity(paths[first]) == _identity(paths[second]):
            place = "standard output" if paths[first] == "-" else paths[first]
            raise InputError(f"{first} and {second} both write to {place}. Give each its own file.")


def _identity(path: str) -> str:
    if path == "-" or is_url(path):
        return path
    return os.path.normcase(Path(as_local(path)).expanduser().resolve())


def open_model(source: str | None, running: Options, preset: str | None = None) -> "FFORMA":
    """The model in a file or at an MLflow URI; the pretrained one if there is no source."""
    from fforma.estimator import FFORMA, load

    if source is not None:
        if preset is not None:
            raise InputError("--preset chooses a pretrained model, so it cannot go with --model.")
        return load(source, **running)
    model = FFORMA.pretrained(**given(preset=preset), **running)
    logger.info("Using the pretrained model.")
    return model


def save_report(result: Any, path: str, model: "FFORMA", total_series: int | None = None) -> None:
    from fforma.reporting import write_report

    write_report(result, path, model=model, total_series=total_series)
    logger.info("Wrote the report to %s.", path)
