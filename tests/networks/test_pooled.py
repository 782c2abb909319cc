"""The pooled networks."""

from dataclasses import replace

import numpy as np
import pytest

from fforma.data.panel import Panel
from fforma.networks.pooled.bank import NetworkBank
from fforma.networks.pooled.network import MEDIAN, Layers, Network, Shape
from fforma.networks.pooled.training import TrainingBudget, train_bank
from fforma.validation.holdouts import temporal_holdouts

BUDGET = TrainingBudget(networks=2, fewest_steps=200, most_steps=200, width=16)


def waves(count, seed, length=40, horizon=4, season_length=1):
    """Cycles of period 7 that no single season length describes."""
    rng = np.random.default_rng(seed)
    t = np.arange(length + horizon)
    series = [
        50 + 10 * np.sin(2 * np.pi * t / 7 + rng.uniform(0, 7)) + rng.normal(0, 0.5, len(t))
        for _ in range(count)
    ]
    history = Panel.from_arrays(
        [y[:length] for y in series], horizon=horizon, season_length=season_length
    )
    return history, np.concatenate([y[length:] for y in series])


def trained(panel, origins=1, **options):
    holdouts = temporal_holdouts(panel, origins)
    return train_bank(holdouts, holdouts.history, BUDGET, **options)[:2]


def quantiles_of(bank, panel):
    return bank.quantiles(panel, bank.assign(panel))


@pytest.fixture(scope="module")
def bank():
    return trained(waves(60, 0)[0])[0]


def test_backward_pass_equals_finite_differences():
    rng, shape = np.random.default_rng(0), Shape(1, 2, 3, 1, False, width=5)
    weights = rng.normal(size=len(Network.untrained(shape, rng).weights))
    x, slopes, gradient = rng.normal(size=(6, 14)), rng.normal(size=(6, 10)), np.zeros(len(weights))
    layers = Layers.of(weights, shape)
    layers.backward(x, layers.forward(x)[0], slopes, Layers.of(gradient, shape))

    def loss(at):
        return (Layers.of(at, shape).forward(x)[1] * slopes).sum()

    steps = 1e-6 * np.eye(len(weights))
    expected = [(loss(weights + step) - loss(weights - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(gradient, expected, atol=1e-5)


@pytest.mark.parametrize("horizon", [2, 4, 11])
def test_a_shared_pattern_carries_over_to_unseen_series_at_any_horizon(bank, horizon):
    history, actuals = waves(30, 1, horizon=horizon)
    quantiles = quantiles_of(bank, history)
    assert np.abs(quantiles[:, MEDIAN] - actuals).mean() < 1.5  # Naive's error is about 8.
    assert (np.diff(quantiles, axis=1) >= 0).all()


def test_an_unknown_season_is_taken_out_and_put_back(bank):
    y = np.tile([10.0, 20, 60, 20, 10], 12) + np.random.default_rng(0).normal(0, 0.1, 60)
    forecast = quantiles_of(bank, Panel.from_arrays([y], season_length=5, horizon=5))[:, MEDIAN]
    np.testing.assert_allclose(forecast, [10, 20, 60, 20, 10], rtol=0.1)


@pytest.mark.parametrize("origins", [1, 2])
def test_holdout_values_do_not_reach_the_holdout_forecasts(origins):
    panel = waves(30, 0)[0]
    changed = replace(panel, values=panel.values.copy())
    changed.values.reshape(30, -1)[:, -4:] *= 3
    (bank, before), (other_bank, after) = trained(panel, origins), trained(changed, origins)
    np.testing.assert_array_equal(before, after)
    assert not np.array_equal(quantiles_of(bank, panel), quantiles_of(other_bank, panel))


def test_threads_and_saving_change_nothing(bank):
    panel = waves(60, 0)[0]
    other = NetworkBank.from_state(trained(panel, threads=2)[0].state())
    np.testing.assert_array_equal(quantiles_of(bank, panel), quantiles_of(other, panel))


def test_a_frequency_with_few_windows_is_served_by_the_prior(bank):
    panel = waves(2, 3)[0]
    assert np.isnan(trained(panel)[1]).all()
    leaning, quantiles = trained(panel, prior=bank)
    assert np.isfinite(quantiles).all()
    np.testing.assert_array_equal(quantiles_of(leaning, panel), quantiles_of(bank, panel))


def test_yearly_networks_also_learn_from_annual_totals():
    yearly, quarterly = np.arange(13.0) ** 2, [np.repeat(y, 4) for y in waves(20, 0)[0]]
    alone = Panel.from_arrays([yearly], horizon=6)
    mixed = Panel.from_arrays(
        [yearly, *quarterly], horizon=6, season_length=np.array([1] + [4] * 20)
    )
    assert not trained(alone)[0].committees
    assert [committee.season_length for committee in trained(mixed)[0].committees] == [1, 4]
