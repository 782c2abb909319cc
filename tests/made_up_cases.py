"""Cases whose members' forecasts are given, not fitted."""

import numpy as np

from fforma.combine.cases import Cases
from fforma.data.panel import Panel
from fforma.pool.results import MemberForecasts


def cases_of(*series, names=None, sigmas=None, season_length=1):
    """Each series is (y, in-sample forecasts, forecasts), with a column per member."""
    ys, fitted, means = zip(*series, strict=True)
    count, horizons = means[0].shape[1], np.array([len(mean) for mean in means])
    members = MemberForecasts(
        names=tuple(names or (f"m{j}" for j in range(count))),
        horizons=horizons,
        means=np.vstack(means),
        sigmas=np.ones((horizons.sum(), count)) if sigmas is None else sigmas,
        fitted_lengths=np.array([len(fit) for fit in fitted]),
        fitted=np.vstack(fitted),
        failed=np.zeros((len(ys), count), dtype=bool),
        seconds=np.zeros(count),
    )
    history = Panel.from_arrays(list(ys), horizon=horizons, season_length=season_length)
    return Cases(history, members, np.empty((len(ys), 0)), np.ones((horizons.sum(), 3)))


def noisy_members(seed, length=60, count=4, horizon=5):
    """A random walk, and members that see it through biased and correlated noise."""
    rng = np.random.default_rng(seed)
    y = 100 + rng.normal(scale=3, size=length + horizon).cumsum()
    noise = rng.normal(size=(len(y), count)) * np.linspace(0.4, 1.2, count)
    shared = rng.normal(size=(len(y), 1)) * np.linspace(0.7, 2.0, count)
    guesses = y[:, None] + noise + shared + rng.normal(scale=0.5, size=count)
    return y[:length], guesses[:length], guesses[length:]
