"""Every shape, with every cause, at every frequency. See `scenario_draws` for what passes.

The suite forecasts a few draws of each. `SCENARIO_DRAWS=100 pytest tests/scenarios` is the full
run, and `SCENARIO_SEED` gives fresh draws.
"""

import os

import pytest
from scenario_draws import CAUSES, FREQUENCIES, pass_rates
from scipy.stats import binom

from fforma import FFORMA

DRAWS = int(os.environ.get("SCENARIO_DRAWS", "6"))
SEED = int(os.environ.get("SCENARIO_SEED", "0"))
RATE = 0.95


def least_rate(draws):
    """What a true rate of 95% falls below in one run of a thousand."""
    return binom.ppf(0.001, draws, RATE) / draws - 1e-9


@pytest.mark.parametrize("frequency", FREQUENCIES)
@pytest.mark.parametrize("cause", CAUSES)
def test_the_median_the_mean_and_a_quantile_are_near_the_truth(cause, frequency):
    seeds = range(SEED * DRAWS, (SEED + 1) * DRAWS)
    found = pass_rates(FFORMA.pretrained(jobs=1), cause, frequency, seeds)
    assert (found >= least_rate(DRAWS)).all(axis=None), f"\n{found}"
    assert (found.mean() >= least_rate(DRAWS * len(found))).all(), f"\n{found}"
