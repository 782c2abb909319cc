"""Choose a TBATS model by AIC: the harmonics, Box-Cox, trend, damping and ARMA errors."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.arima.model import ArimaOrder
from fforma.numerics.arima.search import _fit
from fforma.numerics.tbats.model import (
    ALPHA,
    ARMA,
    BETA,
    GAMMA1,
    GAMMA2,
    LAMBDA,
    MAX_ARMA,
    PARAMETERS,
    PHI,
    Pass,
    Shape,
    extrapolate,
)
from fforma.numerics.tbats.optimiser import fit_parameters
from fforma.numerics.tbats.seeds import Regression, seed_regression

_FIRST_HARMONICS = 6
# Errors this small, relative to the spread or to the level, are rounding: such fits tie.
_EXACT, _ROUNDING = 1e-7, 1e-14


class Structure(NamedTuple):
    """Which parts a model has."""

    box_cox: bool = False
    trend: bool = False
    damped: bool = False
    harmonics: int = 0
    p: int = 0
    q: int = 0


class TbatsFit(NamedTuple):
    """A fitted model. `parameters` is laid out as in `model`; `aic` omits a constant."""

    structure: Structure
    parameters: FloatArray
    aic: float
    shape: Shape
    run: Pass

    @property
    def errors(self) -> FloatArray:
        """One-step errors of the transformed series."""
        return self.run.errors[MAX_ARMA:, 0]


@lru_cache(maxsize=256)
def _turns(season_length: int, harmonics: int) -> tuple[FloatArray, FloatArray]:
    cycles = np.arange(1, harmonics + 1)
    angles = 2 * np.pi * cycles / season_length
    return np.cos(angles), np.where(2 * cycles == season_length, 0.0, np.sin(angles))


@lru_cache(maxsize=1024)
def _free_parameters(structure: Structure) -> IntArray:
    box_cox, trend, damped, harmonics, p, q = structure
    used = {LAMBDA: box_cox, ALPHA: True, BETA: trend, PHI: damped}
    used |= dict.fromkeys([GAMMA1, GAMMA2], harmonics > 0)
    places = [place for place in used if used[place]]
    return np.array([*places, *range(ARMA, ARMA + p + q)], dtype=np.int64)


@lru_cache(maxsize=2)
def _reference(trend: bool) -> FloatArray:
    """The customary starting values, which are stable for any season."""
    x = np.zeros(PARAMETERS)
    x[LAMBDA], x[ALPHA], x[BETA], x[PHI] = 0.5, 0.09, 0.05 if trend else 0.0, 1.0
    return x


class TbatsSearch:
    """Fits TBATS models to one finite series that is not constant."""

    def __init__(self, y: FloatArray, season_length: int) -> None:
        self._n, self._m = len(y), season_length
        self._positive = bool(y.min() > 0)
        if self._positive:
            self._centre = self._scale = math.exp(np.log(y).sum() / len(y))
        else:
            self._centre, self._scale = float(y.mean()), float(np.ptp(y))
        self._plain = (y - self._centre) / self._scale
        self._logs = np.log(y / self._scale) if self._positive else self._plain
        noise = _EXACT * np.ptp(self._plain) + _ROUNDING * abs(self._centre) / self._scale
        self._floor = len(y) * float(noise) ** 2
        self._regressions: dict[tuple[bool, int], Regression] = {}

    def count_estimates(self, structure: Structure) -> int:
        """Parameters and seed states. As in R, each ARMA coefficient brings a state of its own."""
        seasonal = min(2 * structure.harmonics, self._m - 1)
        states = 1 + structure.trend + seasonal + structure.p + structure.q
        return len(_free_parameters(structure)) + states

    def fit(self, structure: Structure, start: FloatArray | None = None) -> TbatsFit:
        """Estimate one model, from the parameters `start` if they are stable."""
        shape = Shape(*_turns(self._m, structure.harmonics), structure.p, structure.q)
        reference = _reference(structure.trend)
        key = structure.trend, structure.harmonics
        if key not in self._regressions:
            self._regressions[key] = seed_regression(self._n, shape, reference, structure.trend)
        x = (reference if start is None else start).copy()
        series = self._logs if structure.box_cox else self._plain
        free = _free_parameters(structure)
        regression = self._regressions[key]
        S, run = fit_parameters(series, shape, regression, free, x, reference, self._floor)
        aic = self._n * math.log(max(S, self._floor)) + 2 * self.count_estimates(structure)
        return TbatsFit(structure, x, aic, shape, run)

    def best(self) -> TbatsFit:
        """The model with the lowest AIC among those with fewer estimates than there are points."""
        fits = []
        for harmonics in sorted({0, self._choose_harmonics()}):
            for box_cox in (False, True) if self._positive else (False,):
                for trend, damped in (False, False), (True, False), (True, True):
                    structure = Structure(box_cox, trend, damped, harmonics)
                    if not fits or self._is_estimable(structure):
                        fits.append(self.fit(structure))
        fits += [self._with_arma(fit) for fit in fits]
        return min(fits, key=lambda fit: fit.aic)

    def predict(self, fit: TbatsFit, horizon: int) -> FloatArray:
        """One-step forecasts of the series and then `horizon` more, on its own scale."""
        future = extrapolate(fit.shape, fit.run, horizon)
        if not fit.structure.box_cox:
            z = np.concatenate([self._plain - fit.errors, future])
            return self._centre + self._scale * z
        exponent = fit.parameters[LAMBDA]
        if exponent == 0:
            return self._scale * np.exp(np.concatenate([self._logs - fit.errors, future]))
        z = np.concatenate([np.expm1(exponent * self._logs) / exponent - fit.errors, future])
        # The transform of a positive number is above -1 / lambda; anything lower becomes 0.
        with np.errstate(divide="ignore"):
            return self._scale * np.exp(np.log1p(np.maximum(exponent * z, -1.0)) / exponent)

    def _is_estimable(self, structure: Structure) -> bool:
        return self.count_estimates(structure) < self._n

    def _choose_harmonics(self) -> int:
        """Walk from six harmonics to a lowest AIC of the fullest model; 0 if no season fits."""
        fullest = Structure(self._positive, trend=True, damped=True)
        most = self._m // 2 if self._m < self._n else 0
        while most > 0 and not self._is_estimable(fullest._replace(harmonics=most)):
            most -= 1
        if most <= 1:
            return most
        best = first = self.fit(fullest._replace(harmonics=min(most, _FIRST_HARMONICS)))
        ends = []
        for direction in (-1, 1):
            best = first
            while 1 <= (harmonics := best.structure.harmonics + direction) <= most:
                fit = self.fit(fullest._replace(harmonics=harmonics))
                if not fit.aic < best.aic:
                    break
                best = fit
            ends.append(best)
        return min(ends, key=lambda fit: fit.aic).structure.harmonics

    def _with_arma(self, fit: TbatsFit) -> TbatsFit:
        """Refit with the ARMA orders that suit the errors, if any do."""
        errors = fit.errors.copy()
        if not self._floor < errors @ errors < math.inf:
            return fit
        limit = min(MAX_ARMA, self._n // 3)
        arma = _fit(errors, ArimaOrder(limit, 0, limit), True)
        structure = fit.structure._replace(p=arma.order.p, q=arma.order.q)
        if structure == fit.structure or not self._is_estimable(structure):
            return fit
        start = fit.parameters.copy()
        coefficients = [*arma.coefficients.ar, *arma.coefficients.ma]
        start[ARMA : ARMA + len(coefficients)] = coefficients
        return self.fit(structure, start)
