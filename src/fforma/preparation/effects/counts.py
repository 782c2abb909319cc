"""Effects on counts, and on other series with zeros: a quasi-Poisson model with a log link.

A point's mean is the local level times its place in the season times the effects. The fit is of
the values themselves, so an effect is as large as the sales that came with it. Where nothing was
sold the level is 0, and the points are no evidence.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fforma.arrays import FloatArray
from fforma.preparation.effects import whitening
from fforma.preparation.effects.robust import Equations, huber_equations
from fforma.preparation.effects.terms import Group
from fforma.preparation.effects.whitening import Seasons

# The variance grows with the mean to a power from that of Poisson's law to that of a share.
_POWERS = np.linspace(1, 2, 5)
# A few occurrences cannot show the power, and too high a one leaves their median at zero.
_ODDS_OF_POISSON = 4.0
_MOST_NEWTON_STEPS = 8
# The level is averaged over enough windows to hold this many points with a sale.
_SALES_FOR_A_LEVEL = 50
# A place in the season is half believed where this many sales are expected.
_SALES_FOR_A_SEASON = 10


class CountModel:
    """The means of `y`, given the sum of its effects at each point of the history and horizon."""

    def __init__(self, y: FloatArray, total: FloatArray, seasons: Seasons, share: float) -> None:
        known, places = ~np.isnan(y), np.arange(len(total)) % seasons.long
        self.y, self.factors = np.where(known, y, 0.0), np.exp(np.clip(total, -15, 15))
        sales = seasons.window * np.count_nonzero(self.y) / known.sum()
        self.seasons = seasons._replace(widening=math.ceil(_SALES_FOR_A_LEVEL / (sales + 1)))
        self.share = share
        self.exposure = self.factors[: len(y)] * known
        self.profile, self.means = np.ones(len(total)), self._means()
        prior = _SALES_FOR_A_SEASON * self._dispersion() + 1e-12
        # The level and the season each depend on the other.
        for _ in range(3 if share == 1 else int(share > 0)):
            flat = self.means / self.profile[: len(y)]
            sold, usual = (np.bincount(places[: len(y)], v, seasons.long) for v in (self.y, flat))
            self.profile = 1 + share * ((sold - usual) / (usual + prior))[places]
            self.share = share * float(usual.mean() / (usual.mean() + prior))
            self.exposure = (self.factors * self.profile)[: len(y)] * known
            self.means = self._means()

    def _dispersion(self) -> float:
        return float(np.square(self.y - self.means).sum() / (self.means.sum() + 1e-12))

    def _means(self) -> FloatArray:
        rates = np.divide(self.y, self.exposure, out=np.zeros(len(self.y)), where=self.exposure > 0)
        level = rates - whitening.without_level(rates[:, None], self.exposure, self.seasons)[:, 0]
        return np.where(level > 1e-9, level * self.exposure, 0.0)

    def _variance(self) -> tuple[float, float]:
        """The power of the effects by which it grows, and its ratio to the mean without them.

        The level's ups and downs are mostly chance, so they have no say in the power.
        """
        used = self.means > 0
        squares = np.square(self.y - self.means)[used] / self.means[used]
        past = self.factors[: len(self.y)][used]
        sizes = np.array([np.mean(squares * past ** (1 - power)) + 1e-12 for power in _POWERS])
        losses = len(past) / 2 * (np.log(sizes) + _POWERS * np.log(past).mean())
        best = np.argmin(losses + _ODDS_OF_POISSON * _POWERS)
        return float(_POWERS[best]), float(sizes[best])

    def linearised(self, terms: FloatArray) -> FloatArray:
        """The residuals, and then the columns of `terms`, as Newton's method regresses them."""
        power, _ = self._variance()
        weights = self.means ** (2 - power)
        design = whitening.without_pattern(terms, weights, self.seasons, self.share)
        errors = (self.y - self.means) / np.where(self.means > 0, self.means, np.inf) ** (power / 2)
        return np.column_stack([errors, design * np.sqrt(weights)[:, None]])

    def ahead(self) -> tuple[FloatArray, FloatArray]:
        """The log factors and the offsets that put the effects into forecasts of the rest.

        An effect that multiplies the mean by 50 does not do that to the noise, nor leave a median
        of 0 where it is. So the expected level is multiplied by the whole effect, and a departure
        from it only by as much as the noise grows.
        """
        power, size = self._variance()
        factors = self.factors[len(self.y) :]
        levels = self._level() * self.profile[len(self.y) :]
        # While the noise is as large as the mean, zeros are still likely, and stay zeros.
        noise = size * factors ** (power - 2) / (levels + 1e-12)
        moved = (factors - factors ** (power / 2)) * np.maximum(1 - noise**2, 0)
        return np.log(factors - moved), levels * moved

    def _level(self) -> float:
        """The mean over the longest recent stretch that the shorter ones do not contradict."""
        seen = self.exposure > 0
        sold, exposure = self.y[seen][::-1].cumsum(), self.exposure[seen][::-1].cumsum()
        ends = np.minimum(self.seasons.window * 2 ** np.arange(6), len(sold)) - 1
        sold, exposure = sold[ends], exposure[ends]
        levels, dispersion = sold / exposure, self._dispersion()
        for longer in range(1, len(ends)):
            expected = levels[longer] * exposure[:longer]
            if (np.square(sold[:longer] - expected) > 9 * dispersion * expected).any():
                return float(levels[longer - 1])
        return float(levels[-1])


@dataclass
class CountFit:
    """Fits that model. `y` is NaN where unknown, and the rest is as the first regression had it."""

    y: FloatArray
    recency: FloatArray
    seasons: Seasons
    share: float
    memory: float
    freedom: float

    def __post_init__(self) -> None:
        # A mistyped value would weigh as much as it is large.
        self.y = np.minimum(self.y, 3 * np.sort(self.y[~np.isnan(self.y)])[-2] or np.inf)

    def model(self, total: FloatArray) -> CountModel:
        return CountModel(self.y, total, self.seasons, self.share)

    def estimate(
        self,
        groups: Sequence[Group],
        coefficients: FloatArray,
        solve: Callable[[Equations], tuple[FloatArray, FloatArray]],
    ) -> tuple[FloatArray, FloatArray]:
        """The groups' coefficients and their covariance, by Newton's method from a first guess."""
        table = np.vstack([group.rows[:, : len(self.y)] for group in groups]).T.astype(float, "C")
        for _ in range(_MOST_NEWTON_STEPS):
            model = self.model(table @ coefficients)
            used = model.means > 0
            both = whitening.without_memory(model.linearised(table), used, self.memory)
            errors, design = both[:, 0], both[:, 1:]
            noise = errors, self.recency[used], self.freedom
            target = design @ coefficients + errors
            found, covariance = solve(huber_equations(design, target, *noise, robust=False))
            step = np.abs(table[used] @ (found - coefficients)).max()
            coefficients = coefficients + (found - coefficients) / max(step, 1)
            if step < 0.05:
                break
        return coefficients * (found != 0), covariance
