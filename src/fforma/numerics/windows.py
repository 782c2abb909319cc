"""Windows of a series as scale-free inputs of a pooled network.

v is the series, or its logarithm. d is the lag of the baseline: 1 repeats the last value and a
season's length repeats the last season. s, the mean of |v[t] - v[t - d]| over the window, is the
unit of inputs and outputs alike: a network's output o stands for v = baseline + s * o.
"""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled

SUMMARY_INPUTS = 8
# The long-run summaries look back this far at most.
_LONG_RUN = 600
# Logarithms are taken only while the window's values span less than this ratio.
_WIDEST_LOG_RATIO = 1e3


class Windows(NamedTuple):
    """One row per window.

    Attributes
    ----------
    baselines, units, logged
        The baseline per step, s, and whether v is the logarithm.
    targets
        The outputs that would have been right; NaN past the series' end and at missing points.
    relative_units, scaled_units
        What one unit of error adds to sMAPE and to MASE, up to a constant.
    """

    inputs: FloatArray
    baselines: FloatArray
    units: FloatArray
    logged: FloatArray
    targets: FloatArray
    relative_units: FloatArray
    scaled_units: FloatArray


@compiled
def _squash(x: float) -> float:
    """Close to x while that is small, and growing like its root beyond."""
    return x / math.sqrt(1.0 + abs(x) / 8.0)


@compiled
def _mean_change(y: FloatArray, start: int, stop: int, lag: int) -> float:
    total = 0.0
    for t in range(start + lag, stop):
        total += abs(y[t] - y[t - lag])
    return total / max(stop - start - lag, 1)


@compiled
def _log_ratio(a: float, b: float) -> float:
    return math.log(min(max(a / b, 1e-4), 1e2)) if b > 0.0 else 0.0


@compiled
def _encode(
    values: FloatArray,
    actuals: FloatArray,
    starts: IntArray,
    cuts: IntArray,
    ends: IntArray,
    season_length: int,
    baseline_lag: int,
    use_logs: bool,
    out: Windows,
) -> None:
    lookback = (out.inputs.shape[1] - SUMMARY_INPUTS) // 2
    v = np.empty(lookback + baseline_lag)
    for row in range(len(cuts)):
        start, cut, x = starts[row], cuts[row], out.inputs[row]
        n = min(cut - start, len(v))
        low, high, size = math.inf, -math.inf, 0.0
        for t in range(cut - n, cut):
            low, high = min(low, values[t]), max(high, values[t])
        recent = min(n, max(season_length, 2))
        for t in range(cut - recent, cut):
            size += abs(values[t]) / recent
        last = values[cut - 1]
        logged = use_logs and low * _WIDEST_LOG_RATIO > high and low > 0.0
        for t in range(n):
            v[t] = math.log(values[cut - n + t]) if logged else values[cut - n + t]

        lag = baseline_lag if n > baseline_lag else 1
        step = _mean_change(v, 0, n, 1)
        unit = max(_mean_change(v, 0, n, lag), 1e-3 * step)
        for k in range(out.baselines.shape[1]):
            out.baselines[row, k] = v[n - lag + k % lag]
        out.units[row], out.logged[row] = unit, logged
        if unit <= 0.0:
            continue

        for back in range(min(lookback, n - 1)):
            t = n - 1 - back
            x[back] = _squash((v[t] - v[t - lag]) / unit) if t >= lag else 0.0
            x[lookback + back] = _squash((v[t - 1] - v[n - 1]) / max(unit, step)) / 3.0

        first = max(start, cut - _LONG_RUN)
        mase_lag = season_length if cut - first > season_length else 1
        mase_scale = _mean_change(values, first, cut, mase_lag)
        absolute_unit = unit * size if logged else unit
        long_run_mean = 0.0
        for t in range(first, cut):
            long_run_mean += values[t] / (cut - first)
        summary = x[2 * lookback :]
        summary[0] = math.log(min(cut - start, 4 * lookback) / lookback)
        summary[1] = (_log_ratio(absolute_unit, size + absolute_unit) + 3.0) / 1.5
        summary[2] = _log_ratio(absolute_unit, mase_scale)
        summary[3] = _log_ratio(step, unit)
        summary[4] = 1.0 if logged else 0.0
        if absolute_unit > 0.0:
            summary[5] = math.asinh((last - values[first]) / (cut - first) * lag / absolute_unit)
            summary[6] = math.asinh((last - long_run_mean) / absolute_unit) / 2.0
        summary[7] = (n - 1) / len(v)

        out.relative_units[row] = absolute_unit / (size + absolute_unit)
        out.scaled_units[row] = absolute_unit / mase_scale if mase_scale > 0.0 else 0.0
        for k in range(min(out.targets.shape[1], ends[row] - cut)):
            actual = actuals[cut + k]
            if logged and actual == actual:
                actual = math.log(max(actual, low / _WIDEST_LOG_RATIO))
            out.targets[row, k] = (
                min(max((actual - out.baselines[row, k]) / unit, -1e6), 1e6)
                if actual == actual
                else actual
            )


def encode_windows(
    values: FloatArray,
    actuals: FloatArray,
    spans: tuple[IntArray, IntArray, IntArray],
    *,
    lookback: int,
    horizon: int,
    season_length: int,
    baseline_lag: int,
    use_logs: bool,
) -> Windows:
    """Windows that end at `cuts`, where `spans` is (starts, cuts, ends) within `values`.

    `values` has its gaps filled and gives the inputs; `actuals` has NaN there and gives targets.
    """
    count = len(spans[0])
    out = Windows(
        inputs=np.zeros((count, 2 * lookback + SUMMARY_INPUTS), dtype=np.float32),
        baselines=np.zeros((count, horizon)),
        units=np.zeros(count),
        logged=np.zeros(count),
        targets=np.full((count, horizon), np.nan, dtype=np.float32),
        relative_units=np.zeros(count),
        scaled_units=np.zeros(count),
    )
    starts, cuts, ends = (np.require(part, np.int64, ["C", "W"]) for part in spans)
    values, actuals = (np.require(part, np.float64, ["C", "W"]) for part in (values, actuals))
    _encode(values, actuals, starts, cuts, ends, season_length, baseline_lag, use_logs, out)
    return out
