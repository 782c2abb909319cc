"""`fforma inspect`."""

from typing import Annotated

import typer

from fforma.cli.console import show


def inspect(
    model: Annotated[
        str | None,
        typer.Argument(
            metavar="[MODEL]", help="A file or MLflow URI. By default the pretrained one."
        ),
    ] = None,
) -> None:
    """Show what a model is, and what it was trained on."""
    from fforma.explaining.describe import describe_file

    show(describe_file(model))
