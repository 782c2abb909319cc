"""What a panel member is: a method that forecasts many series at once, as quantiles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.data.panel import Panel
from fforma.preparation.effects import remove_effects
from fforma.preparation.steps import KEEP_OUTLIERS, EffectRemover, Preparation
from fforma.state import State
from fforma.validation.holdouts import Holdouts

# Saved models rely on a kind's arithmetic, so a change to it takes a new kind.
KINDS: dict[str, type["PanelMember"]] = {}


class PanelForecast(NamedTuple):
    """A panel member's forecast. A row is one step of one series, in the panel's order.

    Attributes
    ----------
    quantiles : ndarray
        A row per step, and a column for each of the member's `levels`.
    mean : ndarray, optional
        The expected value of each step. It may be NaN where the member has none.

    Examples
    --------
    >>> import numpy as np
    >>> PanelForecast(np.array([[8.0, 10.0, 13.0]])).mean is None
    True
    """

    quantiles: FloatArray
    mean: FloatArray | None = None

    def take(self, rows: IntArray) -> "PanelForecast":
        return PanelForecast(self.quantiles[rows], None if self.mean is None else self.mean[rows])

    @property
    def mean_or_nan(self) -> FloatArray:
        return np.full(len(self.quantiles), np.nan) if self.mean is None else self.mean

    def off_zero(self, levels: tuple[float, ...]) -> FloatArray:
        """Per row, the share of the distribution's lower half that does not lie at zero."""
        middle, spread = levels.index(0.5) + 1, np.ptp(self.quantiles, axis=1)
        apart = np.abs(self.quantiles[:, :middle]) > 0.01 * spread[:, None]
        return (apart * np.diff([0, *levels[:middle]]) * 2).sum(axis=1)

    @staticmethod
    def joined(parts: Sequence["PanelForecast"]) -> "PanelForecast":
        """The forecasts of several panels, end to end."""
        quantiles = np.concatenate([part.quantiles for part in parts])
        if all(part.mean is None for part in parts):
            return PanelForecast(quantiles)
        return PanelForecast(quantiles, np.concatenate([part.mean_or_nan for part in parts]))


@dataclass(frozen=True, eq=False)
class Context:
    """What a member may know besides its series.

    Attributes
    ----------
    runner
        The call's `Runner`, for a member that shows progress or keeps checkpoints.
    related
        Whether the series may inform each other, or the name of the column that groups them.
    remove
        `remove_effects`, or a function that does the same on more cores.
    preparation
        What was done to these series.
    pool, earlier
        The panel members by name, and the forecasts of those that have already run.
    done_ahead
        By name, a panel and its forecast, which one member has made for another that is yet to run.
    typical, sigma
        Per row, the median of the per-series members, and a standard error for it.
    """

    threads: int = 1
    runner: Any = None
    related: bool | str | None = None
    remove: EffectRemover = remove_effects
    preparation: Preparation = field(default_factory=Preparation)
    pool: Mapping[str, "PanelMember"] = field(default_factory=dict)
    earlier: Mapping[str, PanelForecast] = field(default_factory=dict)
    done_ahead: dict[str, tuple[Panel, PanelForecast]] = field(default_factory=dict)
    typical: FloatArray = field(default_factory=lambda: np.empty(0))
    sigma: FloatArray = field(default_factory=lambda: np.empty(0))

    def take(self, series: IntArray, rows: IntArray) -> Self:
        return replace(
            self,
            preparation=self.preparation.take(series),
            earlier={name: one.take(rows) for name, one in self.earlier.items()},
            typical=self.typical[rows],
            sigma=self.sigma[rows],
        )

    @property
    def keeps_outliers(self) -> bool:
        return self.preparation.rules.outliers == KEEP_OUTLIERS

    def stand_in(self, levels: tuple[float, ...]) -> FloatArray:
        """Normal quantiles around the per-series members' median."""
        normal = [NormalDist().inv_cdf(level) for level in levels]
        return self.typical[:, None] + np.outer(self.sigma, normal)


class Training(NamedTuple):
    """What a member may learn from.

    Attributes
    ----------
    known_at
        For an origin of `holdouts`, the prepared series up to there; -1 gives them whole.
    budget
        The preset's `TrainingBudget`.
    prior
        The pretrained model's panel members, if this training starts from that model.
    shipped
        Gives the member of a name from the model that ships with the package.
    """

    holdouts: Holdouts
    history: Panel
    known_at: Callable[[int], Panel]
    budget: Any
    seed: int
    threads: int
    prior: Mapping[str, "PanelMember"]
    shipped: Callable[[str], "PanelMember"]


class PanelMember:
    """A member that forecasts a whole panel at once. Subclass it, and write `forecast`.

    Attributes
    ----------
    name : str
        The member's column name.
    levels : tuple of float
        The probabilities of its quantiles, in rising order and with 0.5 among them.
    sees_effects : bool
        False gives it the prepared series, without outliers and without the effects of regressors
        and holidays, which are put back afterwards. True gives it the series as they were read,
        with their regressors.
    kind : str, optional
        A name for the class. With one, a model file keeps the member's `state`, and `load` rebuilds
        the member once the class is defined. Without, give the member to `load` again.

    Examples
    --------
    >>> import numpy as np
    >>> class Past(PanelMember):
    ...     name, levels = "past", (0.1, 0.5, 0.9)
    ...
    ...     def forecast(self, panel):
    ...         rows = [np.quantile(y, self.levels) for y in panel]
    ...         return PanelForecast(np.repeat(rows, panel.horizons, axis=0))
    >>> from fforma import FFORMA
    >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
    >>> model = FFORMA(horizon=2, pool=["theta", Past()], combiner="mean").fit(sales)
    >>> model.predict(sales, members=True)["past"].tolist()
    [7.5, 7.5]
    """

    name: str
    levels: tuple[float, ...] = (0.5,)
    sees_effects = False
    kind: ClassVar[str | None] = None
    # The rest is for the package's own members.
    built_in: ClassVar[bool] = False
    # The anchors' average is the distribution that bounds other members, and that they are
    # compared with. The first anchor leads.
    anchors: ClassVar[bool] = False
    bounded: ClassVar[bool] = False
    # Cheap enough to be tried on each series' recent holdouts.
    replayed: ClassVar[bool] = False
    # It differs from the lead only on series with regressors or holidays.
    needs_causes: ClassVar[bool] = False
    learns: ClassVar[bool] = False
    gives_direct: ClassVar[bool] = False
    uses_past_regressors: ClassVar[bool] = False
    uses_related: ClassVar[bool] = False
    # The packages that a served model needs for it.
    requirements: ClassVar[tuple[str, ...]] = ()
    # The name of a member that it runs, or whose forecast it reads.
    builds_on: str | None = None

    def __init_subclass__(cls) -> None:
        if kind := vars(cls).get("kind"):
            KINDS[kind] = cls

    def forecast(self, panel: Panel) -> PanelForecast:
        """Forecast every step of every series.

        Parameters
        ----------
        panel : Panel
            The series. Iterating over it gives each one's values, with gaps filled. It also has
            `ids`, `horizons`, `season_lengths`, `to_frame()` and `future_frame()`.

        Returns
        -------
        PanelForecast
            The quantiles, and the mean if the member has one.
        """
        raise NotImplementedError(f"{type(self).__name__} has no method forecast(panel).")

    def forecast_in(self, panel: Panel, context: Context) -> PanelForecast:
        """`forecast`, for a member that needs more than the series."""
        return self.forecast(panel)

    def check_ready(self) -> None:
        """Raise if it cannot run on this machine, before any time is spent on other members."""

    def applies(self, preparation: Preparation) -> BoolArray | None:
        """The series on which it may get weight, if not all."""
        return None

    def one_step_ahead(self, panel: Panel, context: Context) -> PanelForecast | None:
        """A row per point of the history, forecast from the points before it, if it can."""
        return None

    def learn(self, training: Training) -> tuple["PanelMember", "PanelMember"]:
        """The trained member, and one that forecasts the holdouts without having seen them."""
        return self, self

    def outside_weights(self) -> str | None:
        """What it needs that the model file only names."""
        return None

    def as_option(self) -> Any:
        """How to ask for this member in `pool=`."""
        return self.name if self.built_in else self

    def state(self) -> State:
        """Give what a model file keeps of a member that has a `kind`.

        Returns
        -------
        dict
            Numbers, text, lists, dicts and arrays, which are the keywords of the constructor.
        """
        return {}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The inverse of `state`."""
        return cls(**state)

    def in_place_of(self, state: State) -> Self:
        """This member, when it is given to `load` for one of its kind that has this state."""
        return self


def saved(member: PanelMember) -> State:
    """A member's entry in the model file."""
    entry = {"name": member.name, "kind": member.kind, "levels": list(member.levels)}
    return entry | {"state": member.state() if member.kind else {}}


def restored(entry: State, own: Mapping[str, Any]) -> PanelMember:
    """The inverse of `saved`. `own` has the members that the user has given again."""
    name, kind = entry["name"], entry["kind"]
    if name not in own and kind not in KINDS:
        raise ValueError(f"it needs the unknown kind of panel member {kind!r}")
    member = own[name] if name in own else KINDS[kind].from_state(entry["state"])
    if name in own and kind and member.kind == kind:
        member = member.in_place_of(entry["state"])
    if (member.name, list(member.levels)) != (name, entry["levels"]):
        raise ValueError(f"its member {name!r} had the quantile levels {entry['levels']}")
    return member
