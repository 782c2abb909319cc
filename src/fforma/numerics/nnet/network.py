"""Networks with one hidden layer of logistic units and a linear output, one per vector lane.

All tables are float32 with a column per network. With `width` inputs, the first of them the
constant 1, row `h * width + i` of the weights joins input `i` to hidden unit `h`. Then come the
output's weight for each unit, and last its bias.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER
from fforma.numerics.vectors import Vector, VectorType, at_least, at_most, row_accessors, spreader

_PER_NETWORK = VectorType(types.float32, 16, 4)
NETWORKS = sum(_PER_NETWORK.widths)
fill = spreader(_PER_NETWORK)
load, store = row_accessors(_PER_NETWORK)

# Cases and inputs are taken four at a time, so that each value loaded is used four times.
_BLOCK = 4
# Where the approximate logistic reaches 1.
_SATURATION = 12.594


class Problem(NamedTuple):
    """Training cases, and what the last forward pass left behind.

    `inputs` has a row per case and is padded with zeros to whole blocks both ways, so its first
    column also tells real cases from padding.
    """

    inputs: FloatArray
    targets: FloatArray
    width: int
    units: int
    activations: FloatArray
    errors: FloatArray
    deltas: FloatArray


def make_problem(regressors: FloatArray, targets: FloatArray, units: int) -> Problem:
    """Lay out a regression of `targets` on the columns of `regressors`."""
    count, width = len(targets), regressors.shape[1] + 1
    cases = count + -count % _BLOCK
    inputs = np.zeros((cases, width + -width % _BLOCK), np.float32)
    inputs[:count, 0] = 1.0
    inputs[:count, 1:width] = regressors
    padded_targets = np.zeros(cases, np.float32)
    padded_targets[:count] = targets
    activations = np.empty((units * cases, NETWORKS), np.float32)
    errors, deltas = np.empty((2, cases, NETWORKS), np.float32)
    return Problem(inputs, padded_targets, width, units, activations, errors, deltas)


def weight_count(problem: Problem) -> int:
    """The number of weights in one network."""
    return problem.units * (problem.width + 1) + 1


@compiled(**INNER, forceinline=True)
def _logistic(x: Vector) -> Vector:
    """1/2 + tanh(x/2)/2 by Lambert's continued fraction to nine terms: within 1e-5 everywhere."""
    x = at_least(at_most(x, _SATURATION), -_SATURATION)
    s = x * x
    odd = (((s * 0.25 + 990.0) * s + 540540.0) * s + 75675600.0) * s + 2205403200.0
    even = (((s * 45.0 + 55440.0) * s + 15135120.0) * s + 1037836800.0) * s + 8821612800.0
    return x * odd / even + 0.5


@compiled(**INNER)
def forward(problem: Problem, weights: FloatArray, losses: FloatArray) -> None:
    """Fill in the activations and errors (output less target); sum their squares in `losses`."""
    inputs, targets, width, units, activations, errors, _ = problem
    cases, output_row = len(inputs), units * width
    total = fill(0.0)
    for block in range(cases // _BLOCK):
        t = block * _BLOCK
        out0 = out1 = out2 = out3 = load(weights, output_row + units)
        for h in range(units):
            a0 = a1 = a2 = a3 = load(weights, h * width)
            for i in range(1, width):
                weight = load(weights, h * width + i)
                a0 += weight * inputs[t, i]
                a1 += weight * inputs[t + 1, i]
                a2 += weight * inputs[t + 2, i]
                a3 += weight * inputs[t + 3, i]
            a0, a1, a2, a3 = _logistic(a0), _logistic(a1), _logistic(a2), _logistic(a3)
            row = h * cases + t
            store(activations, row, a0)
            store(activations, row + 1, a1)
            store(activations, row + 2, a2)
            store(activations, row + 3, a3)
            weight = load(weights, output_row + h)
            out0 += weight * a0
            out1 += weight * a1
            out2 += weight * a2
            out3 += weight * a3
        store(errors, t, out0)
        store(errors, t + 1, out1)
        store(errors, t + 2, out2)
        store(errors, t + 3, out3)
    for t in range(cases):
        error = (load(errors, t) - targets[t]) * inputs[t, 0]
        store(errors, t, error)
        total += error * error
    store(losses, 0, total)


@compiled(**INNER)
def backward(problem: Problem, weights: FloatArray, gradient: FloatArray) -> None:
    """The gradient of the sum of squares, after a `forward` pass with the same weights."""
    inputs, _, width, units, activations, errors, deltas = problem
    cases, output_row = len(inputs), units * width
    for h in range(units):
        outgoing = load(weights, output_row + h) * 2.0
        total = fill(0.0)
        for t in range(cases):
            activation = load(activations, h * cases + t)
            product = load(errors, t) * activation
            total += product
            store(deltas, t, (product - product * activation) * outgoing)
        store(gradient, output_row + h, total * 2.0)
        for block in range(inputs.shape[1] // _BLOCK):
            i = block * _BLOCK
            g0 = g1 = g2 = g3 = fill(0.0)
            for t in range(cases):
                delta = load(deltas, t)
                g0 += delta * inputs[t, i]
                g1 += delta * inputs[t, i + 1]
                g2 += delta * inputs[t, i + 2]
                g3 += delta * inputs[t, i + 3]
            row = h * width + i
            store(gradient, row, g0)
            if i + 1 < width:
                store(gradient, row + 1, g1)
            if i + 2 < width:
                store(gradient, row + 2, g2)
            if i + 3 < width:
                store(gradient, row + 3, g3)
    total = fill(0.0)
    for t in range(cases):
        total += load(errors, t)
    store(gradient, output_row + units, total * 2.0)


@compiled
def extend(case: Problem, weights: FloatArray, lags: IntArray, x: FloatArray, n: int) -> None:
    """Fill `x[n:]` with the networks' mean output, feeding each step back as an input.

    `case` is a problem with one case, whose target is 0. Away from its training cases a network
    with huge weights can swamp the mean, so no output may leave the range of `x[:n]` by more than
    that range's width.
    """
    low = high = x[0]
    for t in range(n):
        low, high = x[t] if x[t] < low else low, x[t] if x[t] > high else high
    low, high = 2.0 * low - high, 2.0 * high - low
    losses = np.empty((1, NETWORKS), np.float32)
    for t in range(n, len(x)):
        for i in range(len(lags)):
            case.inputs[0, i + 1] = x[t - lags[i]]
        forward(case, weights, losses)
        store(case.errors, 0, at_least(at_most(load(case.errors, 0), high), low))
        total = 0.0
        for network in range(NETWORKS):
            total += case.errors[0, network]
        x[t] = total / NETWORKS
