"""The margins that suit all series of a season length, found before any tree is grown.

Trees take weight from a poor member only slowly, and begin to overfit long before they are done.
"""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.combine.learner.boosting import TrainingSet
from fforma.combine.learner.losses import CombinedError

# The penalty on the square of a margin, in units of one case's loss.
_PENALTY = 0.5
_EVALUATIONS = 25


def fixed_margins(data: TrainingSet, groups: IntArray, counts: FloatArray) -> FloatArray:
    """What to add to the base margins, with a column per member. `counts` weighs the cases.

    The first row is for all cases, and each further one adds to it for one of the `groups`. The
    penalty thus keeps a small group close to the others.
    """
    from scipy.optimize import minimize

    error = data.loss
    assert isinstance(error, CombinedError)
    belongs = np.column_stack([np.ones(len(groups)), np.eye(groups.max() + 1)[groups]])
    by_row, weighted = belongs[data.case_of], (belongs * counts[:, None])[data.case_of]
    # In these units the loss bends about equally for large and small groups.
    units = (0.01 * counts @ belongs + 2 * _PENALTY)[:, None] ** -0.5

    def loss(flat: FloatArray) -> tuple[float, FloatArray]:
        margins = flat.reshape(len(units), -1) * units
        totals = data.base_margins + by_row @ margins
        values, gradients = error.with_gradients(totals)
        slopes = (weighted.T @ gradients + 2 * _PENALTY * margins) * units
        return counts @ values + _PENALTY * (margins**2).sum(), slopes.ravel()

    start = np.zeros(len(units) * data.base_margins.shape[1])
    found = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxfun": _EVALUATIONS})
    return found.x.reshape(len(units), -1) * units
