"""BFGS for all the networks in step, each with its own directions and step lengths.

This is the variable metric method of Nash (Compact Numerical Methods for Computers, 1990): start
from the identity, backtrack from a unit step, and restart when the curvature is not positive or
after twice as many steps as there are weights.

The inverse Hessian is kept as the list of all its updates and applied by the two-loop recursion
(Nocedal, 1980). No update is forgotten, so the steps are those of the dense method.
"""

from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER
from fforma.numerics.nnet.network import NETWORKS, Problem, backward, fill, forward, load, store
from fforma.numerics.vectors import Vector

_SUFFICIENT_DECREASE = 1e-4
_SHRINK = 0.2
_MAX_BACKTRACKS = 20
_PERFECT_LOSS = 1e-4
# float32 cannot tell a smaller relative change in the loss from rounding.
_RESOLUTION = 2e-7
_FINISHED = 2**31


class _Updates(NamedTuple):
    """Update k holds a move s and the gradient's change y, in the rows from `k * size` on.

    `rho` is 1 / s'y, or 0 where a network has dropped the update. `loadings` is scratch space.
    `restarted` is the step at which each network last began afresh.
    """

    moves: FloatArray
    changes: FloatArray
    rho: FloatArray
    loadings: FloatArray
    restarted: IntArray


class _Search(NamedTuple):
    """The line search: `trial` is the weights less `length` times `ascent`."""

    gradient: FloatArray
    ascent: FloatArray
    trial: FloatArray
    slope: FloatArray
    length: FloatArray
    loss: FloatArray
    trial_loss: FloatArray


@compiled(**INNER, forceinline=True)
def _dot(table: FloatArray, start: int, vectors: FloatArray) -> Vector:
    total = fill(0.0)
    for i in range(len(vectors)):
        total += load(table, start + i) * load(vectors, i)
    return total


@compiled(**INNER)
def _apply_inverse_hessian(updates: _Updates, first: int, end: int, vectors: FloatArray) -> None:
    moves, changes, rho, loadings, _ = updates
    size = len(vectors)
    for k in range(end - 1, first - 1, -1):
        loading = load(rho, k) * _dot(moves, k * size, vectors)
        store(loadings, k, loading)
        for i in range(size):
            store(vectors, i, load(vectors, i) - loading * load(changes, k * size + i))
    for k in range(first, end):
        loading = load(loadings, k) - load(rho, k) * _dot(changes, k * size, vectors)
        for i in range(size):
            store(vectors, i, load(vectors, i) + loading * load(moves, k * size + i))


@compiled(**INNER)
def _backtrack(problem: Problem, weights: FloatArray, search: _Search) -> None:
    """Shorten each step until it lowers the loss enough, or else to 0."""
    _, ascent, trial, slope, length, loss, trial_loss = search
    for attempt in range(_MAX_BACKTRACKS + 1):
        for i in range(len(weights)):
            store(trial, i, load(weights, i) - load(length, 0) * load(ascent, i))
        forward(problem, trial, trial_loss)
        settled = True
        for lane in range(NETWORKS):
            promised = length[0, lane] * slope[0, lane]
            needed = loss[0, lane] - _SUFFICIENT_DECREASE * promised
            if length[0, lane] > 0.0 and not trial_loss[0, lane] <= needed:
                settled = False
                hopeless = promised * _SHRINK < _RESOLUTION * loss[0, lane]
                length[0, lane] *= 0.0 if hopeless or attempt == _MAX_BACKTRACKS - 1 else _SHRINK
        if settled:
            break


@compiled(**INNER)
def _aim(updates: _Updates, step: int, search: _Search) -> bool:
    """Set each network's direction and a unit step along it. False if all have finished."""
    ascent, gradient, slope, length = search.ascent, search.gradient, search.slope, search.length
    oldest = _FINISHED
    for lane in range(NETWORKS):
        if updates.restarted[lane] < oldest:
            oldest = updates.restarted[lane]
    for i in range(len(ascent)):
        store(ascent, i, load(gradient, i))
    _apply_inverse_hessian(updates, oldest, step, ascent)
    store(slope, 0, _dot(gradient, 0, ascent))
    for lane in range(NETWORKS):
        moving = updates.restarted[lane] != _FINISHED and 0.0 < slope[0, lane] < np.inf
        length[0, lane] = 1.0 if moving else 0.0
        if not 0.0 < slope[0, lane] < np.inf:
            for i in range(len(ascent)):
                ascent[i, lane] = 0.0
    return oldest != _FINISHED


@compiled(**INNER)
def _accept(
    problem: Problem, weights: FloatArray, updates: _Updates, step: int, search: _Search
) -> None:
    """Move to the trial weights, and record the update."""
    trial, gradient, new_gradient = search.trial, search.gradient, search.ascent
    backward(problem, trial, new_gradient)
    size = len(weights)
    curvature = fill(0.0)
    for i in range(size):
        move = load(trial, i) - load(weights, i)
        change = load(new_gradient, i) - load(gradient, i)
        curvature += move * change
        store(updates.moves, step * size + i, move)
        store(updates.changes, step * size + i, change)
        store(weights, i, load(trial, i))
        store(gradient, i, load(new_gradient, i))
    store(updates.rho, step, 1.0 / curvature)


@compiled(**INNER)
def _restart_or_finish(updates: _Updates, step: int, search: _Search) -> None:
    rho, restarted = updates.rho, updates.restarted
    for lane in range(NETWORKS):
        age, loss = step - restarted[lane], search.trial_loss[0, lane]
        stalled = not loss < search.loss[0, lane]
        search.loss[0, lane] = loss
        if loss < _PERFECT_LOSS or (stalled and age <= 0):
            restarted[lane] = _FINISHED
        elif stalled or age >= 2 * len(search.trial) or not 0.0 < rho[step, lane] < np.inf:
            restarted[lane] = step + 1
            for k in range(step + 1):
                rho[k, lane] = 0.0


@compiled(_nrt=False)
def _minimise(problem: Problem, weights: FloatArray, updates: _Updates, search: _Search) -> None:
    forward(problem, weights, search.loss)
    backward(problem, weights, search.gradient)
    for step in range(len(updates.rho)):
        if not _aim(updates, step, search):
            break
        _backtrack(problem, weights, search)
        _accept(problem, weights, updates, step, search)
        _restart_or_finish(updates, step, search)


def train(problem: Problem, weights: FloatArray, steps: int) -> None:
    """Improve `weights` in place by at most `steps` steps. Leaves their errors in `problem`."""
    size = len(weights)

    def table(rows: int) -> FloatArray:
        return np.empty((rows, NETWORKS), np.float32)

    restarted = np.zeros(NETWORKS, np.int64)
    updates = _Updates(
        table(steps * size), table(steps * size), table(steps), table(steps), restarted
    )
    search = _Search(table(size), table(size), table(size), table(1), table(1), table(1), table(1))
    _minimise(problem, weights, updates, search)
