"""`fforma train` and `fforma tune`, and `fforma init`, whose project does both again and again."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from fforma.cli.console import show
from fforma.cli.files import check_destinations
from fforma.cli.options import Data, Options, files_in, flag, given, with_shared_options
from fforma.errors import InputError, missing_extra
from fforma.messages import logger
from fforma.tracking import DEFAULT_NAME, check_model_name

_SCHEME = flag("NAME", "Where holdouts lie: holdout (the default), p_holdout...")
_ORIGINS = flag("N", "Holdouts per series.")
_TRACK = flag(
    None,
    "Log to MLflow. On by default if it is installed, and MLFLOW_TRACKING_URI is set or ./mlruns "
    "exists.",
    "--track/--no-track",
)

_NEEDED = {"dvc": "dvc", "mlflow": "mlflow", "skopt": "scikit-optimize"}


def should_track(track: bool | None) -> bool:
    """What `--track/--no-track` comes to."""
    installed = find_spec("mlflow") is not None
    if track and not installed:
        raise missing_extra("mlflow", "mlflow")
    if track is None:
        return installed and bool(os.environ.get("MLFLOW_TRACKING_URI") or Path("mlruns").is_dir())
    return track


def _outcome(summary: dict[str, Any]) -> str:
    sentence = f"Trained on {summary['series']:,} series"
    if summary["validation_owa"] is not None:
        sentence += (
            f": out-of-fold OWA {summary['validation_owa']:.3f} on their holdouts, "
            f"against {summary['mean_owa']:.3f} for the members' mean"
        )
    return sentence + "."


@with_shared_options
def train(
    data: Data,
    *,
    out: str = flag("MODEL", "The model file to write.", default=...),
    combiner: str | None = flag("NAME", "A classical rule, such as median, in FFORMA's place."),
    scheme: str | None = _SCHEME,
    origins: int | None = _ORIGINS,
    track: bool | None = _TRACK,
    model_name: str = flag("NAME", "The name in MLflow's registry.", default=DEFAULT_NAME),
    training: Options,
    reading: Options,
    preparing: Options,
    running: Options,
) -> None:
    """Train a model on your series, and save it."""
    if out == "-":
        raise InputError("A model needs a file's name, such as --out sales.fforma.")
    check_destinations({"--out": out}, [data, training.get("params"), *files_in(preparing)])
    tracked = should_track(track)
    check_model_name(model_name, "--model-name")

    from fforma.estimator import FFORMA

    settings = given(combiner=combiner, scheme=scheme, origins=origins)
    reading |= given(future=preparing.pop("future", None))
    model = FFORMA(**settings, **training, **preparing, **running).fit(data, **reading)
    model.save(out)
    logger.info("%s Wrote %s.", _outcome(model.fitted.summary), out)
    if tracked:
        from fforma.integrations.mlflow.tracking import log_training

        log_training(model, out, data=data, name=model_name, **reading)


@with_shared_options
def tune(
    data: Data,
    *,
    out: str = flag(
        "FILE",
        "The best settings, for train --params; - is standard output. The convergence "
        "plot, and the trials to resume from, are written beside it.",
        default="best.yaml",
    ),
    trials: int = flag("N", "How many settings to try.", default=30),
    scheme: str | None = _SCHEME,
    origins: int | None = _ORIGINS,
    track: bool | None = _TRACK,
    training: Options,
    reading: Options,
    preparing: Options,
    running: Options,
) -> None:
    """Search for the best learner settings. The same command resumes a search."""
    tracked = should_track(track)

    from fforma.tuning import resumable

    options = given(scheme=scheme, origins=origins) | training | reading | preparing | running
    path = None if out == "-" else out
    result = resumable.tune(data, trials=trials, out=path, track=tracked, **options)
    if path is None:
        show(result.to_yaml().rstrip())
    else:
        logger.info("%s Wrote %s and %s.", result, out, resumable.Outputs.beside(out).plot)


@with_shared_options
def init(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="Where the project goes.")],
    *,
    data: str | None = flag("PATH", "Your file or folder of Parquet parts. By default m3."),
    preset: str | None = flag(
        "NAME", "paper (the default), or accurate, fast or best, which are pretrained."
    ),
    model_name: str | None = flag(
        "NAME", "The name in MLflow's registry. By default the folder's."
    ),
    point: Options,
    reading: Options,
    preparing: Options,
) -> None:
    """Write a DVC project that retrains on your data. Overwrites nothing."""
    from fforma.integrations.dvc.project import init_project

    options = point | reading | preparing
    kept = init_project(folder, data=data, preset=preset, model_name=model_name, **options)
    logger.info("Wrote a DVC project to %s.", folder)
    if preset is None:
        logger.info(
            "It trains the preset paper, the published method. For the more accurate model that "
            "`fforma train` gives, set `preset: accurate` in its params.yaml."
        )
    if kept:
        logger.info("Left as they were: %s.", ", ".join(kept))
    if missing := [package for module, package in _NEEDED.items() if find_spec(module) is None]:
        logger.info("To run it, first: pip install %s", " ".join(missing))
    first = "" if data else "Name your file in prepare.data in its params.yaml. "
    logger.info("%sThen run `dvc repro` in that folder.", first)
    logger.info("Commit the project to git before `dvc exp run`, which starts from a commit.")
