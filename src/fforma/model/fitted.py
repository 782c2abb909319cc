"""A trained model: the contents of a model file."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from fforma.combine.ensemble import Ensemble
from fforma.combine.learner.params import LearnerParams
from fforma.data.limits import MAX_SERIES_LENGTH, check_count
from fforma.errors import InputError
from fforma.features.names import FEATURE_NAMES
from fforma.model.pools import Pool
from fforma.model.reading import Defaults
from fforma.model.recipe import PLAIN_OPTIONS, Recipe
from fforma.pool.panel_members import PanelMember
from fforma.pool.registry import BuiltIn, resolve_member
from fforma.preparation.steps import PreparationRules
from fforma.state import State


def own_members(names: Sequence[str], pool: Sequence[Any]) -> dict[str, Any]:
    """By name, the user's members that a model needs, and any panel members that are given."""
    members = [one if isinstance(one, PanelMember) else resolve_member(one) for one in pool]
    given = {member.name: member for member in members}
    if missing := [name for name in names if name not in given]:
        raise InputError(
            f"This model was trained with your own pool members, whose code it does not hold: "
            f"{', '.join(missing)}. Give them again, under those names: load(path, pool=[...])."
        )
    return {n: one for n, one in given.items() if n in names or isinstance(one, PanelMember)}


def _check_names(state: State, at_hand: dict[str, Any]) -> None:
    """A file may name only such members as `fit` would have accepted."""
    if unknown := set(state["panel_members"]) - at_hand.keys():
        raise ValueError(f"it lacks the panel member {min(unknown)!r}")
    if state["series_members"]:
        members = [at_hand.get(name) or resolve_member(name) for name in state["series_members"]]
        Pool.of([*members, *(at_hand[name] for name in state["panel_members"])])
    for names in state["outside_members"], state["ensemble"]["members"]:
        if len({"unique_id", "ds", *names}) < len(names) + 2:
            raise ValueError("a member has the name of another, or of a column of the forecasts")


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

    @property
    def own_members(self) -> list[str]:
        """The members that the model file cannot hold, and that `load` must be given again."""
        names = [one.name for one in self.recipe.members if not isinstance(one, BuiltIn)]
        return names + [one.name for one in self.ensemble.lineup.panel_members if not one.kind]

    def state(self) -> State:
        recipe = self.recipe
        return {
            "settings": {name: getattr(recipe, name) for name in PLAIN_OPTIONS},
            "params": asdict(recipe.params),
            "defaults": asdict(self.defaults),
            "preparation": recipe.preparation.state(),
            "recent_fits": recipe.recent_fits,
            "recent_points": dict(recipe.recent_points),
            "series_members": list(recipe.member_names),
            "panel_members": list(recipe.panel_members),
            "own_members": self.own_members,
            "outside_members": list(self.external_members),
            "features": list(FEATURE_NAMES) if recipe.needs.features else [],
            "summary": self.summary,
            "ensemble": self.ensemble.state(),
        }

    @classmethod
    def from_state(cls, state: State, pool: Sequence[Any] = ()) -> Self:
        """The inverse of `state`. `pool` supplies the user's own members again."""
        own = own_members(state["own_members"], pool)
        ensemble = Ensemble.from_state(state["ensemble"], own)
        _check_names(state, own | ensemble.panel_members)
        # Building checks the settings. All that it takes from today's preset is then replaced.
        recipe = replace(
            Recipe.build(**state["settings"]),
            members=tuple(own.get(n) or resolve_member(n) for n in state["series_members"]),
            panel_members=tuple(state["panel_members"]),
            panel_pool=ensemble.lineup.panel_members,
            needs=ensemble.combiner.needs,
            params=LearnerParams(**state["params"]),
            preparation=PreparationRules.from_state(state["preparation"]),
            recent_fits=check_count(state["recent_fits"], "recent_fits", MAX_SERIES_LENGTH),
            limits=ensemble.lineup.limits,
            recent_points={part: int(count) for part, count in state["recent_points"].items()},
        )
        defaults, external = Defaults(**state["defaults"]), tuple(state["outside_members"])
        return cls(recipe, ensemble, state["summary"], defaults, external)
