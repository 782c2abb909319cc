from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

from fforma.data.panel import Panel
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.model.pretrained import pretrained_model
from fforma.networks.pretrained import dates, encoding
from fforma.networks.pretrained.grid import on_grids
from fforma.networks.pretrained.history import limit_lone_extremes
from fforma.networks.pretrained.layers import dense, in_panels
from fforma.networks.pretrained.network import PretrainedNetwork, forecast_together
from fforma.networks.pretrained.quantiles import MEDIAN


@pytest.fixture(scope="module")
def network():
    return pretrained_model("fast").ensemble.panel_members["calendar_net"].network


def dated(index, y=None, **options):
    y = np.arange(len(index)) % 5 + 1.0 if y is None else y
    return read_panel(pd.Series(y, index), ReadOptions(**options))


def mixed_panel():
    rng = np.random.default_rng(0)
    shapes = [(1, 1), (2, 12), (3, 1), (9, 4), (30, 52), (40, 12), (400, 7), (900, 24), (700, 168)]
    series = [50 + 9 * np.sin(np.arange(n) * 2 * np.pi / m) + rng.normal(size=n) for n, m in shapes]
    series[6][[5, 100, 398, 399]] = np.nan
    seasons = np.array([m for _, m in shapes])
    return Panel.from_arrays(series, season_length=seasons, horizon=np.array([5, 600, 5] * 3))


def test_calendar_arithmetic_agrees_with_numpy_and_dateutil():
    for day in range(-150_000, 150_000, 997):
        month = np.datetime64(day, "D").astype("M8[M]")
        assert dates.month_of(day) == month.astype(int)
        assert dates.first_of_month(int(month.astype(int))) == month.astype("M8[D]").astype(int)
    for year in range(1900, 2200):
        assert dates.easter_sunday(year) == np.datetime64(easter(year)).astype(int)


def test_a_dense_layer_is_a_product_that_rounds_each_row_alike():
    rng = np.random.default_rng(0)
    x, layer = rng.normal(size=(7, 20)).astype("f4"), rng.normal(size=(21, 45)).astype("f4")
    product = dense(x, in_panels(layer))
    np.testing.assert_allclose(product[:, :45], x @ layer[:-1] + layer[-1], atol=1e-5)
    assert np.array_equal(dense(x[5:6], in_panels(layer)), product[5:6])


def test_business_days_lie_on_a_grid_with_missing_weekends():
    grids = on_grids(dated(pd.bdate_range("2024-01-01", periods=20), horizon=6))
    y = grids.values[grids.starts[0] : grids.stops[0]]
    assert np.flatnonzero(np.isnan(y)).tolist() == [5, 6, 12, 13, 19, 20]
    assert grids.leads.tolist() == [3, 4, 5, 6, 7, 10]
    assert grids.grids[0, :4].tolist() == [7, 0, 1, np.datetime64("2024-01-01").astype(int)]


def test_a_clock_change_within_the_horizon_skips_a_slot():
    hours = pd.date_range(end="2024-03-31 00:00", periods=100, freq="h", tz="Europe/Berlin")
    assert on_grids(dated(hours, horizon=4)).leads.tolist() == [1, 3, 4, 5]


def test_a_stated_season_that_the_dates_do_not_imply_is_used():
    grids = on_grids(dated(pd.date_range("2024-01-01", periods=90), season_length=10, horizon=2))
    assert grids.grids[0, :3].tolist() == [10, 0, 0]


def test_quantiles_are_finite_and_in_order_for_any_series(network):
    quantiles, expected = network.forecast(mixed_panel())
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()
    assert ((quantiles[:, 0] <= expected) & (expected <= quantiles[:, -1])).all()


def test_a_series_does_not_depend_on_the_others_or_on_the_horizon(network):
    panel = mixed_panel()
    together = np.split(network.forecast(panel).quantiles, np.cumsum(panel.horizons)[:-1])
    for index, quantiles in enumerate(together):
        alone = network.forecast(panel.take(np.array([index])).with_horizons(3))
        assert np.array_equal(alone.quantiles, quantiles[:3])


@pytest.mark.parametrize("factor", [1e-20, 3.7, 1e20])
def test_forecasts_scale_with_the_series(network, factor):
    panel = mixed_panel()
    scaled = network.forecast(replace(panel, values=panel.values * factor)).quantiles
    np.testing.assert_allclose(scaled / factor, network.forecast(panel).quantiles, atol=0.01)


def test_missing_points_are_not_read_as_values(network):
    week = np.array([100, 90, 95, 110, 150, 200, 30.0])
    y = np.tile(week, 20) + np.random.default_rng(0).normal(0, 2, 140)
    y[-12:-1] = np.nan
    quantiles = network.forecast(Panel.from_arrays([y], season_length=7, horizon=7)).quantiles
    np.testing.assert_allclose(quantiles[:, MEDIAN], week, atol=8)


def test_one_wild_value_does_not_wreck_a_forecast(network):
    y = 100 + np.random.default_rng(0).normal(0, 3, 120)
    y[-9] = 1e5
    quantiles = network.forecast(Panel.from_arrays([y], season_length=7, horizon=14)).quantiles
    np.testing.assert_allclose(quantiles[:, MEDIAN], 100, atol=5)


def test_a_wild_value_is_read_as_it_is_on_request(network):
    calm = 100 + np.random.default_rng(0).normal(0, 3, 60)
    series = [np.append(calm, last) for last in (101, 400, 4000)]
    panel = Panel.from_arrays(series, season_length=1, horizon=1)
    limited = network.forecast(panel).quantiles[:, -1]
    kept = network.forecast(panel, keep_outliers=True).quantiles[:, -1]
    assert kept[0] == limited[0]
    assert limited[1] == limited[2] < kept[1] < kept[2]


def test_a_change_that_has_lasted_two_points_is_not_limited():
    calm = 100 + np.random.default_rng(0).normal(0, 3, 60)
    for last_two in [200, 900], [20, -500]:
        assert limit_lone_extremes(np.append(calm, last_two))[-1] == last_two[-1]
    assert limit_lone_extremes(np.append(calm, [104, 900]))[-1] < 150


def test_a_few_equal_points_get_some_width_and_many_get_none(network):
    panel = Panel.from_arrays([np.full(2, 3.0), np.full(20, 3.0)], season_length=12, horizon=1)
    (few, many), expected = network.forecast(panel)
    assert few[1] < 2.5 < few[MEDIAN] == 3 < 3.5 < few[-2]
    assert (many == 3).all()
    np.testing.assert_allclose(expected, 3)


def test_one_step_forecasts_are_those_from_each_earlier_origin(network):
    y = 50 + np.random.default_rng(0).normal(size=60)
    panel = dated(pd.bdate_range("2024-01-01", periods=60), y, horizon=1)
    fitted = network.one_step_ahead(panel).quantiles
    assert np.isnan(fitted[0]).all()
    for length in (7, 40, 59):
        earlier = network.forecast(panel.head(np.array([length]))).quantiles
        assert np.array_equal(fitted[length], earlier[0])


def test_networks_that_forecast_together_read_the_histories_once(network, monkeypatch):
    other = replace(network, layers=tuple(layer / 2 for layer in network.layers))
    panel, encode, calls = mixed_panel(), encoding.encode, []
    monkeypatch.setattr(encoding, "encode", lambda *given: calls.append(1) or encode(*given))
    together, shared_calls = forecast_together([network, other], panel), len(calls)
    for found, one in zip(together, (network, other), strict=True):
        np.testing.assert_equal(found, one.forecast(panel))
    assert len(calls) == 3 * shared_calls


def test_a_network_with_other_inputs_is_refused(network):
    state = network.state()
    state["inputs"]["step"].append("unheard_of")
    with pytest.raises(ValueError, match="kind of network"):
        PretrainedNetwork.from_state(state)
