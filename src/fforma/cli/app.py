"""The list of commands."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from fforma.cli.backtest import backtest
from fforma.cli.compile import compile
from fforma.cli.evaluate import evaluate
from fforma.cli.features import features
from fforma.cli.forecast import forecast
from fforma.cli.init import init
from fforma.cli.inspect import inspect
from fforma.cli.train import train
from fforma.cli.tune import tune
from fforma.messages import redacted
from fforma.version import __version__

# In the order of --help. A new command is a function in a module of its own, listed here.
COMMANDS = (forecast, train, evaluate, backtest, tune, features, inspect, init, compile)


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
    for command in COMMANDS:
        app.command()(command)
    return app
