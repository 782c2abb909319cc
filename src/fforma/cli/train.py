"""`fforma train`."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from fforma.cli.console import logger
from fforma.cli.files import check_destinations
from fforma.cli.options import Data, Options, files_in, given, with_shared_options
from fforma.errors import InputError, missing_extra
from fforma.tracking import DEFAULT_NAME, check_model_name

Scheme = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Where holdouts lie: holdout (the default), p_holdout..."),
]
Origins = Annotated[int | None, typer.Option(metavar="N", help="Holdouts per series.")]
Track = Annotated[
    bool | None,
    typer.Option(
        "--track/--no-track",
        help="Log to MLflow. On by default if it is installed, and MLFLOW_TRACKING_URI is set "
        "or ./mlruns exists.",
    ),
]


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
    out: Annotated[str, typer.Option(metavar="MODEL", help="The model file to write.")],
    combiner: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A classical rule, such as median, in FFORMA's place."),
    ] = None,
    scheme: Scheme = None,
    origins: Origins = None,
    track: Track = None,
    model_name: Annotated[
        str, typer.Option(metavar="NAME", help="The name in MLflow's registry.")
    ] = DEFAULT_NAME,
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
