"""`fforma init`."""

from importlib.util import find_spec
from typing import Annotated

import typer

from fforma.cli.console import logger
from fforma.cli.options import Options, with_shared_options

_NEEDED = {"dvc": "dvc", "mlflow": "mlflow", "skopt": "scikit-optimize"}


@with_shared_options
def init(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="Where the project goes.")],
    *,
    data: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Your file or folder of Parquet parts. By default m3."),
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="paper (the default), or accurate, fast or best, which are pretrained.",
        ),
    ] = None,
    model_name: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The name in MLflow's registry. By default the folder's."
        ),
    ] = None,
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
