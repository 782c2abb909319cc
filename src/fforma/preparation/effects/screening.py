"""Finds the causes that matter at all, by adding one term at a time to a regression."""

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.numerics.jit import compiled

# A term of which less than this share is new repeats those already chosen.
_NEW_SHARE = 1e-4


@compiled
def forward_selection(
    gram: FloatArray,
    moments: FloatArray,
    squares: float,
    freedom: float,
    hurdles: FloatArray,
    excess: FloatArray,
    causes: IntArray,
    competing: BoolArray,
) -> FloatArray:
    """The least-squares coefficients of the terms that earn their place, and 0 for the others.

    Parameters
    ----------
    gram, moments, squares
        The terms' products with each other and with the target, and the target's with itself.
    freedom
        The degrees of freedom of the target.
    hurdles
        The log Bayes factor that each term needs.
    excess
        By how much each term's error exceeds what independent noise would give it.
    causes, competing
        Each term's cause, and for each cause whether it is one of many tried. The more of those
        there are, and the fewer have entered, the higher is the hurdle for the next.
    """
    size = len(moments)
    swept, left = gram.copy(), moments.copy()
    chosen, entered = np.zeros(size, np.bool_), np.zeros(len(competing), np.bool_)
    tried, taken = competing.sum(), 0
    while freedom > 2:
        best, widest = -1, 0.0
        for term in range(size):
            if chosen[term] or swept[term, term] <= _NEW_SHARE * gram[term, term]:
                continue
            remaining = max(squares - left[term] ** 2 / swept[term, term], 1e-12 * squares)
            score = max((freedom - 1) * np.log(squares / remaining) / excess[term], 1.0)
            margin = (score - 1 - np.log(score)) / 2 - hurdles[term]
            if competing[causes[term]] and not entered[causes[term]]:
                margin -= np.log((tried - taken) / (taken + 1))
            if margin > widest and score > 1:
                best, widest = term, margin
        if best < 0:
            break
        # The sweep operator: afterwards `left` holds the coefficients of the chosen terms.
        pivot = swept[best, best]
        squares = max(squares - left[best] ** 2 / pivot, 1e-12 * squares)
        for term in range(size):
            if term != best:
                factor = swept[term, best] / pivot
                left[term] -= factor * left[best]
                for other in range(size):
                    swept[term, other] -= factor * swept[best, other]
        left[best] /= pivot
        for other in range(size):
            swept[best, other] /= pivot
        taken += competing[causes[best]] and not entered[causes[best]]
        chosen[best] = entered[causes[best]] = True
        freedom -= 1
    return left * chosen
