"""`fforma evaluate`."""

from typing import Annotated

import typer

from fforma.cli.files import check_destinations, open_model
from fforma.cli.options import (
    Data,
    Levels,
    Model,
    Options,
    PretrainedPreset,
    Report,
    files_in,
    given,
    with_shared_options,
)
from fforma.cli.scores import ScoredForecastsOut, ScoresOut, ShowAll, publish
from fforma.errors import InputError


@with_shared_options
def evaluate(
    data: Data,
    *,
    test: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The values that followed. A data set has its own."),
    ] = None,
    model: Model = None,
    preset: PretrainedPreset = None,
    level: Levels = None,
    out: ScoresOut = None,
    forecasts: ScoredForecastsOut = None,
    report: Report = None,
    show_all: ShowAll = False,
    point: Options,
    reading: Options,
    preparing: Options,
    running: Options,
) -> None:
    """Score a model, its members and their mean on a test period."""
    from fforma.evaluation import scores

    if data == test == "-":
        raise InputError("Only one of DATA and --test can come from standard input.")
    destinations = {"--out": out, "--forecasts": forecasts, "--report": report}
    check_destinations(destinations, [data, test, model, *files_in(preparing)])
    options = given(level=level or None) | point | reading | preparing
    result = scores.evaluate(open_model(model, running, preset), data, test, **options)
    publish(result, out, forecasts, report, show_all)
