"""Logging trainings, scores and searches to MLflow. A failure costs a warning and nothing else."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fforma.errors import InputError
from fforma.estimator import FFORMA
from fforma.integrations.mlflow.champion import CHAMPION, Challenger, holidays_name, register
from fforma.integrations.mlflow.serving import MODEL_FILE, save_pyfunc
from fforma.io.places.urls import shown
from fforma.messages import logger
from fforma.model import notices
from fforma.model.fitted import FittedModel
from fforma.model.model_file import file_content, holds_model
from fforma.model.options import options_of
from fforma.model.output import COLUMN
from fforma.model.pools import is_ours
from fforma.model.recipe import PLAIN_OPTIONS
from fforma.tracking import (
    DEFAULT_NAME,
    EXPERIMENT_TAG,
    Reading,
    TrackingError,
    check_model_name,
    connect,
    experiment_name,
    log_readings,
    new_run,
)
from fforma.version import __version__

if TYPE_CHECKING:
    from fforma.evaluation.result import Evaluation

MEASURES = ("owa", "smape", "mase", "msis", "coverage", "wape", "bias")


def _training_params(fitted: FittedModel) -> dict[str, Any]:
    recipe, summary = fitted.recipe, fitted.summary
    learner = getattr(fitted.ensemble.combiner, "params", None)
    return {
        **{name: getattr(recipe, name) for name in PLAIN_OPTIONS},
        **(asdict(learner) if isinstance(learner, type(recipe.params)) else {}),
        "pool": ",".join(fitted.ensemble.members),
        "horizon": fitted.defaults.horizon,
        "season_length": fitted.defaults.season_length,
        "regressors": ",".join(summary.get("regressors", ())) or None,
        "holidays": holidays_name(fitted),
        "outliers": options_of(fitted)["outliers"],
        "data_fingerprint": summary["fingerprint"],
        **{name: summary[name] for name in ("series", "points", "holdouts")},
        "fforma_version": __version__,
    }


def _training_readings(fitted: FittedModel) -> Iterator[Reading]:
    summary, curves = fitted.summary, getattr(fitted.ensemble.combiner, "curves", {})
    for name, key in ("training_loss", "training_loss"), ("out_of_fold_owa", "validation_owa"):
        yield from ((name, value, step) for step, value in enumerate(curves.get(key, ()), 1))
    yield "validation_owa", summary["validation_owa"], 0
    for name, group in summary["groups"].items():
        yield f"validation_owa_{name}", group["validation_owa"], 0
    for name, owa in ({"mean": summary["mean_owa"]} | summary["member_owa"]).items():
        yield f"validation_owa_of_{name}", owa, 0
    yield "fallbacks", sum(summary["fallbacks"].values()), 0


def _log_model(client: Any, run_id: str, fitted: FittedModel, content: bytes) -> bool:
    """Log the model under `model`, and say whether it can forecast on its own."""
    members = *fitted.recipe.members, *fitted.recipe.panel_pool
    servable = not fitted.external_members and all(map(is_ours, members))
    with tempfile.TemporaryDirectory() as scratch:
        folder, path = Path(scratch, "model"), Path(scratch, MODEL_FILE)
        path.write_bytes(content)
        if servable:
            save_pyfunc(fitted, path, folder)
        else:
            folder.mkdir()
            path.rename(folder / MODEL_FILE)
        client.log_artifacts(run_id, str(folder), "model")
    return servable


def log_training(
    model: FFORMA,
    model_path: str | os.PathLike[str],
    *,
    data: Any = None,
    name: str = DEFAULT_NAME,
    **read_options: Any,
) -> str | None:
    """Log a training as one MLflow run, register the model, and make it champion if it earns that.

    Parameters
    ----------
    model : FFORMA
        The trained model.
    model_path : str or path
        The file or URL that the model was saved to. Any other file is refused.
    data : anything that `FFORMA.fit` takes, optional
        What the model was trained on. Without it, the model cannot replace a champion that has
        other settings and was trained on other data.
    name : str, default "fforma"
        The name under which the model is registered. Give each project its own.
    **read_options
        The reading options that `fit` was given, such as `target`, and its `future`.

    Returns
    -------
    str or None
        The run's id. If MLflow fails there is a warning, and None unless the run was complete.

    Examples
    --------
    >>> from fforma import FFORMA
    >>> data = {f"s{i}": [10.0 + i + t % 3 for t in range(20)] for i in range(5)}
    >>> model = FFORMA(horizon=2, preset="paper", pool=["theta", "naive"]).fit(data)
    >>> model.save("sales.fforma")
    >>> run_id = log_training(model, "sales.fforma", data=data, name="sales")
    """
    check_model_name(name, "The registered model's name")
    fitted, logged, content = model.fitted, None, file_content(model_path)
    if not holds_model(content, fitted, model_path):
        raise InputError(f"{shown(model_path)} holds another model. Save this one there first.")
    try:
        with connect() as client:
            with new_run(client, f"train-{fitted.recipe.preset}") as run_id:
                log_readings(client, run_id, _training_readings(fitted), _training_params(fitted))
                servable = _log_model(client, run_id, fitted, content)
            logged = run_id
            if not servable:
                logger.info("Logged MLflow run %s, but not registered: it needs your code.", run_id)
                return run_id
            if experiment := experiment_name():
                said = "Logged %s as MLflow run %s. Experiments are not registered."
                logger.info(said, experiment, run_id)
                return run_id
            challenger = Challenger(model, data, read_options)
            version, (promoted, reason, suspect) = register(client, name, run_id, challenger)
    except TrackingError as error:
        lost = "not registered in full" if logged else "not logged"
        notices.warn(f"The model is saved in {shown(model_path)}, but was {lost}. {error}")
        return logged
    if suspect:
        notices.warn(
            f"Version {version} of {name} is not the champion, as {reason}. If that data is as it "
            f"should be, give the version the alias {CHAMPION} in MLflow."
        )
        return run_id
    outcome = "is now" if promoted else "is not"
    logger.info("MLflow: version %s of %s %s the champion (%s).", version, name, outcome, reason)
    return run_id


def _score_readings(result: "Evaluation") -> Iterator[Reading]:
    scores = result.to_dict()
    boards = {"": scores["leaderboard"]}
    boards |= {f"_{name}": part["leaderboard"] for name, part in scores["frequencies"].items()}
    for suffix, board in boards.items():
        ours = next(row for row in board if row["method"] == COLUMN)
        for measure, value in ours.items():
            if measure.startswith(MEASURES):
                yield f"test_{measure}{suffix}", value, 0
    for row in scores["leaderboard"]:
        if row["method"] != COLUMN:
            yield f"test_owa_of_{row['method']}", row["owa"], 0


def log_scores(run_id: str, result: "Evaluation", files: Iterable[Path] = ()) -> None:
    """Add test scores, overall and per frequency, and some files to a training's run."""
    try:
        with connect(create=False) as client:
            log_readings(client, run_id, _score_readings(result))
            for file in files:
                client.log_artifact(run_id, str(file))
    except TrackingError as error:
        notices.warn(f"The scores were not logged. {error}")


def is_of_this_experiment(run_id: str) -> bool:
    """Whether the running DVC experiment logged this run."""
    try:
        with connect(create=False) as client:
            return bool(client.get_run(run_id).data.tags.get(EXPERIMENT_TAG) == experiment_name())
    except TrackingError:
        return False
