"""Every shape, with every cause, at every frequency. See `scenario_draws` for what passes.

The suite forecasts a few draws of each. `SCENARIO_DRAWS=100 pytest tests/scenarios` is the full
run, and `SCENARIO_SEED` gives fresh draws.
"""

import os
from functools import cache

import pytest
from scenario_draws import CAUSES, FREQUENCIES, pass_rates
from scipy.stats import binom

from fforma import FFORMA

DRAWS = int(os.environ.get("SCENARIO_DRAWS", "6"))
SEED = int(os.environ.get("SCENARIO_SEED", "0"))
RATE = 0.95


@cache
def rates(cause, frequency):
    seeds = range(SEED * DRAWS, (SEED + 1) * DRAWS)
    return pass_rates(FFORMA.pretrained(jobs=1), cause, frequency, seeds)


def least_rate(draws):
    """What a true rate of 95% falls below in one run of a thousand."""
    return binom.ppf(0.001, draws, RATE) / draws - 1e-9


def assert_passes(found):
    assert (found >= least_rate(DRAWS)).all(axis=None), f"\n{found}"
    assert (found.mean() >= least_rate(DRAWS * len(found))).all(), f"\n{found}"


@pytest.mark.parametrize("frequency", FREQUENCIES)
@pytest.mark.parametrize("cause", CAUSES)
class TestTheForecastIsNearTheTruth:
    def test_in_its_median(self, cause, frequency):
        assert_passes(rates(cause, frequency)[["median"]])

    def test_in_its_mean_and_quantile_where_the_level_holds(self, cause, frequency):
        assert_passes(rates(cause, frequency).loc[["smooth", "counts", "seasonal trade", "short"]])
