"""Options that several commands share, each declared once.

A command decorated with `with_shared_options` takes a whole group of flags through one parameter:
`reading`, `training` or `running`. It receives a dict of keyword arguments for the library.
"""

import functools
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from fforma.cli.console import logger
from fforma.data.calendars.names import NAMED_FREQUENCIES
from fforma.errors import InputError
from fforma.io.options import DUPLICATE_RULES, FILL_RULES, LAYOUTS, ReadOptions

Options = dict[str, Any]

_SMALL_FILE_BYTES = 20_000

Data = Annotated[
    str,
    typer.Argument(
        metavar="DATA",
        help="A file, a folder of Parquet parts, - for standard input, or a data set such as m3.",
    ),
]
TableOut = Annotated[
    str,
    typer.Option(
        metavar="FILE", help="Its extension picks the format; - is CSV on standard output."
    ),
]
Model = Annotated[
    str | None,
    typer.Option(
        "--model", metavar="MODEL", help="A file or MLflow URI. By default the pretrained one."
    ),
]
Levels = Annotated[
    list[float] | None,
    typer.Option(metavar="PERCENT", help="An interval's level, such as 95. Repeatable."),
]
Report = Annotated[
    str | None, typer.Option(metavar="FILE", help="Also write a self-contained HTML report.")
]
Preset = Annotated[
    str | None, typer.Option(metavar="NAME", help="accurate (the default), paper or fast.")
]
Pool = Annotated[
    list[str] | None,
    typer.Option(metavar="NAMES", help="Members in place of the preset's, such as ets,theta."),
]
Engine = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Who computes features: native (the default) or tsfeatures."),
]
MaxHistory = Annotated[
    int | None, typer.Option(metavar="N", help="Use at most each series' last N points.")
]


def _option(kind: Any, metavar: str | None, text: str, *flags: str) -> Any:
    return Annotated[kind | None, typer.Option(*flags, metavar=metavar, help=text)]


def _switch(flag: str, text: str) -> Any:
    return Annotated[bool, typer.Option(flag, help=text)]


READING = {
    "horizon": _option(int, "H", "Steps to forecast. By default from the data or the model."),
    "season_length": _option(int, "M", "Points per season. By default from the data."),
    "id": _option(list[str], "COLUMN", "The column that names a series. Repeatable.", "--id"),
    "time": _option(str, "COLUMN", "The column of time stamps."),
    "target": _option(str, "COLUMN", "The column of values."),
    "layout": _option(str, "|".join(LAYOUTS), "A row per point, or a column or row per series."),
    "frequency": _option(str, "NAME", f"{', '.join(NAMED_FREQUENCIES)}, or a step such as 15min."),
    "fill": _option(str, "|".join(FILL_RULES), "For missing points. The default is interpolate."),
    "duplicates": _option(
        str, "|".join(DUPLICATE_RULES), "For repeated time stamps. The default is refuse."
    ),
    "dayfirst": _option(
        bool,
        None,
        "Whether 01/02/2024 is in February or January.",
        "--day-first/--month-first",
        "--dayfirst/--no-dayfirst",
    ),
    "decimal": _option(str, "MARK", "The decimal mark: a point or a comma."),
    "separator": _option(str, "CHARACTER", "Between a text file's cells; also tab or space."),
    "encoding": _option(str, "NAME", "A text file's encoding, such as cp1252."),
    "sheet": _option(str, "NAME", "A workbook's sheet, or its number from 1."),
    "header_row": _option(int, "N", "The row of column names, from 1; 0 if there is none."),
}
TRAINING = {
    "preset": Preset,
    "pool": Pool,
    "params": _option(str, "FILE", "Learner settings in YAML, such as tune writes."),
    "engine": Engine,
    "max_history": MaxHistory,
    "seed": _option(int, "N", "For folds and sampling. The default is 0."),
    "no_pretrained": _switch("--no-pretrained", "Never lean on the pretrained model."),
}
RUNNING = {
    "jobs": _option(int, "N", "Cores to use. By default all that the process may use."),
    "scheduler": _option(str, "ADDRESS", "Fit the series on this Dask scheduler's workers."),
    "checkpoint": _option(
        str, "DIR", "Keep per-series work here, to resume. Long runs use a cache folder by default."
    ),
    "no_checkpoint": _switch("--no-checkpoint", "Keep no per-series work."),
    "quiet": _switch("--quiet", "Show only warnings and errors."),
}


def listed(values: list[str] | None) -> list[str] | None:
    """The names in a repeatable option, each of which may list several with commas."""
    if not values:
        return None
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def given(**options: Any) -> Options:
    """The options that were set, so that the library's defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None}


def _reading(flags: Options) -> Options:
    options = given(**flags | {"id": flags["id"] or None})
    ReadOptions(**options)
    return options


def _training(flags: Options) -> Options:
    use_pretrained = False if flags.pop("no_pretrained") else None
    return given(**flags | {"pool": listed(flags["pool"])}, use_pretrained=use_pretrained)


def _may_take_long(data: str) -> bool:
    """Anything but a small file: a folder, a data set or standard input may hold much."""
    return not (Path(data).is_file() and Path(data).stat().st_size < _SMALL_FILE_BYTES)


def _running(flags: Options) -> Options:
    if flags["no_checkpoint"] and flags["checkpoint"] is not None:
        raise InputError("--checkpoint and --no-checkpoint exclude each other.")
    if flags["quiet"]:
        logger.setLevel(logging.WARNING)
    checkpoint = flags["checkpoint"]
    if checkpoint is None and not flags["no_checkpoint"] and _may_take_long(flags["data"]):
        from fforma.execution.checkpoints import default_checkpoint_folder

        checkpoint = default_checkpoint_folder()
    return {
        "jobs": flags["jobs"],
        "scheduler": flags["scheduler"],
        "checkpoint": checkpoint,
        "progress": not flags["quiet"],
    }


_GROUPS: dict[str, tuple[Options, Callable[[Options], Options]]] = {
    "training": (TRAINING, _training),
    "reading": (READING, _reading),
    "running": (RUNNING, _running),
}


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the flags of each group that `command` has a parameter for."""
    own = inspect.signature(command).parameters
    groups = {name: group for name, group in _GROUPS.items() if name in own}
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [p.replace(kind=keyword) for p in own.values() if p.name not in groups]
    for flags, _ in groups.values():
        for name, annotation in flags.items():
            default = False if annotation.__origin__ is bool else None
            parameters.append(
                inspect.Parameter(name, keyword, default=default, annotation=annotation)
            )

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        gathered = {
            name: {f: arguments.pop(f) for f in flags} for name, (flags, _) in groups.items()
        }
        if "running" in gathered:
            gathered["running"]["data"] = arguments["data"]
        arguments |= {name: gather(gathered[name]) for name, (_, gather) in groups.items()}
        command(**arguments)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
