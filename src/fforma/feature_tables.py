"""The features of each series, as a table."""

from os import PathLike
from typing import Any

import pandas as pd

from fforma.estimator import FFORMA
from fforma.features.names import FEATURE_NAMES
from fforma.io.formats.frames import like_input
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
    """Compute the 42 features of each series, as the learner sees them.

    Parameters
    ----------
    data : DataFrame, dict, str or path-like
        The series, in any form that `FFORMA.fit` takes.
    engine : {"native", "tsfeatures"}, default "native"
        Whether our own code computes the features, or the tsfeatures package, which is an
        extra.
    max_history : int, default 5000
        The features describe at most this many of a series' last points.
    jobs : int, optional
        How many cores to use. By default, all.
    scheduler : str, optional
        The address of a Dask scheduler to run on.
    checkpoint : str or path-like, optional
        A folder that keeps each series' features, so that a later call can reuse them.
    progress : bool, default False
        Whether to show a progress bar.
    **read_options
        How to read `data`: fields of `ReadOptions`, such as `id`, `time` and `target`.

    Returns
    -------
    DataFrame
        `unique_id` and one column per feature, with NaN where one is undefined. It is a
        polars frame if `data` is one.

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
