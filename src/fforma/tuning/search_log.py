"""Logging a search to MLflow. A failure costs a warning and nothing else."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fforma.model import notices
from fforma.tracking import (
    TrackingError,
    connect,
    experiment_id,
    log_readings,
    new_run,
    origin_tags,
)
from fforma.tuning.search import Trial


class SearchLog:
    """A search as one run, with a nested run per trial. A resumed search goes on in the same run.

    After a failure it warns and does nothing more. Resuming makes up for what was missed.
    """

    def __init__(self, key: str, params: Mapping[str, Any], *, active: bool) -> None:
        self._key, self._params, self._active = key, params, active
        self._run_id: str | None = None
        self._logged: set[str] = set()

    def _open(self, client: Any) -> str:
        experiment = [experiment_id(client)]
        if earlier := client.search_runs(experiment, f"tags.search = '{self._key}'"):
            run_id = earlier[0].info.run_id
            query = f"tags.`mlflow.parentRunId` = '{run_id}' and attributes.status = 'FINISHED'"
            children = client.search_runs(experiment, query, max_results=10_000)
            self._logged = {run.info.run_name for run in children}
            client.update_run(run_id, "RUNNING")
            return run_id
        tags = origin_tags() | {"search": self._key}
        run_id = client.create_run(experiment[0], run_name="tune", tags=tags).info.run_id
        log_readings(client, run_id, (), self._params)
        return run_id

    def _add(self, client: Any, parent: str, trials: Sequence[Trial]) -> None:
        for number, trial in enumerate(trials, 1):
            if (name := f"trial-{number}") not in self._logged:
                with new_run(client, name, {"mlflow.parentRunId": parent}) as run_id:
                    score = "validation_owa", trial.owa, 0
                    log_readings(client, run_id, [score], asdict(trial.params))
                    best = min(earlier.owa for earlier in trials[:number])
                    log_readings(client, parent, [("best_validation_owa", best, number)])
                self._logged.add(name)

    def update(
        self,
        trials: Sequence[Trial],
        status: str | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        """Log the trials that have no run yet, and the files. A status ends the search's run."""
        if not self._active:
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
            self._active = False
            notices.warn(f"The search goes on without being logged. {error}")
