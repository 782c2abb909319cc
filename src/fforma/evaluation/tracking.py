"""Logging trainings, scores and searches to MLflow. A failure costs a warning and nothing else."""

import math
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fforma import __version__
from fforma.data.remarks import logger
from fforma.estimator import FFORMA
from fforma.evaluation.champion import CHAMPION, decide, training_data_reader, version_tags
from fforma.evaluation.serving import MODEL_FILE, save_pyfunc
from fforma.pool.registry import BuiltIn
from fforma.runtime import notices
from fforma.runtime.fitted import FittedModel
from fforma.runtime.output import COLUMN
from fforma.runtime.recipe import PLAIN_OPTIONS
from fforma.runtime.tracking import TrackingError, connect, sqlite_file

if TYPE_CHECKING:
    from fforma.evaluation.result import Evaluation
    from fforma.evaluation.search import Trial

DEFAULT_NAME = "fforma"

# A metric's name, value and step.
Reading = tuple[str, float | None, int]


def _experiment_id(client: Any) -> str:
    from mlflow.exceptions import MlflowException

    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or DEFAULT_NAME
    if client.get_experiment_by_name(name) is None:
        # By default the artifacts would lie in the working folder, wherever the database is.
        file = sqlite_file(client.tracking_uri)
        location = file and (file.parent.absolute() / "artifacts").as_uri()
        try:
            return client.create_experiment(name, location)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
    return client.get_experiment_by_name(name).experiment_id


def _log(
    client: Any, run_id: str, readings: Iterable[Reading], params: Mapping[str, Any] | None = None
) -> None:
    from mlflow.entities import Metric, Param

    now = int(1000 * time.time())
    metrics = [
        Metric(re.sub(r"[^\w.-]+", "_", name), value, now, step)
        for name, value, step in readings
        if value is not None and math.isfinite(value)
    ]
    client.log_batch(run_id, metrics, [Param(k, str(v)) for k, v in (params or {}).items()])


@contextmanager
def _new_run(client: Any, name: str, tags: Mapping[str, str] | None = None) -> Iterator[str]:
    run_id = client.create_run(_experiment_id(client), run_name=name, tags=tags).info.run_id
    try:
        yield run_id
    except BaseException:
        with suppress(Exception):
            client.set_terminated(run_id, "FAILED")
        raise
    client.set_terminated(run_id)


def _training_params(fitted: FittedModel) -> dict[str, Any]:
    recipe, summary = fitted.recipe, fitted.summary
    learner = getattr(fitted.ensemble.combiner, "params", None)
    return {
        **{name: getattr(recipe, name) for name in PLAIN_OPTIONS},
        **(asdict(learner) if isinstance(learner, type(recipe.params)) else {}),
        "pool": ",".join(fitted.ensemble.members),
        "horizon": fitted.defaults.horizon,
        "season_length": fitted.defaults.season_length,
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


def _log_model(client: Any, run_id: str, fitted: FittedModel, path: Path) -> bool:
    """Log the model under `model`, and say whether it can forecast on its own."""
    servable = not fitted.outside_members and all(
        isinstance(member, BuiltIn) for member in fitted.recipe.members
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "model")
        if servable:
            save_pyfunc(fitted, path, folder)
        else:
            folder.mkdir()
            shutil.copyfile(path, folder / MODEL_FILE)
        client.log_artifacts(run_id, str(folder), "model")
    return servable


def _register(client: Any, name: str, run_id: str, fitted: FittedModel) -> str:
    from mlflow.exceptions import MlflowException

    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    source = f"{client.get_run(run_id).info.artifact_uri}/model"
    return client.create_model_version(name, source, run_id, version_tags(fitted)).version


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
    model, model_path
        The trained model, and the file that it was saved to.
    data, **read_options
        What it was trained on. Without this, it cannot replace a champion trained on other data.
    name
        The registered model's name.

    Returns
    -------
    str or None
        The run's id. If MLflow fails there is a warning, and None unless the run was complete.
    """
    fitted, logged = model.fitted, None
    try:
        with connect() as client:
            with _new_run(client, f"train-{fitted.recipe.preset}") as run_id:
                _log(client, run_id, _training_readings(fitted), _training_params(fitted))
                servable = _log_model(client, run_id, fitted, Path(model_path).expanduser())
            logged = run_id
            if not servable:
                logger.info("Logged MLflow run %s, but not registered: it needs your code.", run_id)
                return run_id
            version = _register(client, name, run_id, fitted)
            read_data = training_data_reader(model, data, read_options)
            promoted, reason = decide(client, name, model, read_data)
            client.set_model_version_tag(name, version, "comparison", reason)
            if promoted:
                client.set_registered_model_alias(name, CHAMPION, version)
    except TrackingError as error:
        lost = "not registered in full" if logged else "not logged"
        notices.warn(f"The model is saved in {model_path}, but was {lost}. {error}")
        return logged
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
            if measure.startswith(("owa", "smape", "mase", "msis", "coverage")):
                yield f"test_{measure}{suffix}", value, 0
    for row in scores["leaderboard"]:
        if row["method"] != COLUMN:
            yield f"test_owa_of_{row['method']}", row["owa"], 0


def log_scores(run_id: str, result: "Evaluation", files: Iterable[Path] = ()) -> None:
    """Add test scores, overall and per frequency, and some files to a training's run."""
    try:
        with connect(create=False) as client:
            _log(client, run_id, _score_readings(result))
            for file in files:
                client.log_artifact(run_id, str(file))
    except TrackingError as error:
        notices.warn(f"The scores were not logged. {error}")


class SearchLog:
    """A search as one run, with a nested run per trial. A resumed search goes on in the same run.

    After a failure it warns and does nothing more. Resuming makes up for what was missed.
    """

    def __init__(self, key: str, params: Mapping[str, Any]) -> None:
        self._key, self._params = key, params
        self._run_id: str | None = None
        self._logged: set[str] = set()
        self._has_failed = False

    def _open(self, client: Any) -> str:
        experiment = [_experiment_id(client)]
        if earlier := client.search_runs(experiment, f"tags.search = '{self._key}'"):
            run_id = earlier[0].info.run_id
            query = f"tags.`mlflow.parentRunId` = '{run_id}' and attributes.status = 'FINISHED'"
            children = client.search_runs(experiment, query, max_results=10_000)
            self._logged = {run.info.run_name for run in children}
            client.update_run(run_id, "RUNNING")
            return run_id
        run = client.create_run(experiment[0], run_name="tune", tags={"search": self._key})
        _log(client, run.info.run_id, (), self._params)
        return run.info.run_id

    def _add(self, client: Any, parent: str, trials: Sequence["Trial"]) -> None:
        for number, trial in enumerate(trials, 1):
            if (name := f"trial-{number}") not in self._logged:
                with _new_run(client, name, {"mlflow.parentRunId": parent}) as run_id:
                    _log(client, run_id, [("validation_owa", trial.owa, 0)], asdict(trial.params))
                    best = min(earlier.owa for earlier in trials[:number])
                    _log(client, parent, [("best_validation_owa", best, number)])
                self._logged.add(name)

    def update(
        self,
        trials: Sequence["Trial"],
        status: str | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        """Log the trials that have no run yet, and the files. A status ends the search's run."""
        if self._has_failed:
            return
        try:
            with connect() as client, tempfile.TemporaryDirectory() as scratch:
                self._run_id = self._run_id or self._open(client)
                self._add(client, self._run_id, trials)
                for name, content in (files or {}).items():
                    Path(scratch, name).write_bytes(content)
                    client.log_artifact(self._run_id, str(Path(scratch, name)))
                if status is not None:
                    client.set_terminated(self._run_id, status)
        except TrackingError as error:
            self._has_failed = True
            notices.warn(f"The search goes on without being logged. {error}")
