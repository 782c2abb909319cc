"""A season is found where there is one, and nowhere else."""

import numpy as np
import pytest

from fforma.networks.pretrained.unstated_seasons import unstated_season

WITHOUT_SEASON = {
    "noise": lambda rng, n: rng.normal(size=n),
    "walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "smooth": lambda rng, n: rng.normal(size=n).cumsum().cumsum(),
    "sparse": lambda rng, n: rng.poisson(0.1, n).astype(float),
    "line": lambda rng, n: 3 + rng.random() * np.arange(n),
    "constant": lambda rng, n: np.full(n, rng.random()),
}


def found(draw):
    return np.array([unstated_season(draw(np.random.default_rng(seed))) for seed in range(100)])


@pytest.mark.parametrize("length", [1, 13, 60, 900])
@pytest.mark.parametrize("kind", WITHOUT_SEASON)
def test_none_is_made_up(kind, length):
    assert np.mean(found(lambda rng: WITHOUT_SEASON[kind](rng, length)) == 1) >= 0.98


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("season", [4, 7, 12, 24, 52])
def test_it_is_found_on_a_trend_and_not_taken_for_a_multiple(season, unit):
    def draw(rng):
        y = np.resize(3 * rng.normal(size=season), 500) + rng.normal(0.1, 0.3, 500).cumsum()
        return unit * (y + rng.normal(0, 0.5, 500))

    assert np.mean(found(draw) == season) >= 0.95
