"""How `backtest` and `evaluate` print and write their scores."""

from typing import TYPE_CHECKING, Annotated

import typer

from fforma.cli.console import logger, show
from fforma.cli.files import save_report

if TYPE_CHECKING:
    from fforma.evaluation.result import Evaluation

ScoresOut = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="Write all scores as JSON (- for standard output), or the leaderboard as a table "
        "if the extension is a table's.",
    ),
]
ScoredForecastsOut = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Write every method's forecasts beside the actuals."),
]
ShowAll = Annotated[
    bool, typer.Option("--all", help="Print every method and every measure, not only the best.")
]


def publish(
    result: "Evaluation", out: str | None, forecasts: str | None, report: str | None, full: bool
) -> None:
    """Write and print scores. Files come first, so that a closed pipe loses none."""
    from fforma.io.writing.encoders import ENCODERS
    from fforma.io.writing.files import write_table

    tables = tuple(extension for extension in ENCODERS if extension != ".json")
    if out is not None and out.lower().endswith(tables):
        write_table(result.leaderboard, out)
    elif out is not None and out != "-":
        result.save(out)
    if report is not None:
        save_report(result, report, result.model)
    if forecasts is not None:
        write_table(result.frame(), forecasts)
    if out == "-":
        show(result.to_json().rstrip())
    elif forecasts == "-":
        logger.info("%s", result.summary(full=full))
    else:
        show(result.summary(full=full))
