"""`fforma evaluate` and `fforma backtest`, and how they print and write their scores."""

from typing import TYPE_CHECKING, Any

from fforma.cli.console import show
from fforma.cli.files import check_destinations, open_model, save_report
from fforma.cli.options import (
    MODEL,
    PRETRAINED,
    Data,
    Options,
    files_in,
    flag,
    given,
    listed,
    switch,
    with_shared_options,
)
from fforma.errors import InputError
from fforma.messages import logger

if TYPE_CHECKING:
    from fforma.evaluation.result import Evaluation

_COMBINERS = flag("NAME", "A rule in place of the usual ones, or all. Repeatable.")


@with_shared_options
def evaluate(
    data: Data,
    *,
    test: str | None = flag("FILE", "The values that followed. A data set has its own."),
    model: str | None = MODEL,
    preset: str | None = PRETRAINED,
    scores: Options,
    point: Options,
    related: Options,
    reading: Options,
    preparing: Options,
    running: Options,
) -> None:
    """Score a model, its members and their mean on a test period."""
    from fforma.evaluation.scores import evaluate as score

    if data == test == "-":
        raise InputError("Only one of DATA and --test can come from standard input.")
    _check_outputs(scores, [data, test, model, *files_in(preparing)])
    options = given(level=scores["level"] or None) | point | related | reading | preparing
    result = score(open_model(model, running, preset), data, test, **options)
    _publish(result, scores)


@with_shared_options
def backtest(
    data: Data,
    *,
    quick: bool = switch(
        "--quick", "Score the pretrained model as it is, at 5 origins, in three lines."
    ),
    model: str | None = flag(
        "MODEL", "Score this model instead of training at each origin.", "--model"
    ),
    scheme: str | None = flag(
        "NAME",
        "Where the origins lie: holdout (the default), repeated_holdout, rolling_origin, "
        "rolling_window, prequential_growing, prequential_sliding, prequential_blocks, "
        "prequential_sliding_blocks, prequential_gap_blocks, p_holdout, cp_holdout or "
        "cep_holdout.",
    ),
    origins: int | None = flag("N", "Origins per series. By default 1 for a holdout, else 3."),
    combiner: list[str] | None = _COMBINERS,
    ignore_dates: bool = switch(
        "--ignore-dates", "Let a series' combiner learn from later dates of other series."
    ),
    scores: Options,
    point: Options,
    related: Options,
    training: Options,
    reading: Options,
    preparing: Options,
    running: Options,
) -> None:
    """Compare FFORMA with other methods on your own data."""
    from fforma.evaluation import backtesting

    _check_outputs(scores, [data, model, training.get("params"), *files_in(preparing)])
    options = given(scheme=scheme, origins=origins, combiners=listed(combiner))
    options |= given(level=scores["level"] or None, quick=quick or None)
    options |= point | related | training | reading | preparing | running
    result = backtesting.backtest(data, model=model, ignore_dates=ignore_dates, **options)
    _publish(result, scores)


def _check_outputs(scores: Options, inputs: list[Any]) -> None:
    outputs = {f"--{name}": scores[name] for name in ("out", "forecasts", "report")}
    check_destinations(outputs, inputs)


def _publish(result: "Evaluation", scores: Options) -> None:
    """Write and print scores. Files come first, so that a closed pipe loses none."""
    from fforma.io.writing.encoders import ENCODERS
    from fforma.io.writing.files import write_table

    out, forecasts, report = scores["out"], scores["forecasts"], scores["report"]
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
        logger.info("%s", result.summary(full=scores["all"]))
    else:
        show(result.summary(full=scores["all"]))
