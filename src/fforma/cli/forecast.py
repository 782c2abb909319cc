"""`fforma forecast`."""

from contextlib import ExitStack, closing
from itertools import chain
from typing import TYPE_CHECKING, Annotated

import typer

from fforma.cli.console import logger
from fforma.cli.files import check_destinations, open_model, write_report
from fforma.cli.options import (
    Data,
    Levels,
    Options,
    Pool,
    Preset,
    Report,
    TableOut,
    given,
    listed,
    with_shared_options,
)
from fforma.data.options import ReadOptions
from fforma.errors import InputError

if TYPE_CHECKING:
    from fforma.estimator import FFORMA

BATCH_SERIES = 5000


def _choose_model(source: str | None, settings: Options, running: Options) -> "FFORMA":
    """The saved or pretrained model, or one that is yet to be fitted with `settings`."""
    from fforma.estimator import FFORMA

    if source is None and "combiner" in settings:
        model = FFORMA(**settings, **running)
        model.recipe()
        return model
    if "preset" in settings or "pool" in settings:
        raise InputError(
            "--preset and --pool need --combiner and no --model: a trained model has its own. "
            "--combiner fforma trains on the data first."
        )
    model = open_model(source, running)
    if settings.get("combiner", model.combiner) != model.combiner:
        raise InputError(
            f"{source} combines with {model.combiner}. "
            f"Leave out --model to fit {settings['combiner']} on the data."
        )
    return model


@with_shared_options
def forecast(
    data: Data,
    *,
    out: TableOut = "-",
    model: Annotated[
        str | None,
        typer.Option(
            "--model", metavar="MODEL", help="A file or MLflow URI. By default the pretrained one."
        ),
    ] = None,
    level: Levels = None,
    members: Annotated[bool, typer.Option("--members", help="Add a column per member.")] = False,
    weights: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write each series' weights.")
    ] = None,
    report: Report = None,
    combiner: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Fit this rule, such as median, on the data first."),
    ] = None,
    preset: Preset = None,
    pool: Pool = None,
    reading: Options,
    running: Options,
) -> None:
    """Forecast series, with your model or the pretrained one."""
    from fforma.combine.levels import check_levels
    from fforma.data.reading import stream_panels
    from fforma.data.writing import TableWriter, check_destination
    from fforma.evaluation.repeats import each_warning_once

    levels = check_levels(level)
    destinations = {"--out": out, "--weights": weights, "--report": report}
    check_destinations(destinations, [data, model], out_is_table=True)
    settings = given(combiner=combiner, preset=preset, pool=listed(pool))
    estimator = _choose_model(model, settings, running)
    # The model applies the horizon and season length, by its own rules, to each batch.
    rules = {"fill": estimator.fill, "duplicates": estimator.duplicates}
    options = ReadOptions(**rules | reading | {"horizon": None, "season_length": None})

    series = rows = 0
    reported = None
    with ExitStack() as stack:
        stack.enter_context(each_warning_once("later batches"))
        panels = stack.enter_context(closing(stream_panels(data, options, BATCH_SERIES)))  # type: ignore[type-var]
        first = next(panels)
        if model is None and combiner is not None:
            logger.info("Fitting %s on %s series.", combiner, f"{len(first):,}")
            estimator.fit(first, **reading)
        table = stack.enter_context(TableWriter(out))
        weights_table = stack.enter_context(TableWriter(weights)) if weights else None
        for panel in chain([first], panels):
            rows += int(estimator.read(panel, **reading).horizons.sum())
            check_destination(out, rows=rows)
            result = estimator.forecast(panel, level=levels, **reading)
            table.write(result.frame(members=members))
            if weights_table is not None:
                weights_table.write(result.weights_frame())
            if report is not None and reported is None:
                reported = result
            series += len(panel)
            if panel is not first:
                logger.info("%s series done.", f"{series:,}")
            estimator.progress = False  # Later batches get that line instead of bars.
    if out != "-":
        logger.info("Wrote %s rows for %s series to %s.", f"{rows:,}", f"{series:,}", out)
    if report is not None:
        if series > len(first):
            logger.warning("The report covers the first %s series.", f"{len(first):,}")
        write_report(reported, report, estimator)
