"""The evaluate stage: scores on points that the scored model never learnt from."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from fforma.estimator import FFORMA, load
from fforma.evaluation import scores
from fforma.evaluation.backtesting import backtest
from fforma.evaluation.result import Evaluation
from fforma.integrations.dvc.settings import Settings
from fforma.integrations.dvc.stages import RUN_ID, log_model, read_again, search
from fforma.integrations.mlflow.tracking import MEASURES, is_of_this_experiment, log_scores
from fforma.io.places.datasets import is_dataset
from fforma.io.writing.files import write_table
from fforma.model.output import COLUMN
from fforma.model.training import build_meta_dataset
from fforma.tracking import experiment_name
from fforma.validation.holdouts import temporal_holdouts

REPORTS = Path("reports")


def _backtest(settings: Settings) -> Evaluation:
    """Repeat the whole training, tuning included, without each series' last horizon."""
    model = settings.estimator()
    if settings.trials:
        recipe, earlier = model.recipe(), temporal_holdouts(read_again(settings)[0])
        meta = build_meta_dataset(recipe, earlier.history, model.runner)
        if tuning := search(settings, meta, track=False):
            model.params = asdict(tuning.best.params)
    # No other rules: they need in-sample fits that the earlier stages did not checkpoint.
    options = settings.scoring_options | settings.read_options
    result = backtest(settings.data, model=model, combiners=(), **options)
    note = (
        "The data has no test period, so these scores are of the same training without each "
        f"series' last horizon. {settings.model_path.as_posix()} has learnt from all points."
    )
    return replace(result, notes=(*result.notes, note))


def _headline(result: Evaluation) -> dict[str, Any]:
    """Few enough numbers for `dvc metrics show`: FFORMA's scores, and the other methods' OWA."""
    rows = {row["method"]: row for row in result.to_dict()["leaderboard"]}
    ours = {name: value for name, value in rows.pop(COLUMN).items() if name.startswith(MEASURES)}
    return {COLUMN: ours} | {method: {"owa": row["owa"]} for method, row in rows.items()}


def _rounds(model: FFORMA) -> pd.DataFrame:
    """If no tree was grown, round 0 stands for the equal weights: DVC cannot plot an empty file."""
    summary, curves = model.fitted.summary, getattr(model.fitted.ensemble.combiner, "curves", {})
    if rounds := len(curves.get("training_loss", ())):
        return pd.DataFrame({"round": range(1, rounds + 1), **curves})
    loss = pd.Series(summary["member_owa"], dtype=float).mean()
    return pd.DataFrame(
        [{"round": 0, "training_loss": loss, "validation_owa": summary["mean_owa"]}]
    )


def _write_plots(result: Evaluation, model: FFORMA) -> None:
    levels = list(result.calibration)
    coverage = [100 * share for share in result.calibration.values()]
    frames = {
        "leaderboard": result.leaderboard[["method", "owa", "smape", "mase"]],
        "coverage": pd.DataFrame({"level": levels, "coverage": coverage, "ideal": levels}),
        "rounds": _rounds(model),
    }
    for name, frame in frames.items():
        write_table(frame, REPORTS / "plots" / f"{name}.csv")


def evaluate(settings: Settings) -> None:
    """Score on a data set's test period, or else by a backtest, and write all reports."""
    from fforma.reporting import write_report

    model = load(settings.model_path, **settings.run_options)
    if is_dataset(settings.data):
        options = settings.scoring_options | settings.read_options
        result = scores.evaluate(model, settings.data, **options)
    else:
        result = _backtest(settings)
    result.save(REPORTS / "scores.json")
    (REPORTS / "scores.txt").write_text(f"{result}\n", encoding="utf-8")
    (REPORTS / "metrics.json").write_text(json.dumps(_headline(result), indent=2) + "\n", "utf-8")
    _write_plots(result, model)
    write_report(result, REPORTS / "report.html", model=result.model)
    run_id: str | None = RUN_ID.read_text(encoding="utf-8").strip() if settings.track else None
    if run_id and experiment_name() and not is_of_this_experiment(run_id):
        run_id = log_model(settings, model)  # An experiment that reuses a model gets its own run.
    if run_id:
        log_scores(run_id, result, files=[REPORTS / "scores.json", REPORTS / "report.html"])
