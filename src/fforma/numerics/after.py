"""AFTER, aggregated forecast through exponential re-weighting (Yang, 2004).

Each forecaster's weight is in proportion to the Gaussian likelihood of its past errors. Arrays have
a column per forecaster.
"""

import numpy as np

from fforma.arrays import FloatArray


def log_likelihoods(squared_errors: FloatArray, variances: FloatArray) -> FloatArray:
    """Each error's log-likelihood, up to a constant."""
    return -0.5 * (np.log(variances) + squared_errors / variances)


def weights_from(totals: FloatArray) -> FloatArray:
    """Per row, the weights that summed log-likelihoods give."""
    weights = np.exp(totals - totals.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def after_weights(errors: FloatArray, variances: FloatArray) -> FloatArray:
    """From equal weights, the weights after 0, 1, 2... of the errors."""
    totals = np.cumsum(log_likelihoods(errors**2, variances), axis=0)
    return weights_from(np.vstack([np.zeros(errors.shape[1]), totals]))
