"""A regression for each step of the day, on the regressors and on the days before.

It is a small relative of the LEAR model for electricity prices (Lago et al., 2021). Each step's
coefficients are shrunk towards those that fit all steps at once.
"""

import numpy as np

from fforma.arrays import FloatArray

FEWEST_DAYS = 60
_WEEK = 7
_PENALTY = 1.0
# Errors beyond this share of their mean lose weight, so that the forecast is near the median.
_HUBER_LIMIT = 0.7


def forecast(y: FloatArray, inputs: FloatArray, day: int) -> FloatArray:
    """Continue `y` for as far as `inputs`, which has a row per regressor, runs beyond it.

    Each day after the first is forecast from the forecasts of the days before.
    """
    count, steps = len(y) // day, inputs.shape[1] - len(y)
    centre, spread = y.mean(), y.std() or 1.0
    days = ((y[-count * day :] - centre) / spread).reshape(count, day)
    inputs = np.pad(inputs[:, len(y) % day :], ((0, 0), (0, -steps % day)), "edge")
    inputs = inputs.reshape(len(inputs), -1, day)
    past, targets = (
        _design(days[:-1], inputs[:, :count], 0),
        days[_WEEK:].T[..., None].astype(np.float32),
    )
    weights = np.ones_like(targets)
    for _ in range(2):
        coefficients = _solve(past, targets, weights.astype(np.float32))
        errors = np.abs(targets - past @ coefficients)
        limit = _HUBER_LIMIT * errors.mean() + 1e-9
        weights = limit / np.maximum(errors, limit)
    for first in range(count - _WEEK, inputs.shape[1] - _WEEK):
        design = _design(days[first:], inputs[:, first : first + _WEEK + 1], first)
        days = np.vstack([days, (design @ coefficients).ravel()])
    return centre + spread * days[count:].ravel()[:steps]


def _design(days: FloatArray, inputs: FloatArray, first_day: int) -> FloatArray:
    """For each step, a row per day from the eighth to the coming one, and a column per term."""

    def before(table: FloatArray, lag: int) -> FloatArray:
        return table[..., _WEEK - lag : len(days) + 1 - lag, :]

    def past_week(table: FloatArray) -> FloatArray:
        return np.mean([before(table, lag) for lag in range(1, _WEEK + 1)], axis=0)

    yesterday, week = before(days, 1), past_week(days)
    today_inputs, *earlier_inputs = before(inputs, 0), before(inputs, 1), past_week(inputs)
    own = np.concatenate(
        [[yesterday, before(days, 2), before(days, _WEEK), week], today_inputs, *earlier_inputs]
    )
    common = np.vstack(
        [
            yesterday[:, -2:].T,
            [yesterday.min(axis=1), yesterday.max(axis=1), np.full(len(week), 3.0)],
            [table.mean(axis=1) for table in (yesterday, before(days, 2), week)],
            (first_day + np.arange(len(week))) % _WEEK == np.arange(_WEEK)[:, None],
            *(table.mean(axis=2) for table in (today_inputs, *earlier_inputs)),
            earlier_inputs[0][..., -1],
        ]
    )
    design = np.empty((days.shape[1], len(week), len(own) + len(common)), np.float32)
    design[..., : len(own)], design[..., len(own) :] = own.T, common.T
    return design


def _solve(design: FloatArray, targets: FloatArray, weights: FloatArray) -> FloatArray:
    weighted = (design * weights).transpose(0, 2, 1)
    grams, moments = (weighted @ design).astype(float), (weighted @ targets).astype(float)
    identity = np.eye(design.shape[2])
    common = np.linalg.solve(grams.sum(axis=0) + _PENALTY * identity, moments.sum(axis=0))
    own = np.linalg.solve(grams + _PENALTY * identity, moments - grams @ common)
    return (common + own).astype(np.float32)
