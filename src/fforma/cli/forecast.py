"""`fforma forecast`."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from typing import TYPE_CHECKING

from fforma.cli.files import check_destinations, open_model, save_report
from fforma.cli.options import (
    MODEL,
    POOL,
    PRETRAINED,
    REPORT,
    TABLE_OUT,
    Data,
    Options,
    files_in,
    flag,
    given,
    listed,
    with_shared_options,
)
from fforma.errors import InputError
from fforma.messages import logger
from fforma.predict_options import PERIODS

if TYPE_CHECKING:
    from fforma.data.panel import Panel
    from fforma.estimator import FFORMA
    from fforma.model.request import Request

_POOL = flag(POOL.metavar, POOL.help)


def _choose_model(source: str | None, settings: Options, running: Options) -> "FFORMA":
    """The saved or pretrained model, or one that is yet to be fitted with `settings`."""
    from fforma.estimator import FFORMA

    if source is None and "combiner" in settings:
        model = FFORMA(**settings, **running)
        model.recipe()
        return model
    if "pool" in settings:
        raise InputError(
            "--pool needs --combiner and no --model: a trained model has its own members. "
            "--combiner fforma trains on the data first."
        )
    model = open_model(source, running, settings.get("preset"))
    if settings.get("combiner", model.combiner) != model.combiner:
        raise InputError(
            f"{source} combines with {model.combiner}. "
            f"Leave out --model to fit {settings['combiner']} on the data."
        )
    return model


def _fit_on_first(
    estimator: "FFORMA", panels: Iterator["Panel"], data: str, reading: Options
) -> Iterator["Panel"]:
    """Fit on the first of the panels, and hand them all on."""
    first = next(panels)
    logger.info("Fitting %s on %s series.", estimator.combiner, f"{len(first):,}")
    estimator.use_pretrained = estimator.recipe(data).use_pretrained
    estimator.fit(first, **reading)
    return chain([first], panels)


def _batches(
    request: "Request", panels: Iterable["Panel"], out: str, *, whole: bool
) -> Iterator["Panel"]:
    """The series to forecast, once it is known that `out` has room for their rows."""
    from fforma.io.writing.files import check_destination
    from fforma.model.request import in_batches

    rows = 0
    for panel in map(request.settled, panels):
        rows += int(panel.horizons.sum())
        check_destination(out, rows=rows)
        yield from [panel] if whole else in_batches(panel)


@with_shared_options
def forecast(
    data: Data,
    *,
    out: str = TABLE_OUT,
    model: str | None = MODEL,
    preset: str | None = PRETRAINED,
    weights: str | None = flag("FILE", "Also write each series' weights."),
    fitted_values: str | None = flag("FILE", "Also write one-step forecasts of the history."),
    totals: str | None = flag("FILE", "Also write the expected totals, with their ranges."),
    totals_per: str | None = flag("PERIOD", f"{', '.join(PERIODS)}. By default the whole horizon."),
    totals_by: str | None = flag("COLUMN", "A total for each group in this column; or all."),
    report: str | None = flag(REPORT.metavar, REPORT.help),
    combiner: str | None = flag("NAME", "Fit this rule, such as median, on the data first."),
    pool: list[str] | None = _POOL,
    columns: Options,
    point: Options,
    related: Options,
    reading: Options,
    preparing: Options,
    running: Options,
) -> None:
    """Forecast series, with your model or the pretrained one."""
    from fforma.evaluation.repeated_warnings import each_warning_once
    from fforma.io.writing.files import table_writer
    from fforma.model.forecast_settings import ForecastSettings, with_groups
    from fforma.model.relatives import has_newcomers
    from fforma.model.request import stream
    from fforma.model.totals import Totals, check_period, grouped_by

    asked = columns | point | related
    related_by = ForecastSettings.of(**asked).related_by
    check_period(totals_per)
    if totals is None and (totals_per is not None or totals_by is not None):
        raise InputError(
            "--totals-per and --totals-by need --totals FILE, for the totals to go to."
        )
    reading = with_groups(grouped_by(totals_by, reading), related_by)
    tables = {
        "--out": out,
        "--weights": weights,
        "--fitted-values": fitted_values,
        "--totals": totals,
    }
    inputs = [data, model, *files_in(preparing)]
    check_destinations(tables | {"--report": report}, inputs, out_is_table=True)
    future = preparing.pop("future", None)
    settings = given(combiner=combiner, preset=preset, pool=listed(pool))
    estimator = _choose_model(model, settings, preparing | running)
    fits_first = model is None and combiner is not None
    if fits_first:
        options = estimator.read_options(estimator.recipe().preparation, reading)
    else:
        options = estimator.request(**reading).reading

    series = rows = 0
    could_borrow = False
    # Standard output is written last, so that a closed pipe loses no file.
    with ExitStack() as pipe:
        with each_warning_once(), ExitStack() as files:
            append_to = {
                path: (pipe if path == "-" else files).enter_context(table_writer(path))
                for path in tables.values()
                if path is not None
            }
            # A report and a fit cover the first panel, so only a folder is then read in pieces.
            source = stream(data, options, future, split_large=not (report or fits_first))
            panels: Iterator[Panel] = files.enter_context(closing(source))
            if fits_first:
                panels = _fit_on_first(estimator, panels, data, reading)
            request = estimator.request(**asked, **reading)
            sums = Totals(request.settings, request.reading, totals_per, totals_by)
            batches = _batches(request, panels, out, whole=report is not None)
            for result in estimator.answer(request, batches):
                append_to[out](result.frame(members=request.settings.members))
                if weights is not None:
                    append_to[weights](result.weights_frame())
                if fitted_values is not None:
                    append_to[fitted_values](request.fitted_values(result.panel))
                if totals is not None:
                    sums.add(result)
                could_borrow = could_borrow or (not related and has_newcomers(result.panel))
                if report is not None and not series:
                    first = result
                series, rows = series + len(result.panel), rows + len(result.expected)
            if totals is not None:
                append_to[totals](sums.frame())
        if could_borrow:
            logger.info(
                "Some series are much shorter than the others. With --related they borrow the "
                "season from the long ones, as far as that is found to help."
            )
        if out != "-":
            logger.info("Wrote %s rows for %s series to %s.", f"{rows:,}", f"{series:,}", out)
        if report is not None:
            if series > len(first.panel):
                logger.warning("The report covers the first %s series.", f"{len(first.panel):,}")
            save_report(first, report, estimator, total_series=series)
