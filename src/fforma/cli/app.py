"""The list of commands, and the short ones among them."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from fforma.cli.console import show
from fforma.cli.files import check_destinations
from fforma.cli.forecast import forecast
from fforma.cli.options import JOBS, MODEL, TABLE_OUT, Data, Options, flag, with_shared_options
from fforma.cli.scoring import backtest, evaluate
from fforma.cli.train import init, train, tune
from fforma.messages import logger, redacted
from fforma.version import __version__


@with_shared_options
def features(
    data: Data, *, out: str = TABLE_OUT, computing: Options, reading: Options, running: Options
) -> None:
    """Compute the 42 features of each series."""
    from fforma.feature_tables import feature_table
    from fforma.io.writing.files import write_table

    check_destinations({"--out": out}, [data], out_is_table=True)
    table = feature_table(data, **computing, **running, **reading)
    write_table(table, out)
    if out != "-":
        logger.info("Wrote the features of %s series to %s.", f"{len(table):,}", out)


def inspect(model: str | None = typer.Argument(None, metavar="[MODEL]", help=MODEL.help)) -> None:
    """Show what a model is, and what it was trained on."""
    from fforma.explaining.describe import describe_file

    show(describe_file(model))


def compile(jobs: int | None = flag(JOBS.metavar, JOBS.help)) -> None:
    """Compile all numerical code now, as when building a container image.

    The code is kept in FFORMA_CACHE_DIR, or else in your cache folder, and later runs use it even
    if that folder is read-only.
    """
    from fforma.evaluation.precompiling import compile_everything

    logger.info("All code is compiled, in %s.", compile_everything(jobs))


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            if isinstance(message := vars(error).get("message"), str):  # It quotes the arguments.
                vars(error)["message"] = redacted(message)
            raise


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"fforma {__version__}")
        raise typer.Exit


def _fforma(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Forecast many time series with a feature-weighted combination of methods.

    \b
    Start with:
      fforma forecast sales.csv --horizon 12 --out forecast.csv
      fforma backtest sales.csv
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
    )
    app.callback()(_fforma)
    # In the order of --help.
    for command in forecast, train, evaluate, backtest, tune, features, inspect, init, compile:
        app.command()(command)
    return app
