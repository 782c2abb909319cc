"""Tune the learner on a meta-dataset, resumably."""

import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from fforma.combine.cases import MetaDataset
from fforma.combine.learner.boosting import TrainingSet
from fforma.combine.learner.params import LearnerParams
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.data.limits import check_count
from fforma.errors import InputError, import_extra, import_xgboost
from fforma.estimator import FFORMA
from fforma.io.places import urls
from fforma.io.writing.files import check_destination, write_bytes
from fforma.messages import logger
from fforma.model import notices
from fforma.model.keywords import takes
from fforma.model.options import DATA_OPTIONS, OPTIONS
from fforma.model.training import Trainer
from fforma.tuning.search import Trial, Tuning, next_trial, reason_not_to_tune, require_skopt
from fforma.tuning.search_log import SearchLog

MAX_TRIALS = 10_000


class Outputs(NamedTuple):
    """The files that a search writes for one `out`."""

    best: str
    plot: str
    journal: str

    @classmethod
    def beside(cls, out: str | os.PathLike[str]) -> "Outputs":
        best = os.fspath(out)
        stem = best.removesuffix(PurePath(best).suffix)
        return cls(best, f"{stem}.convergence.png", f"{stem}.trials.json")


def _search_key(data: TrainingSet, defaults: LearnerParams, seed: int) -> str:
    """A hash of all that decides the trials' results, the code included."""
    from fforma.numerics.jit import code_fingerprint

    code = code_fingerprint("fforma.combine.learner.boosting"), import_xgboost().__version__
    digest = hashlib.sha256(repr((defaults, seed, data.seed, data.by_origin, code)).encode())
    meta = data.meta
    arrays = meta.actuals, meta.cases.members.means, meta.holdouts.series, data.errors
    for array in (*arrays, data.inputs, data.base_margins, data.importance):
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()[:16]


class _Journal:
    """The finished trials of one search, in a JSON file. A folder keeps a file per search."""

    def __init__(self, place: str | Path | None, key: str) -> None:
        self._path, self._key = place, key
        if place is not None and not urls.is_url(place):
            local = Path(urls.as_local(place)).expanduser()
            is_folder = local.is_dir() or local.suffix != ".json"
            self._path = local / f"trials-{key}.json" if is_folder else local

    def read(self) -> list[Trial]:
        path = self._path
        try:
            if path is None or not (path.exists() if isinstance(path, Path) else urls.exists(path)):
                return []
            with urls.local_copy(path) as file:
                content = json.loads(Path(file).read_bytes())
            if content["search"] == self._key:
                rows = content["trials"]
                return [Trial(LearnerParams(**row["params"]), float(row["owa"])) for row in rows]
            logger.info("%s is of other data or settings: starting anew.", urls.shown(path))
        except (OSError, ValueError, TypeError, KeyError):
            notices.warn(f"{urls.shown(path)} cannot be read, so the search starts anew.")
        return []

    def write(self, trials: list[Trial]) -> None:
        if self._path is None:
            return
        rows = [{"params": asdict(trial.params), "owa": trial.owa} for trial in trials]
        try:
            text = json.dumps({"search": self._key, "trials": rows}, indent=1)
            write_bytes(self._path, text.encode())
        except InputError as error:
            self._path = None
            notices.warn(f"{error} The search goes on, but further trials cannot be resumed.")


def tune_meta_dataset(
    model: FFORMA,
    meta: MetaDataset,
    *,
    trials: int,
    seed: int,
    journal: str | Path | None,
    track: bool,
) -> Tuning:
    """Search from the settings of `model`, going on from the trials that `journal` holds."""
    recipe = model.recipe()
    if reason := reason_not_to_tune(recipe, meta):
        raise InputError(reason)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The search's seed must be a whole number, 0 or more; got {seed!r}.")
    combiner = Trainer.of(recipe, model.runner).new_combiner()
    assert isinstance(combiner, SoftmaxCombiner)
    data, defaults = combiner.training_set(meta), combiner.params
    key = _search_key(data, defaults, int(seed))
    store = _Journal(journal, key)
    done = store.read()[:trials]
    if done and model.progress:
        logger.info("Resuming after %d of %d trials.", len(done), trials)
    about = {"preset": recipe.preset, "data_fingerprint": meta.holdouts.panel.fingerprint()}
    log = SearchLog(key, about | {"search_seed": seed}, active=track)
    try:
        while len(done) < trials:
            done.append(next_trial(data, defaults, done, seed))
            store.write(done)
            if model.progress:
                scores = done[-1].owa, min(trial.owa for trial in done)
                logger.info("Trial %d of %d: OWA %.4f, best %.4f.", len(done), trials, *scores)
            log.update(done)
    except BaseException:
        log.update(done, "KILLED")
        raise
    result = Tuning(tuple(done))
    if track:
        files = {"best.yaml": result.to_yaml().encode(), "convergence.png": result.to_png()}
        log.update(done, "FINISHED", files)
    return result


@takes(*OPTIONS, *DATA_OPTIONS)
def tune(
    data: Any,
    *,
    trials: int = 30,
    out: str | os.PathLike[str] | None = None,
    track: bool = False,
    **options: Any,
) -> Tuning:
    """Search for the learner settings with the lowest k-fold OWA of the combined forecast.

    The series are fitted once, and a data set's test period is never read. The first trial has
    the settings that `fit` would use, so the best is never worse than those on these folds.

    Parameters
    ----------
    data : anything that `FFORMA.fit` takes
        The series to tune on. At least 20 must be long enough to hold out a horizon.
    trials : int, default 30
        How many settings to try, counting those of an earlier call that is resumed.
    out : str or path, optional
        A YAML file for the best settings. The convergence plot and the finished trials are written
        beside it, and the same call resumes from them. Without it, `checkpoint` keeps the trials.
    track : bool, default False
        Whether to log the search to MLflow, with a nested run per trial.
    **options
        Those of `FFORMA`, such as `horizon`, `preset`, `regressors`, `holidays` and `jobs`, fields
        of `ReadOptions`, and `future` for regressors that are in a table of their own.

    Returns
    -------
    Tuning
        Every trial, and in `params` the best settings.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> data = {f"s{i}": 50 + rng.normal(size=30).cumsum() for i in range(25)}
    >>> settings = {"horizon": 3, "preset": "paper", "pool": ["theta", "naive"]}
    >>> result = tune(data, trials=3, **settings)
    >>> model = FFORMA(params=result.params, **settings).fit(data)
    """
    trials = check_count(trials, "The number of trials (--trials)", MAX_TRIALS)
    require_skopt()
    if track:
        import_extra("mlflow", package="mlflow", extra="mlflow")
    reading = {name: options.pop(name) for name in list(options) if name not in OPTIONS}
    model = FFORMA(**options)
    model.use_pretrained = model.recipe(data).use_pretrained
    journal = None if model.checkpoint is None else os.fspath(model.checkpoint)
    if outputs := None if out is None else Outputs.beside(out):
        journal = outputs.journal
        inputs = [data, model.params, model.holidays, reading.get("future")]
        for path in outputs:
            check_destination(path, inputs, table=False)
    meta = model.meta_dataset(data, **reading)
    result = tune_meta_dataset(
        model, meta, trials=trials, seed=model.seed, journal=journal, track=track
    )
    if outputs:
        result.save(outputs.best)
        result.save_plot(outputs.plot)
    return result
