"""Meta-datasets whose best weights are known."""

import numpy as np

from fforma.combine.cases import Cases, MetaDataset
from fforma.data.panel import Panel
from fforma.pool.results import MemberForecasts
from fforma.validation.holdouts import temporal_holdouts


def made_up_meta(count, *, informative=True, horizon=3, seed=0):
    """Random walks and three members. If `informative`, feature 0 says which of two is right."""
    rng = np.random.default_rng(seed)
    series = [100 + rng.normal(size=20).cumsum() for _ in range(count)]
    holdouts = temporal_holdouts(Panel.from_arrays(series, horizon=horizon))
    features = rng.normal(size=(count, 42))
    noise = np.full((count, 3), 2.0)
    if informative:
        noise[np.arange(count), (features[:, 0] > 0).astype(int)] = 0.2
    errors = rng.normal(size=(count * horizon, 3)) * np.repeat(noise, horizon, axis=0)
    members = MemberForecasts.from_means(
        "abc", holdouts.horizons, holdouts.actuals[:, None] + errors
    )
    radii = rng.uniform(0.5, 2, size=errors.shape)
    return MetaDataset(holdouts, Cases(holdouts.history, members, features, radii))
