"""A trained model: the contents of a model file."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from fforma.combine.cases import MetaDataset
from fforma.combine.ensemble import Ensemble
from fforma.combine.learner.params import LearnerParams
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.features.names import FEATURE_NAMES
from fforma.model.recipe import PLAIN_OPTIONS, Recipe, Trained
from fforma.model.summary import training_summary
from fforma.pool.protocol import Forecaster
from fforma.pool.registry import BuiltIn, resolve_member
from fforma.state import State


@dataclass(frozen=True)
class Defaults:
    """How a model reads series when a call does not say.

    Attributes
    ----------
    horizon, season_length
        The arguments that it was trained with, if any.
    own_season_lengths
        What the training data's columns or dates said. `season_length` overrules only these,
        so that a model told 12 for monthly data does not impose 12 on daily data.
    """

    horizon: int | None = None
    season_length: int | None = None
    own_season_lengths: list[int] = field(default_factory=list)
    fill: str = "interpolate"
    duplicates: str = "refuse"

    def with_season_length(self, panel: Panel) -> Panel:
        if self.season_length is None:
            return panel
        undated = (panel.season_lengths == 1) & (panel.horizons == 0)
        alike = undated | np.isin(panel.season_lengths, self.own_season_lengths)
        seasons = np.where(alike, self.season_length, panel.season_lengths)
        return replace(panel, season_lengths=seasons)


def own_members(names: Sequence[str], pool: Sequence[Any]) -> dict[str, Forecaster]:
    given = {member.name: member for member in map(resolve_member, pool)}
    if missing := [name for name in names if name not in given]:
        raise InputError(
            f"This model was trained with your own pool members, whose code it does not hold: "
            f"{', '.join(missing)}. Give them again, under those names: load(path, pool=[...])."
        )
    return {name: given[name] for name in names}


@dataclass(frozen=True, eq=False)
class FittedModel:
    """Settings, what was learnt, and a summary of the training data.

    Attributes
    ----------
    external_members
        The columns of forecasts made elsewhere, if it was trained on such.
    """

    recipe: Recipe
    ensemble: Ensemble
    summary: dict[str, Any]
    defaults: Defaults
    external_members: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        recipe: Recipe,
        meta: MetaDataset,
        trained: Trained,
        defaults: Defaults,
        external_members: tuple[str, ...] = (),
    ) -> Self:
        """The model that training on `meta` has given."""
        summary = training_summary(meta, trained.centres)
        summary["leans_on_pretrained"] = recipe.prior(meta.holdouts.panel) is not None
        return cls(recipe, trained.ensemble, summary, defaults, external_members)

    def with_horizons(self, panel: Panel) -> Panel:
        """Give series that have no horizon the one most trained on for their season length."""
        if panel.horizons.all():
            return panel
        groups = sorted(self.summary["groups"].values(), key=lambda group: group["series"])
        by_season = {group["season_length"]: group["horizon"] for group in groups}
        usual = [by_season.get(m, groups[-1]["horizon"]) for m in panel.season_lengths.tolist()]
        return panel.with_horizons(np.where(panel.horizons > 0, panel.horizons, usual))

    def state(self) -> State:
        recipe = self.recipe
        return {
            "settings": {name: getattr(recipe, name) for name in PLAIN_OPTIONS},
            "params": asdict(recipe.params),
            "defaults": asdict(self.defaults),
            "series_members": list(recipe.member_names),
            "panel_members": list(recipe.panel_members),
            "own_members": [m.name for m in recipe.members if not isinstance(m, BuiltIn)],
            "outside_members": list(self.external_members),
            "features": list(FEATURE_NAMES) if recipe.needs.features else [],
            "summary": self.summary,
            "ensemble": self.ensemble.state(),
        }

    @classmethod
    def from_state(cls, state: State, pool: Sequence[Any] = ()) -> Self:
        """The inverse of `state`. `pool` supplies the user's own members again."""
        own = own_members(state["own_members"], pool)
        ensemble = Ensemble.from_state(state["ensemble"])
        recipe = replace(
            Recipe.build(**state["settings"]),
            members=tuple(own.get(n) or resolve_member(n) for n in state["series_members"]),
            panel_members=tuple(state["panel_members"]),
            needs=ensemble.combiner.needs,
            params=LearnerParams(**state["params"]),
        )
        defaults, outside = Defaults(**state["defaults"]), tuple(state["outside_members"])
        return cls(recipe, ensemble, state["summary"], defaults, outside)
