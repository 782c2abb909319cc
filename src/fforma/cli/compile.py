"""`fforma compile`."""

from typing import Annotated

import typer

from fforma.cli.console import logger


def compile(
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Cores to use. By default all that the process may use."),
    ] = None,
) -> None:
    """Compile all numerical code now, as when building a container image.

    The code is kept in FFORMA_CACHE_DIR, or else in your cache folder, and later runs use it even
    if that folder is read-only.
    """
    from fforma.evaluation.precompiling import compile_everything

    logger.info("All code is compiled, in %s.", compile_everything(jobs))
