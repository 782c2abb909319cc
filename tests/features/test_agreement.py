"""The features against R's, on 120 M3 series."""

import numpy as np
import pytest
from r_reference import feature_agreement, feature_target, feature_values, references

from fforma.features.names import FEATURE_NAMES


def test_names_and_order_are_those_of_r():
    assert len(references()) == 120
    monthly = next(r for r in references() if r.season_length == 12)
    assert FEATURE_NAMES[:42] == tuple(monthly.features)


@pytest.mark.parametrize("feature", FEATURE_NAMES[:42])
def test_feature_agrees_with_r(feature):
    assert feature_agreement(feature) >= feature_target(feature)[1]
    ours, theirs = feature_values(feature)
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs))


@pytest.mark.parametrize("feature", ["alpha", "beta", "hw_alpha", "hw_beta", "hw_gamma", "hurst"])
def test_searches_of_the_same_kind_end_close_to_r(feature):
    ours, theirs = feature_values(feature)
    assert np.mean(abs(ours - theirs)[~np.isnan(theirs)] < 0.01) >= 0.9
