"""Finds the causes that matter at all. A term's hurdle is the log Bayes factor that it needs."""

from collections.abc import Sequence

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.preparation.effects.terms import Group

# For a regressor's straight term, for a further shape of it, and for any term of a holiday.
STRAIGHT, SHAPE, HOLIDAY = 0.5, 2.5, 1.0
# For a regressor of which only a V or a shift in time shows.
_UNUSUAL = 4.5
# Only a slow regressor's small quick changes give evidence, yet its large ones move the forecast.
_PER_LOG_SLOWNESS = 3.0
# Among several that wander, one easily matches the series by chance, and then does much harm.
_PER_LOG_PERSISTENCE = 1.5
_PER_LOG_ENTERED = 1.5
# A term of which less than this share is new repeats those already chosen.
_NEW_SHARE = 1e-4


def odds_against(terms: FloatArray, is_regressor: BoolArray) -> FloatArray:
    """What each cause's hurdle gains from its rivals, which are about as persistent or more so."""
    persistence = _log_excess(terms.var(axis=1), np.square(np.diff(terms)).mean(axis=1))
    rivals = (persistence[is_regressor] >= persistence[:, None] / 2 - 0.1).sum(axis=1)
    return (1 + _PER_LOG_PERSISTENCE * persistence) * np.log(np.maximum(rivals * is_regressor, 1))


def eased(odds: FloatArray, entered: int | np.integer) -> FloatArray:
    """The odds once some regressors have proved to matter, which speaks for the others too."""
    return np.maximum(odds - _PER_LOG_ENTERED * np.log1p(entered), 0)


def entry_hurdles(plain: Sequence[Group], design: FloatArray, length: int) -> FloatArray:
    """Before the odds, for the terms of regressors, whose whitened past is `design`."""
    whole = np.array([group.rows[0, :length] for group in plain]).var(axis=1)
    slowness = _log_excess(whole, 1.5 * np.square(design).mean(axis=0))
    hurdles = [STRAIGHT if group.shape == "straight" else _UNUSUAL for group in plain]
    return hurdles + _PER_LOG_SLOWNESS * slowness


def _log_excess(values: FloatArray, others: FloatArray) -> FloatArray:
    return np.log(np.maximum(values / (others + 1e-12), 1))


def forward_selection(
    gram: FloatArray,
    moments: FloatArray,
    squares: float,
    freedom: float,
    hurdles: FloatArray,
    odds: FloatArray,
) -> FloatArray:
    """The least-squares coefficients of the terms that earn their place, and 0 for the others.

    `gram`, `moments` and `squares` are the terms' products with each other and with the target,
    and the target's with itself. The target has `freedom` degrees of freedom.
    """
    swept, left = gram.astype(float), moments.astype(float)
    chosen = np.zeros(len(left), dtype=bool)
    while freedom > 2:
        is_new = ~chosen & (swept.diagonal() > _NEW_SHARE * gram.diagonal())
        gains = np.square(left) / np.where(is_new, swept.diagonal(), np.inf)
        remaining = np.maximum(squares - gains, 1e-12 * squares)
        scores = np.maximum((freedom - 1) * np.log(squares / remaining), 1)
        margins = (
            (scores - 1 - np.log(scores)) / 2
            - hurdles
            - eased(odds, np.count_nonzero(odds[chosen]))
        )
        if not margins[best := margins.argmax()] > 0:
            break
        # The sweep operator: afterwards `left` holds the coefficients of the chosen terms.
        row, coefficient = swept[best] / swept[best, best], left[best] / swept[best, best]
        left -= swept[:, best] * coefficient
        swept -= np.outer(swept[:, best], row)
        swept[best], left[best], chosen[best] = row, coefficient, True
        squares, freedom = remaining[best], freedom - 1
    return left * chosen
