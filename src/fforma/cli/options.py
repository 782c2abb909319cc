"""Options that several commands share, each declared once.

A command decorated with `with_shared_options` takes a whole group of flags through one parameter:
`reading`, `preparing`, `columns`, `point`, `related`, `training` or `running`. It receives a dict
of keyword arguments for the library.
"""

import functools
import inspect
import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any

import typer

from fforma import predict_options
from fforma.cli.console import logger
from fforma.cli.reading_flags import READING, option, reading_options
from fforma.errors import InputError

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
Report = Annotated[
    str | None, typer.Option(metavar="FILE", help="Also write a self-contained HTML report.")
]
Preset = Annotated[
    str | None, typer.Option(metavar="NAME", help="accurate (the default), fast, best or paper.")
]
PretrainedPreset = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The pretrained model: accurate (default), fast or best."),
]
Pool = Annotated[
    list[str] | None,
    typer.Option(metavar="NAMES", help="Members in place of the preset's, such as ets,theta."),
]
Engine = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="What computes features: native (the default) or tsfeatures."
    ),
]
MaxHistory = Annotated[
    int | None, typer.Option(metavar="N", help="Use at most each series' last N points.")
]


def _switch(flag: str, text: str) -> Any:
    return Annotated[bool, typer.Option(flag, help=text)]


def _flag(name: str) -> Any:
    """The annotation of the flag for an option of `predict`."""
    kind, metavar, text, many, flag = predict_options.ALL[name]
    flag = flag or f"--{name.replace('_', '-')}"
    if kind is bool:
        return _switch(flag, text)
    return option(GenericAlias(list, kind) if many else kind, metavar, text, flag)


def _flags(names: Iterable[str]) -> Options:
    return {name: _flag(name) for name in names}


Levels = Annotated[list[float] | None, *_flag("level").__metadata__]
TRAINING = {
    "preset": Preset,
    "pool": Pool,
    "params": option(str, "FILE", "Learner settings in YAML, such as tune writes."),
    "engine": Engine,
    "max_history": MaxHistory,
    "seed": option(int, "N", "For the random choices in training. The default is 0."),
    "no_pretrained": _switch(
        "--no-pretrained", "Train from scratch, not from the pretrained model."
    ),
}
PREPARING = {
    "future": option(str, "FILE", "The plan: a table of the regressors' future values."),
    "holidays": option(
        str,
        "CODE",
        "A code such as DE or US-CA, a column of codes, or a file of events.",
    ),
    "keep_outliers": _switch("--keep-outliers", "Do not replace mistyped or one-off values."),
}
RUNNING = {
    "jobs": option(int, "N", "Cores to use. By default all that the process may use."),
    "scheduler": option(str, "ADDRESS", "Fit the series on this Dask scheduler's workers."),
    "checkpoint": option(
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


def _switched_on(flags: Options) -> Options:
    return given(**{name: value for name, value in flags.items() if value is not False})


def _training(flags: Options) -> Options:
    use_pretrained = False if flags.pop("no_pretrained") else None
    return given(**flags | {"pool": listed(flags["pool"])}, use_pretrained=use_pretrained)


def _preparing(flags: Options) -> Options:
    return given(outliers="keep" if flags.pop("keep_outliers") else None, **flags)


def files_in(preparing: Options) -> list[str | None]:
    """The inputs that these flags may name, which no output may overwrite."""
    return [preparing.get("future"), preparing.get("holidays")]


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
    "reading": (READING, reading_options),
    "preparing": (PREPARING, _preparing),
    "columns": (_flags(predict_options.COLUMNS), _switched_on),
    "point": (_flags(predict_options.FORECAST), _switched_on),
    "related": (_flags(predict_options.RELATED), _switched_on),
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
        if gathered.get("preparing", {}).get("future") == arguments.get("data", "") == "-":
            raise InputError("Only one of DATA and --future can come from standard input.")
        arguments |= {name: gather(gathered[name]) for name, (_, gather) in groups.items()}
        command(**arguments)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
