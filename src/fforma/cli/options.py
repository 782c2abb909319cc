"""Flags that several commands share, each declared once.

A command decorated with `with_shared_options` takes a whole group of flags through one parameter,
which is named after the group in `_GROUPS`. It receives a dict of keyword arguments.
"""

import functools
import inspect
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any

import typer

from fforma.data.calendars.names import NAMED_FREQUENCIES
from fforma.errors import InputError
from fforma.io.options import CHOICES, ReadOptions
from fforma.messages import logger
from fforma.predict_options import COLUMNS, FORECAST, RELATED, Option

Options = dict[str, Any]

_SMALL_FILE_BYTES = 20_000


def flag(metavar: str | None, text: str, *names: str, default: Any = None) -> Any:
    """The default of a command's parameter, which makes a flag of it."""
    return typer.Option(default, *names, metavar=metavar, help=text)


def switch(name: str, text: str) -> Any:
    return flag(None, text, name, default=False)


def _choice(name: str, text: str) -> dict[str, Option]:
    return {name: Option(str, "|".join(CHOICES[name]), text)}


_DATA = "A file, a folder of Parquet parts, - for standard input, or a data set such as m3."
Data = Annotated[str, typer.Argument(metavar="DATA", help=_DATA)]
TABLE_OUT = flag(
    "FILE", "Its extension picks the format; - is CSV on standard output.", default="-"
)
MODEL = flag("MODEL", "A file or MLflow URI. By default the pretrained one.", "--model")
PRETRAINED = flag("NAME", "The pretrained model: accurate (default), fast or best.")
JOBS = Option(int, "N", "Cores to use. By default all that the process may use.")
POOL = Option(str, "NAMES", "Members in place of the preset's, such as ets,theta.", many=True)
REPORT = Option(str, "FILE", "Also write a self-contained HTML report.")

_FEATURES = {
    "engine": Option(str, "NAME", "What computes features: native (the default) or tsfeatures."),
    "max_history": Option(int, "N", "Use at most each series' last N points."),
}
_TRAINING = {
    "preset": Option(str, "NAME", "accurate (the default), fast, best or paper."),
    "pool": POOL,
    "params": Option(str, "FILE", "Learner settings in YAML, such as tune writes."),
    **_FEATURES,
    "seed": Option(int, "N", "For the random choices in training. The default is 0."),
    "no_pretrained": Option(bool, None, "Train from scratch, not from the pretrained model."),
}
_SCORES = {
    "level": COLUMNS["level"],
    "out": Option(
        str,
        "FILE",
        "Write all scores as JSON (- for standard output), or the leaderboard as a table if the "
        "extension is a table's.",
    ),
    "forecasts": Option(str, "FILE", "Write every method's forecasts beside the actuals."),
    "report": REPORT,
    "all": Option(bool, None, "Print every method and every measure, not only the best."),
}
READING = {
    "horizon": Option(
        str, "H", "Steps to forecast, or a span such as 4w. By default from the data."
    ),
    "until": Option(str, "DATE", "The last date to forecast, such as 2025-03-31."),
    "season_length": Option(int, "M", "Points per season. By default from the data."),
    "id": Option(str, "COLUMN", "The column that names a series. Repeatable.", many=True),
    "time": Option(
        str, "COLUMN", "The column of time stamps. Repeat it for a year and its week.", many=True
    ),
    "target": Option(str, "COLUMN", "The column of values."),
    **_choice("layout", "A row per point, or a column or row per series."),
    "frequency": Option(
        str, "NAME", f"{', '.join(NAMED_FREQUENCIES)}, or a step such as 15min or 2w."
    ),
    **_choice("fill", "For missing points. The default is interpolate."),
    **_choice("duplicates", "For repeated time stamps. The default is refuse."),
    **_choice("series_end", "Where a series ends. With --fill zero the default is file."),
    **_choice("partial_periods", "For unfinished periods of --frequency. The default is drop."),
    "fiscal_start": Option(str, "MONTH", "The first month of the fiscal year, such as April."),
    **_choice("fiscal_label", "Whether fiscal year 2024 starts or ends in 2024."),
    **_choice("weeks", "Whether numbered weeks start on Monday or on Sunday."),
    "dayfirst": Option(
        bool,
        None,
        "Whether 01/02/2024 is in February or January.",
        flag="--day-first/--month-first --dayfirst/--no-dayfirst",
    ),
    "decimal": Option(str, "MARK", "The decimal mark: a point or a comma."),
    "missing": Option(str, "CODE", "Stands for a missing value. Repeatable; or none.", many=True),
    "separator": Option(str, "CHARACTER", "Between a text file's cells; also tab or space."),
    "encoding": Option(str, "NAME", "A text file's encoding, such as cp1252."),
    "sheet": Option(str, "NAME", "A workbook's sheet, or its number from 1."),
    "header_row": Option(int, "N", "The row of column names, from 1; 0 if there is none."),
    "regressors": Option(
        str,
        "COLUMN",
        "A column known ahead, such as a price. Repeatable; or none.",
        many=True,
        flag="--regressor",
    ),
    "past_regressors": Option(
        str,
        "COLUMN",
        "A column known only up to now, such as visitors. Repeatable; or none.",
        many=True,
        flag="--past-regressor",
    ),
}
_PREPARING = {
    "future": Option(str, "FILE", "The plan: a table of the regressors' future values."),
    "holidays": Option(
        str, "CODE", "A code such as DE or US-CA, a column of codes, or a file of events."
    ),
    "keep_outliers": Option(bool, None, "Do not replace mistyped or one-off values."),
}
_RUNNING = {
    "jobs": JOBS,
    "scheduler": Option(str, "ADDRESS", "Fit the series on this Dask scheduler's workers."),
    "checkpoint": Option(
        str, "DIR", "Keep per-series work here, to resume. Long runs use a cache folder by default."
    ),
    "no_checkpoint": Option(bool, None, "Keep no per-series work."),
    "quiet": Option(bool, None, "Show only warnings and errors."),
}


def listed(values: list[str] | None) -> list[str] | None:
    """The names in a repeatable option, each of which may list several with commas."""
    if not values:
        return None
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def given(**options: Any) -> Options:
    """The options that were set, so that the library's defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None}


def files_in(preparing: Options) -> list[str | None]:
    """The inputs that these flags may name, which no output may overwrite."""
    return [preparing.get("future"), preparing.get("holidays")]


def reading_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, checked, as keyword arguments for the library."""
    options = {name: value for name, value in flags.items() if value not in (None, [], ())}
    with suppress(KeyError, ValueError):
        options["horizon"] = int(options["horizon"])
    if len(options.get("time", ())) == 1:
        options["time"] = options["time"][0]
    for name in ("regressors", "past_regressors", "missing"):
        if options.get(name) == ["none"]:
            options[name] = ()
    ReadOptions(**options)
    return options


def _switched_on(flags: Options) -> Options:
    return given(**{name: value for name, value in flags.items() if value is not False})


def _training(flags: Options) -> Options:
    use_pretrained = False if flags.pop("no_pretrained") else None
    return given(**flags | {"pool": listed(flags["pool"])}, use_pretrained=use_pretrained)


def _preparing(flags: Options) -> Options:
    return given(outliers="keep" if flags.pop("keep_outliers") else None, **flags)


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


_GROUPS: dict[str, tuple[dict[str, Option], Callable[[Options], Options]]] = {
    "scores": (_SCORES, dict),
    "computing": (_FEATURES, _switched_on),
    "training": (_TRAINING, _training),
    "reading": (READING, reading_options),
    "preparing": (_PREPARING, _preparing),
    "columns": (COLUMNS, _switched_on),
    "point": (FORECAST, _switched_on),
    "related": (RELATED, _switched_on),
    "running": (_RUNNING, _running),
}


def _parameter(name: str, option: Option) -> inspect.Parameter:
    names = option.flag or f"--{name.replace('_', '-')}"
    unset = False if option.kind is bool and "/" not in names else None
    default = flag(option.metavar, option.help, *names.split(), default=unset)
    kind = GenericAlias(list, option.kind) if option.many else option.kind
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the flags of each group that `command` has a parameter for."""
    own = inspect.signature(command).parameters
    groups = {name: group for name, group in _GROUPS.items() if name in own}
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [p.replace(kind=keyword) for p in own.values() if p.name not in groups]
    for flags, _ in groups.values():
        parameters += map(_parameter, flags, flags.values())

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
