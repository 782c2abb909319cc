import warnings

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from fforma.errors import InputError
from fforma.numerics.arima.model import ArimaOrder, difference
from fforma.numerics.arima.search import fit_arima, fit_each_arima, search_arima


def polynomial(regular, seasonal, m):
    spaced = np.zeros(len(seasonal) * m + 1)
    spaced[::m] = [1, *seasonal]
    return np.convolve([1, *regular], spaced)


def simulate(n, ar=(), ma=(), seasonal_ar=(), seasonal_ma=(), m=1, seed=0):
    noise = np.random.default_rng(seed).normal(size=n + 500)
    denominator = polynomial(-np.array(ar), -np.array(seasonal_ar), m)
    return lfilter(polynomial(ma, seasonal_ma, m), denominator, noise)[500:]


def in_statsmodels(fit):
    """The same ARMA model of the differenced series, and its parameters."""
    order = fit.order
    w = difference(fit.y, order.d, order.D, order.m) - fit.coefficients.mean
    seasonal = (order.P, 0, order.Q, order.m if order.m > 1 else 0)
    model = SARIMAX(w, order=(order.p, 0, order.q), seasonal_order=seasonal, tolerance=0)
    return model, np.concatenate([*fit.coefficients[:4], [fit.sigma2]])


ORDERS = [
    ArimaOrder(constant=True),
    ArimaOrder(p=3, constant=True),
    ArimaOrder(q=2, d=1),
    ArimaOrder(p=4, q=2, constant=True),
    ArimaOrder(p=1, q=1, P=1, Q=1, m=4, constant=True),
    ArimaOrder(p=2, P=2, Q=1, m=12),
    ArimaOrder(p=1, d=1, q=1, D=1, Q=2, m=7),
]


@pytest.mark.parametrize("n", [24, 300])
@pytest.mark.parametrize("order", ORDERS, ids=lambda order: "-".join(map(str, order)))
def test_likelihood_errors_and_forecasts_equal_the_kalman_filters(order, n):
    y = 2 + 3 * simulate(n, ar=[0.5], ma=[0.3], seasonal_ar=[0.4], m=order.m)
    fit = fit_arima(y, order)
    model, parameters = in_statsmodels(fit)
    expected = model.filter(parameters)
    lost = order.d + order.D * order.m

    assert fit.order == order
    assert fit.log_likelihood == pytest.approx(expected.llf, abs=1e-4)
    assert np.isnan(fit.fitted[:lost]).all()
    np.testing.assert_allclose((y - fit.fitted)[lost:], expected.resid, atol=1e-4)
    np.testing.assert_allclose(
        fit.residuals[lost:] / np.sqrt(fit.sigma2),
        expected.standardized_forecasts_error[0],
        atol=1e-4,
    )
    future = difference(np.concatenate([y, fit.forecast(30)]), order.d, order.D, order.m)[-30:]
    np.testing.assert_allclose(future - fit.coefficients.mean, expected.forecast(30), atol=1e-4)


def test_aicc_counts_the_coefficients_the_constant_and_the_variance():
    fit = fit_arima(simulate(41, ar=[0.5]).cumsum(), ArimaOrder(1, 1, 1, constant=True))
    assert fit.aicc == pytest.approx(-2 * fit.log_likelihood + 2 * 4 + 2 * 4 * 5 / (40 - 4 - 1))


def test_statsmodels_cannot_improve_the_optimum():
    y = simulate(120, ar=[0.6, -0.3], ma=[0.4], seasonal_ma=[-0.5], m=4)
    fit = fit_arima(y, ArimaOrder(p=2, q=1, Q=1, m=4))
    model, _ = in_statsmodels(fit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert fit.log_likelihood >= model.fit(disp=False).llf - 1e-5


def test_known_parameters_are_recovered():
    w = simulate(5000, ar=[0.6, -0.3], ma=[0.4], seasonal_ar=[0.5], seasonal_ma=[0.3], m=12)
    fit = fit_arima((0.5 + 2 * w).cumsum(), ArimaOrder(2, 1, 1, 1, 0, 1, 12, constant=True))
    estimates = np.concatenate(fit.coefficients[:4])
    np.testing.assert_allclose(estimates, [0.6, -0.3, 0.4, 0.5, 0.3], atol=0.05)
    assert fit.coefficients.mean == pytest.approx(0.5, abs=0.4)
    assert fit.sigma2 == pytest.approx(4, rel=0.05)


def test_search_recovers_the_airline_model():
    w = simulate(600, ma=[-0.4], seasonal_ma=[-0.6], m=12)
    season = 20 * np.sin(np.arange(600) * np.pi / 6)
    fit = search_arima(season + lfilter([1], polynomial([-1], [-1], 12), w), 12, d=1)
    truth = fit_arima(fit.y, ArimaOrder(d=1, q=1, D=1, Q=1, m=12))
    assert fit.order.D == 1
    assert fit.aicc <= truth.aicc + 1e-4
    np.testing.assert_allclose(np.concatenate(truth.coefficients[:4]), [-0.4, -0.6], atol=0.08)
    np.testing.assert_allclose(fit.psi_weights(14), truth.psi_weights(14), atol=0.2)


@pytest.mark.parametrize("d", [0, 1, 2])
def test_search_finds_the_number_of_differences(d):
    y = simulate(300, seed=1)
    for _ in range(d):
        y = y.cumsum()
    assert search_arima(y).order.d == d


def test_search_beats_every_autoregression_fitted_on_its_own():
    y = 5 + simulate(150, ar=[0.5, 0.2, -0.4])
    rivals = [fit_arima(y, ArimaOrder(p=p, constant=True)).aicc for p in range(6)]
    assert search_arima(y, d=0).aicc <= min(rivals) + 1e-4


def test_fitting_each_nested_model_equals_fitting_them_one_by_one():
    y = simulate(150, ar=[0.5], ma=[0.4]).cumsum()
    fits = fit_each_arima(y, ArimaOrder(2, 1, 1, constant=True))
    assert len({fit.order for fit in fits}) == 3 * 2 * 2
    for fit in fits:
        alone = fit_arima(y, fit.order)
        assert fit.aicc == pytest.approx(alone.aicc, abs=1e-4)
        np.testing.assert_allclose(fit.forecast(5), alone.forecast(5), atol=1e-3)
    largest = fit_each_arima(y, ArimaOrder(4, 1, 4, constant=True))[-1].order
    assert largest.p + largest.q + largest.constant == 7


def test_search_rejects_roots_near_the_unit_circle():
    y = simulate(400)
    assert fit_arima(y, ArimaOrder(d=1, q=1)).coefficients.ma[0] < -1 / 1.01
    ar, ma, *_ = search_arima(y, d=1).coefficients
    for coefficients in (-ar, ma):
        assert (np.abs(np.roots([1, *coefficients])) < 1 / 1.01).all()


def test_search_drops_an_autoregression_that_least_squares_finds_explosive():
    y = np.array([-2.0, 3.0, -4.2, 5.0, -6.5])
    ar1 = fit_arima(y, ArimaOrder(p=1))
    chosen = search_arima(y, d=0)
    assert abs(y[1:] @ y[:-1] / (y[:-1] @ y[:-1])) > 1
    assert abs(ar1.coefficients.ar[0]) < 1 / 1.01
    assert ar1.aicc < chosen.aicc
    assert chosen.order != ar1.order


def test_psi_weights_include_the_differencing():
    fit = fit_arima(simulate(200, ar=[0.5]).cumsum(), ArimaOrder(1, 1, 1, 0, 1, 1, 4))
    ar, ma, _, seasonal_ma, _ = fit.coefficients
    denominator = np.convolve([1, -ar[0]], polynomial([-1], [-1], 4))
    psi = lfilter(polynomial(ma, seasonal_ma, 4), denominator, np.eye(12)[0])
    np.testing.assert_allclose(fit.psi_weights(12), psi, atol=1e-12)


@pytest.mark.parametrize(
    ("y", "order", "message"),
    [
        ([1.0, np.nan, 2.0], ArimaOrder(), "finite"),
        ([1.0, 3.0, 2.0], ArimaOrder(p=-1), "negative"),
        ([1.0, 3.0, 2.0], ArimaOrder(D=1, m=4), "leaves nothing"),
        (simulate(50), ArimaOrder(p=4, q=4), "more than 7"),
    ],
)
def test_impossible_requests_are_explained(y, order, message):
    with pytest.raises(InputError, match=message):
        fit_arima(y, order)
