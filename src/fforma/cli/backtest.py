"""`fforma backtest`."""

from typing import Annotated

import typer

from fforma.cli.files import check_destinations
from fforma.cli.options import (
    Data,
    Levels,
    Options,
    Report,
    files_in,
    given,
    listed,
    with_shared_options,
)
from fforma.cli.scores import ScoredForecastsOut, ScoresOut, ShowAll, publish


@with_shared_options
def backtest(
    data: Data,
    *,
    quick: Annotated[
        bool,
        typer.Option(
            "--quick", help="Score the pretrained model as it is, at 5 origins, in three lines."
        ),
    ] = False,
    model: Annotated[
        str | None,
        typer.Option(
            "--model", metavar="MODEL", help="Score this model instead of training at each origin."
        ),
    ] = None,
    scheme: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Where the origins lie: holdout (the default), repeated_holdout, rolling_origin, "
            "rolling_window, prequential_growing, prequential_sliding, prequential_blocks, "
            "prequential_sliding_blocks, prequential_gap_blocks, p_holdout, cp_holdout or "
            "cep_holdout.",
        ),
    ] = None,
    origins: Annotated[
        int | None,
        typer.Option(metavar="N", help="Origins per series. By default 1 for a holdout, else 3."),
    ] = None,
    combiner: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A rule in place of the usual ones, or all. Repeatable."),
    ] = None,
    ignore_dates: Annotated[
        bool,
        typer.Option(
            "--ignore-dates", help="Let a series' combiner learn from later dates of other series."
        ),
    ] = False,
    level: Levels = None,
    out: ScoresOut = None,
    forecasts: ScoredForecastsOut = None,
    report: Report = None,
    show_all: ShowAll = False,
    point: Options,
    training: Options,
    reading: Options,
    preparing: Options,
    running: Options,
) -> None:
    """Compare FFORMA with other methods on your own data."""
    from fforma.evaluation import backtesting

    destinations = {"--out": out, "--forecasts": forecasts, "--report": report}
    check_destinations(destinations, [data, model, training.get("params"), *files_in(preparing)])
    options = given(scheme=scheme, origins=origins, combiners=listed(combiner), level=level or None)
    options |= given(quick=quick or None) | point | training | reading | preparing | running
    result = backtesting.backtest(data, model=model, ignore_dates=ignore_dates, **options)
    publish(result, out, forecasts, report, show_all)
