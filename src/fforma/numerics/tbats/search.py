"""Choose a TBATS model by AIC: the harmonics, Box-Cox, trend, damping and ARMA errors."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.tbats.arma import choose_arma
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

_ALL_HARMONICS = 12
_MAX_HARMONICS = 200
_KEPT_REGRESSIONS = 4
_BOUNDS = np.repeat([[-np.inf], [np.inf]], PARAMETERS, axis=1)
_BOUNDS[:, LAMBDA] = 0.0, 1.0
_BOUNDS[0, ALPHA] = 0.0
_BOUNDS[:, PHI] = 0.8, 1.0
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


@lru_cache(maxsize=4)
def _starting_values(trend: bool, damped: bool) -> FloatArray:
    """Where a fit starts; the seed states are solved for these values too.

    From R's alpha of 0.09, a wandering series gets poor seeds and often ends at a fixed trend.
    """
    x = np.zeros(PARAMETERS)
    x[LAMBDA], x[ALPHA] = 0.5, 0.7
    x[BETA], x[PHI] = 0.05 if trend else 0.0, 0.98 if damped else 1.0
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
        regression = self._regression(structure, shape)
        default = _starting_values(structure.trend, structure.damped)
        x = (default if start is None else start).copy()
        series = self._logs if structure.box_cox else self._plain
        free = _free_parameters(structure)
        S, run = fit_parameters(series, shape, regression, free, _BOUNDS, x, default, self._floor)
        aic = self._n * math.log(max(S, self._floor)) + 2 * self.count_estimates(structure)
        return TbatsFit(structure, x, aic, shape, run)

    def best(self) -> TbatsFit:
        """The model with the lowest AIC among those with fewer estimates than there are points."""
        fits: list[TbatsFit] = []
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

    def _regression(self, structure: Structure, shape: Shape) -> Regression:
        """Shared by the models with and without Box-Cox, damping and ARMA errors."""
        trend, key = structure.trend, (structure.trend, structure.harmonics)
        if key not in self._regressions:
            if len(self._regressions) >= _KEPT_REGRESSIONS:
                self._regressions.clear()
            x = _starting_values(trend, False)
            self._regressions[key] = seed_regression(self._n, shape, x, trend)
        return self._regressions[key]

    def _is_estimable(self, structure: Structure) -> bool:
        return self.count_estimates(structure) < self._n

    def _choose_harmonics(self) -> int:
        """The count that gives the fullest model its lowest AIC; 0 if no season fits."""
        fullest = Structure(self._positive, trend=True, damped=True)
        most = min(self._m // 2, _MAX_HARMONICS) if self._m < self._n else 0
        while most > 0 and not self._is_estimable(fullest._replace(harmonics=most)):
            most -= 1
        if most <= 1:
            return most

        @cache
        def aic(harmonics: int) -> float:
            return self.fit(fullest._replace(harmonics=harmonics)).aic

        # Every count up to twelve, then a widening grid, refined around its best point.
        grid = list(range(1, min(most, _ALL_HARMONICS) + 1))
        while grid[-1] < most:
            grid.append(min(grid[-1] * 3 // 2, most))
        best = min(grid, key=aic)
        stride = best // 4 if most > _ALL_HARMONICS else 0
        while stride:
            nearby = min(best, max(best - stride, 1), min(best + stride, most), key=aic)
            stride, best = stride // 2 if nearby == best else stride, nearby
        return best

    def _with_arma(self, fit: TbatsFit) -> TbatsFit:
        """Refit with the ARMA orders that suit the errors, if any do."""
        start = fit.parameters.copy()
        p, q = choose_arma(fit.run.deviations, start)
        structure = fit.structure._replace(p=p, q=q)
        return self.fit(structure, start) if p + q and self._is_estimable(structure) else fit
