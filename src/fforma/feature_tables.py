"""The features of each series, as a table."""

from os import PathLike
from typing import Any

import pandas as pd

from fforma.estimator import FFORMA
from fforma.features.names import FEATURE_NAMES
from fforma.io.writing import like_input
from fforma.model.members import compute_features
from fforma.model.recipe import DEFAULT_MAX_HISTORY
from fforma.preparation.steps import prepare


def feature_table(
    data: Any,
    *,
    engine: str = "native",
    max_history: int = DEFAULT_MAX_HISTORY,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool = False,
    **read_options: Any,
) -> Any:
    """The 42 features of each series, as the learner sees them.

    Parameters
    ----------
    data, **read_options
        As for `FFORMA.fit`.
    engine, max_history, jobs, scheduler, checkpoint, progress
        As for `FFORMA`.

    Returns
    -------
    DataFrame
        `unique_id` and one column per feature, with NaN where one is undefined. A polars frame
        if `data` is one.

    Examples
    --------
    >>> import numpy as np
    >>> feature_table({"a": np.random.default_rng(0).normal(size=30)}).shape
    (1, 43)
    """
    model = FFORMA(
        preset="paper",
        engine=engine,
        max_history=max_history,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    recipe, runner = model.recipe(), model.runner
    panel, _ = model.read_training_data(data, **read_options)
    features = compute_features(recipe, prepare(panel, recipe.preparation)[0], runner)
    columns = dict(zip(FEATURE_NAMES, features.T, strict=True))
    return like_input(pd.DataFrame({"unique_id": panel.ids, **columns}), data)
