"""Finds the causes that matter at all, by adding one term at a time to a regression."""

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.numerics.jit import compiled

# A term of which less than this share is new repeats those already chosen.
_NEW_SHARE = 1e-4
# Terms are related if their correlation is at least this, and this many standard errors from 0.
_RELATED = 0.3
_RELATED_ERRORS = 3.0


@compiled
def _are_related(gram: FloatArray, one: int, other: int, freedom: float) -> bool:
    """Whether two terms move together, as a price and a promotion do, and noise does not."""
    least = max(_RELATED**2, _RELATED_ERRORS**2 / freedom)
    return gram[one, other] ** 2 > least * gram[one, one] * gram[other, other]


@compiled
def forward_selection(
    gram: FloatArray,
    moments: FloatArray,
    squares: float,
    freedom: float,
    hurdles: FloatArray,
    excess: FloatArray,
    causes: IntArray,
    rivals: IntArray,
) -> tuple[FloatArray, BoolArray]:
    """The least-squares coefficients of the terms that earn their place, and 0 for the others.

    It also tells which terms are related to a regressor that has entered.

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
    causes, rivals
        Each term's cause, and for each cause how many like it are tried; 0 if that does not count.
        The more there are, and the fewer have entered, the higher is its hurdle, unless it is
        related to one that has entered.
    """
    size = len(moments)
    swept, left = gram.copy(), moments.copy()
    chosen, entered = np.zeros(size, np.bool_), np.zeros(len(rivals), np.bool_)
    related, competing, taken = np.zeros(size, np.bool_), rivals > 0, 0
    while freedom > 2:
        best, widest = -1, 0.0
        for term in range(size):
            if chosen[term] or swept[term, term] <= _NEW_SHARE * gram[term, term]:
                continue
            remaining = max(squares - left[term] ** 2 / swept[term, term], 1e-12 * squares)
            score = max((freedom - 1) * np.log(squares / remaining) / excess[term], 1.0)
            margin = (score - 1 - np.log(score)) / 2 - hurdles[term]
            if competing[causes[term]] and not (entered[causes[term]] or related[term]):
                margin -= np.log(max(rivals[causes[term]] - taken, 1) / (taken + 1))
            if margin > widest and score > 1:
                best, widest = term, margin
        if best < 0:
            break
        # The sweep operator: afterwards `left` holds the coefficients of the chosen terms.
        pivot = swept[best, best]
        squares = max(squares - left[best] ** 2 / pivot, 1e-12 * squares)
        for term in range(size):
            related[term] |= competing[causes[best]] and _are_related(gram, term, best, freedom)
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
    return left * chosen, related
