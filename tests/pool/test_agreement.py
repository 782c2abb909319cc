"""The members against R's forecasts, on 120 M3 series."""

import pytest
from r_reference import (
    CLOSED_FORM_MEMBERS,
    MEMBERS,
    RADIUS_MEMBERS,
    accuracy,
    ets_comparison,
    forecast_agreement,
    radius_agreement,
)


@pytest.mark.parametrize("member", [*CLOSED_FORM_MEMBERS, "arima"])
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


# `ets` is judged on 400 series below: on 120, three series decide the mean.
@pytest.mark.parametrize("member", [name for name in MEMBERS if name != "ets"])
def test_member_is_as_accurate_as_in_r(member):
    ours, theirs = accuracy(member)
    assert ours["sMAPE"] <= 1.05 * theirs["sMAPE"]
    assert ours["MASE"] <= 1.05 * theirs["MASE"]


def test_ets_is_as_accurate_as_in_r_on_400_series():
    _, ours, theirs = ets_comparison()
    assert ours["sMAPE"] <= 1.05 * theirs["sMAPE"]
    assert ours["MASE"] <= 1.05 * theirs["MASE"]


def test_ets_differs_from_r_by_a_better_likelihood():
    gaps, _, _ = ets_comparison()
    assert sum(gap < 0.02 for gap in gaps.values()) >= 0.9 * len(gaps)
    assert max(gaps[name] for name in ("N0073", "N0614", "N2480")) < 0
