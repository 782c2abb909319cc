"""`fforma forecast`."""

from collections.abc import Generator
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Annotated

import typer

from fforma.cli.console import logger
from fforma.cli.files import check_destinations, open_model, save_report
from fforma.cli.options import (
    Data,
    Levels,
    Model,
    Options,
    Pool,
    Preset,
    Report,
    TableOut,
    given,
    listed,
    with_shared_options,
)
from fforma.errors import InputError
from fforma.io.options import ReadOptions

if TYPE_CHECKING:
    from fforma.data.panel import Panel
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


def _batches(data: str, options: ReadOptions) -> Generator["Panel", None, None]:
    """The series as the data describes them: the model then applies horizon and season length."""
    from fforma.io.reading import stream_panels
    from fforma.model.reading import as_described

    yield from stream_panels(data, as_described(options), BATCH_SERIES)


@with_shared_options
def forecast(
    data: Data,
    *,
    out: TableOut = "-",
    model: Model = None,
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
    from fforma.combine.intervals.levels import check_levels
    from fforma.evaluation.repeated_warnings import each_warning_once
    from fforma.io.writing import TableWriter, check_destination
    from fforma.model.output import ForecastSettings

    asked = ForecastSettings(check_levels(level))
    destinations = {"--out": out, "--weights": weights, "--report": report}
    check_destinations(destinations, [data, model], out_is_table=True)
    settings = given(combiner=combiner, preset=preset, pool=listed(pool))
    estimator = _choose_model(model, settings, running)

    options = estimator.read_options(reading)

    series = rows = 0
    # Standard output is written last, so that a closed pipe loses no file.
    with ExitStack() as pipe:
        with each_warning_once(), ExitStack() as files:
            writers = {
                path: (pipe if path == "-" else files).enter_context(TableWriter(path))
                for path in (out, weights)
                if path is not None
            }
            for panel in files.enter_context(closing(_batches(data, options))):
                if not series and model is None and combiner is not None:
                    logger.info("Fitting %s on %s series.", combiner, f"{len(panel):,}")
                    estimator.use_pretrained = estimator.recipe(data).use_pretrained
                    estimator.fit(panel, **reading)
                panel = estimator.with_season_and_horizon(panel, options)
                rows += int(panel.horizons.sum())
                check_destination(out, rows=rows)
                result = estimator.forecast_panel(panel, asked)
                writers[out].write(result.frame(members=members))
                if weights is not None:
                    writers[weights].write(result.weights_frame())
                if series:
                    logger.info("%s series done.", f"{series + len(panel):,}")
                else:
                    # Later batches get a line each instead of bars.
                    first, estimator.progress = result, False
                series += len(panel)
        if out != "-":
            logger.info("Wrote %s rows for %s series to %s.", f"{rows:,}", f"{series:,}", out)
        if report is not None:
            if series > len(first.panel):
                logger.warning("The report covers the first %s series.", f"{len(first.panel):,}")
            save_report(first, report, estimator, total_series=series)
