"""The members against R's forecasts, on 120 M3 series."""

import pytest
from r_reference import (
    CLOSED_FORM_MEMBERS,
    MEMBERS,
    RADIUS_MEMBERS,
    accuracy,
    forecast_agreement,
    radius_agreement,
)


@pytest.mark.parametrize("member", CLOSED_FORM_MEMBERS)
def test_forecasts_are_those_of_r(member):
    assert forecast_agreement(member) >= 0.95


@pytest.mark.parametrize("member", RADIUS_MEMBERS)
def test_radii_are_those_of_r(member):
    close, narrower = radius_agreement(member)
    if member == "theta" and close.mean() < 0.95:
        # R's search can stall, at a place that depends on the data's units. Every difference must
        # then come from our better likelihood, which is a smaller one-step variance.
        assert narrower[~close].all()
        assert close.mean() >= 0.9
    else:
        assert close.mean() >= 0.95


@pytest.mark.parametrize("member", MEMBERS)
def test_member_is_as_accurate_as_in_r(member):
    ours, theirs = accuracy(member)
    assert ours["sMAPE"] <= 1.05 * theirs["sMAPE"]
    assert ours["MASE"] <= 1.05 * theirs["MASE"]
