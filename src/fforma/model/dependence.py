"""How a series' errors hang together, measured by forecasting its own recent past again.

An error is scored as the normal deviate of its place in the forecast distribution. The scores of a
path are a sum of three parts: one that is new at each step, one that fades within the horizon, and
one that outlasts it. Each of `SHARES` divides the variance among these in another way.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.special import ndtr, ndtri, softmax

from fforma.arrays import FloatArray, offsets_of, owners_of, ranges, segment_means
from fforma.data.calendars.calendar import groups
from fforma.data.panel import Panel
from fforma.model.pretrained import pretrained_model
from fforma.networks.pretrained.member import NetworkMember
from fforma.networks.pretrained.quantiles import QUANTILES
from fforma.pool.panel_members import Context
from fforma.validation.holdouts import temporal_holdouts

SHARES = np.array(
    [
        [1 - persistent, persistent * (1 - lasting), persistent * lasting]
        for persistent in (0.0, 0.03, 0.08, 0.18, 0.35, 0.55, 0.75, 0.9, 0.98)
        for lasting in (0.1, 0.5, 0.9)
    ]
)
# The logarithm of each one's weight before any holdout is seen: errors mostly last little.
_PRIOR = -2 * np.sqrt(1 - SHARES[:, 0])
HOLDOUTS = 4
_SHORTEST, _LONGEST = 4, 336
_LARGEST_SCORE = 3.5
# The scores' spread differs between holdouts, like that of Student's t with so many degrees.
_DEGREES = 6
_DEVIATES = ndtri(QUANTILES)


class Dependence(NamedTuple):
    """What the holdouts showed, with a row per series.

    Attributes
    ----------
    chances
        The probability of each of `SHARES`.
    scores
        The scores from the last point backwards, and 0 where there is none. Series whose scores
        agree move together.
    """

    chances: FloatArray
    scores: FloatArray


def carried_over(horizon: int) -> FloatArray:
    """For each of the three parts, its correlation from one step to the next."""
    return np.array([0.0, np.exp(-4 / horizon), np.exp(-0.25 / horizon)])


@lru_cache(maxsize=256)
def _spectra(length: int, horizon: int) -> FloatArray:
    """By each of `SHARES`, the variances of a holdout's cosine waves, which hardly correlate."""
    waves, steps = dct(np.eye(length), axis=0, norm="ortho"), np.arange(length)
    lags = np.abs(steps[:, None] - steps)
    return SHARES @ [(waves @ carry**lags * waves).sum(axis=1) for carry in carried_over(horizon)]


def _place(values: FloatArray, quantiles: FloatArray) -> FloatArray:
    """The chance of less than each value, by its row of quantiles."""
    above = np.clip((quantiles < values[:, None]).sum(axis=1), 1, len(QUANTILES) - 1)
    low, high = (quantiles[np.arange(len(values)), above + side] for side in (-1, 0))
    with np.errstate(all="ignore"):
        between = np.nan_to_num((values - low) / (high - low), nan=0.5, posinf=1e6, neginf=-1e6)
    deviates = _DEVIATES[above - 1] + np.diff(_DEVIATES)[above - 1] * np.clip(between, -1e6, 1e6)
    return ndtr(np.clip(deviates, -_LARGEST_SCORE, _LARGEST_SCORE))


def _places(history: Panel, actuals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The range of places that each actual may have: a count has many, and a missing value any."""
    network = pretrained_model("fast").ensemble.panel_members[NetworkMember.name]
    quantiles, owners = (
        network.forecast_in(history, Context()).quantiles,
        owners_of(history.horizons),
    )
    values = history.filled_values
    is_count = segment_means(1.0 * (values == np.rint(values)), history.lengths) > 0.5
    is_least = (actuals == 0) & (np.minimum.reduceat(values, history.offsets[:-1]) >= 0)[owners]
    low, high = (_place(actuals + side * is_count[owners], quantiles) for side in (-0.5, 0.5))
    missing, edge = np.isnan(actuals), ndtr(-_LARGEST_SCORE)
    return np.where(missing | is_least, edge, low), np.where(missing, 1 - edge, high)


def _middle_scores(low: FloatArray, high: FloatArray) -> FloatArray:
    """The mean of the normal deviates between two places."""
    densities = np.exp(-(ndtri([low, high]) ** 2) / 2) / np.sqrt(2 * np.pi)
    widths = high - low
    return np.where(widths > 1e-6, -np.diff(densities, axis=0)[0] / (widths + 1e-300), ndtri(low))


def measure(history: Panel) -> Dependence:
    """The dependence of prepared series, each from its own values alone.

    The pretrained network makes the forecasts, whichever model is in use: it costs little, and how
    long an error lasts depends more on the series than on the model.
    """
    blocks = np.clip(np.minimum(history.horizons, history.lengths // 3), _SHORTEST, _LONGEST)
    holdouts = temporal_holdouts(history, HOLDOUTS, blocks=blocks, shortest=_SHORTEST)
    evidence = np.tile(_PRIOR, (len(history), 1))
    scores = np.zeros((len(history), HOLDOUTS * blocks.max()))
    if len(holdouts):
        series, lengths = holdouts.series, holdouts.horizons
        low, high = _places(holdouts.history, holdouts.actuals)
        ages = np.repeat(history.lengths[series] - holdouts.cuts - 1, lengths) - ranges(0, lengths)
        middles = scores[np.repeat(series, lengths), ages] = _middle_scores(low, high)
        # A random place in the range makes the scores normal, but hides some of their dependence.
        drawn = ndtri(low + (high - low) * np.random.default_rng(0).random(scores.shape[1])[ages])
        visible = np.clip(1 - segment_means((drawn - middles) ** 2, lengths), 0, 1) ** 2
        for (length, horizon), cases in groups(lengths, history.horizons[series]):
            paths = drawn[offsets_of(lengths)[cases, None] + np.arange(length)]
            power = dct(paths, norm="ortho")[:, None] ** 2
            spectra = 1 + visible[cases, None, None] * (_spectra(length, horizon) - 1)
            misfit = (_DEGREES + length) * np.log(_DEGREES + (power / spectra).sum(axis=2))
            np.subtract.at(evidence, series[cases], (misfit + np.log(spectra).sum(axis=2)) / 2)
    return Dependence(softmax(evidence, axis=1), scores)
