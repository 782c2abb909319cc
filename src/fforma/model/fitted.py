"""A trained model: the contents of a model file."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from fforma.combine.ensemble import Ensemble
from fforma.combine.learner.params import LearnerParams
from fforma.data.limits import MAX_SERIES_LENGTH, check_count
from fforma.errors import InputError
from fforma.features.names import FEATURE_NAMES
from fforma.model.reading import Defaults
from fforma.model.recipe import PLAIN_OPTIONS, Recipe
from fforma.pool.protocol import Forecaster
from fforma.pool.registry import BuiltIn, resolve_member
from fforma.preparation.steps import PreparationRules
from fforma.state import State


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
        # Building checks the settings. All that it takes from today's preset is then replaced.
        recipe = replace(
            Recipe.build(**state["settings"]),
            members=tuple(own.get(n) or resolve_member(n) for n in state["series_members"]),
            panel_members=tuple(state["panel_members"]),
            needs=ensemble.combiner.needs,
            params=LearnerParams(**state["params"]),
            preparation=PreparationRules.from_state(state["preparation"]),
            recent_fits=check_count(state["recent_fits"], "recent_fits", MAX_SERIES_LENGTH),
            limits=ensemble.limits,
            recent_points={part: int(count) for part, count in state["recent_points"].items()},
        )
        defaults, external = Defaults(**state["defaults"]), tuple(state["outside_members"])
        return cls(recipe, ensemble, state["summary"], defaults, external)
