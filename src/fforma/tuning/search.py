"""Gaussian-process search over the learner's settings, and its result."""

import io
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml

from fforma.combine.cases import MetaDataset
from fforma.combine.learner.boosting import TrainingSet
from fforma.combine.learner.params import LearnerParams
from fforma.combine.learner.softmax import FEWEST_SERIES, SoftmaxCombiner
from fforma.errors import import_extra
from fforma.io.writing.files import write_bytes
from fforma.model.recipe import Recipe
from fforma.process_settings import own_warnings

# The paper's ranges, with shallow trees added for small panels. Whole bounds mean whole values.
SPACE: dict[str, tuple[float, float, str]] = {
    "max_depth": (1, 14, "uniform"),
    "eta": (0.001, 1.0, "log-uniform"),
    "subsample": (0.5, 1.0, "uniform"),
    "colsample_bytree": (0.5, 1.0, "uniform"),
    "rounds": (1, 250, "log-uniform"),
}
# Trials before the Gaussian process takes over: the defaults, then random ones.
OPENING_TRIALS = 6
# The gain in OWA that counts as an improvement. skopt's 0.01 exceeds most that there is to gain.
_LEAST_GAIN = 1e-4
_CANDIDATES = 5000


class Trial(NamedTuple):
    """Settings, and the combined forecast's out-of-fold OWA with them."""

    params: LearnerParams
    owa: float


def require_skopt() -> Any:
    return import_extra("skopt", package="scikit-optimize", extra="tune")


def reason_not_to_tune(recipe: Recipe, meta: MetaDataset) -> str | None:
    """A sentence on why no setting would make a difference, if none would."""
    if recipe.combiner != SoftmaxCombiner.name:
        return f"The combiner {recipe.combiner} has no settings to tune."
    if len(meta.cases.members.names) == 1:
        return "A pool of one member has no weights to learn."
    if meta.series_count < FEWEST_SERIES:
        return (
            f"Only {meta.series_count} series are long enough to learn from, and tuning needs "
            f"{FEWEST_SERIES}."
        )
    return None


def _dimensions() -> list[Any]:
    space = require_skopt().space
    return [
        (space.Integer if isinstance(low, int) else space.Real)(low, high, prior=prior)
        for low, high, prior in SPACE.values()
    ]


def _as_settings(point: Sequence[Any]) -> dict[str, Any]:
    return {
        name: int(value) if isinstance(low, int) else float(f"{value:.4g}")
        for (name, (low, _, _)), value in zip(SPACE.items(), point, strict=True)
    }


def _state(trials: Sequence[Trial], seed: int) -> int:
    """A seed of its own for each trial, so that a resumed search proposes the same points."""
    return int(np.random.SeedSequence([seed, len(trials)]).generate_state(1)[0])


def propose_at_random(trials: Sequence[Trial], seed: int) -> dict[str, Any]:
    """A draw from `SPACE`."""
    space = require_skopt().Space(_dimensions())
    return _as_settings(space.rvs(random_state=_state(trials, seed))[0])


def propose_by_gaussian_process(trials: Sequence[Trial], seed: int) -> dict[str, Any]:
    """The point with the highest expected improvement."""
    if len(trials) < OPENING_TRIALS:
        return propose_at_random(trials, seed)
    skopt, rng = require_skopt(), np.random.RandomState(_state(trials, seed))
    # Given only the name, skopt sets `n_jobs` on the estimator, which scikit-learn 1.10 refuses.
    process = skopt.utils.cook_estimator("GP", _dimensions(), random_state=rng.randint(2**31 - 1))
    optimizer = skopt.Optimizer(
        _dimensions(),
        base_estimator=process,
        n_initial_points=1,
        acq_func="EI",
        acq_func_kwargs={"xi": _LEAST_GAIN},
        acq_optimizer="sampling",
        acq_optimizer_kwargs={"n_points": _CANDIDATES},
        random_state=rng,
    )
    # The first trial may lie outside the space, as with 0 rounds.
    points = [
        [min(max(getattr(trial.params, name), low), high) for name, (low, high, _) in SPACE.items()]
        for trial in trials
    ]
    with own_warnings("ignore"):  # Of kernel parameters near their bounds.
        optimizer.tell(points, [trial.owa for trial in trials])
        return _as_settings(optimizer.ask())


def next_trial(
    data: TrainingSet,
    defaults: LearnerParams,
    trials: Sequence[Trial],
    seed: int,
    propose: Callable[[Sequence[Trial], int], dict[str, Any]] = propose_by_gaussian_process,
) -> Trial:
    """Run the trial that follows `trials`. The first is what training would do without tuning."""
    if not trials:
        validation = data.choose(defaults)
        if data.by_origin and defaults.rounds is None:
            validation = data.unless_worse_in_a_period(validation)
        return Trial(validation.params, validation.owa)
    validation = data.cross_validate(replace(defaults, **propose(trials, seed)))
    # As in training, a change to the pretrained model earns nothing unless it pays in every period.
    earned = data.unless_worse_in_a_period(validation) if data.by_origin else validation
    return Trial(validation.params, max(validation.owa, earned.owa))


@dataclass(frozen=True, repr=False)
class Tuning:
    """What `tune` returns.

    Attributes
    ----------
    trials : tuple of Trial
        Each trial's settings (`params`) and score (`owa`). The first has the default settings.

    Examples
    --------
    >>> from fforma import tune
    >>> data = {f"s{i}": [10.0 + t * (i % 2) + t * i % 5 for t in range(20)] for i in range(20)}
    >>> result = tune(data, trials=2, horizon=2, preset="paper", pool=["rw_drift", "naive"])
    >>> result.best.owa <= result.trials[0].owa
    True
    """

    trials: tuple[Trial, ...]

    @property
    def best(self) -> Trial:
        """The trial with the lowest OWA; the earliest, if several tie."""
        return min(self.trials, key=lambda trial: trial.owa)

    @property
    def params(self) -> dict[str, Any]:
        """The best settings, for `FFORMA(params=...)`."""
        return asdict(self.best.params)

    def frame(self) -> pd.DataFrame:
        """The trials as a table.

        Returns
        -------
        DataFrame
            A row per trial: its number, its settings, its `owa`, and the `best_owa` so far.

        Examples
        --------
        >>> from fforma import tune
        >>> data = {f"s{i}": [10.0 + t * (i % 2) + t * i % 5 for t in range(20)] for i in range(20)}
        >>> result = tune(data, trials=2, horizon=2, preset="paper", pool=["rw_drift", "naive"])
        >>> result.frame()["trial"].tolist()
        [1, 2]
        """
        frame = pd.DataFrame(
            {"trial": number, **asdict(trial.params), "owa": trial.owa}
            for number, trial in enumerate(self.trials, 1)
        )
        return frame.assign(best_owa=frame["owa"].cummin())

    def to_yaml(self) -> str:
        """The best settings as a `learner` section, as in a pipeline's params.yaml."""
        return f"# {self}\n" + yaml.safe_dump({"learner": self.params}, sort_keys=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the best settings, for `fforma train --params` or `FFORMA(params=path)`.

        Parameters
        ----------
        path : str or path
            The YAML file or URL to write.

        Examples
        --------
        >>> from fforma import tune
        >>> data = {f"s{i}": [10.0 + t * (i % 2) + t * i % 5 for t in range(20)] for i in range(20)}
        >>> result = tune(data, trials=2, horizon=2, preset="paper", pool=["rw_drift", "naive"])
        >>> result.save("best.yaml")
        """
        write_bytes(path, self.to_yaml().encode())

    def plot(self) -> Any:
        """Draw each trial's OWA, and the best so far.

        Returns
        -------
        matplotlib.figure.Figure
            The plot.

        Examples
        --------
        >>> from fforma import tune
        >>> data = {f"s{i}": [10.0 + t * (i % 2) + t * i % 5 for t in range(20)] for i in range(20)}
        >>> result = tune(data, trials=2, horizon=2, preset="paper", pool=["rw_drift", "naive"])
        >>> result.plot().savefig("convergence.png")
        """
        from matplotlib.ticker import MaxNLocator

        from fforma.explaining.figure import StandaloneFigure

        frame, figure = self.frame(), StandaloneFigure(figsize=(7, 4), layout="constrained")
        axes = figure.subplots()
        axes.axhline(self.trials[0].owa, color="0.5", linestyle=":", label="defaults")
        axes.plot(frame["trial"], frame["owa"], "o", color="0.65", markersize=4, label="trial")
        axes.step(frame["trial"], frame["best_owa"], where="post", label="best so far")
        axes.set(xlabel="Trial", ylabel="Out-of-fold OWA", title="Convergence of the search")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        return figure

    def to_png(self) -> bytes:
        """`plot` as an image."""
        buffer = io.BytesIO()
        self.plot().savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()

    def save_plot(self, path: str | os.PathLike[str]) -> None:
        """Write `to_png`."""
        write_bytes(path, self.to_png())

    def __repr__(self) -> str:
        return (
            f"Trial {self.trials.index(self.best) + 1} of {len(self.trials)} is best: out-of-fold "
            f"OWA {self.best.owa:.4f}, against {self.trials[0].owa:.4f} with the defaults."
        )
