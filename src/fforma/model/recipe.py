"""The checked settings of a training."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from os import PathLike
from typing import Any, Self

import numpy as np

from fforma.combine.learner.params import LearnerParams
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.protocol import Needs
from fforma.combine.registry import make_combiner
from fforma.data.limits import MAX_SERIES_LENGTH, check_count
from fforma.data.panel import Panel
from fforma.errors import FformaWarning, InputError
from fforma.execution.tasks import check_engine
from fforma.messages import listed
from fforma.model.pools import Pool
from fforma.model.presets import PRESETS, Preset
from fforma.pool.limits import Limit
from fforma.pool.panel_members import PanelMember
from fforma.pool.protocol import Forecaster
from fforma.pool.registry import BuiltIn
from fforma.preparation.conditioning import in_safe_units
from fforma.preparation.steps import PreparationRules
from fforma.validation.holdouts import Holdouts
from fforma.validation.schemes import check_origins, check_scheme, scheme_holdouts

DEFAULT_MAX_HISTORY = 5000
# A change to the pretrained model must pay in each of this many periods.
_ORIGINS_AFTER_PRETRAINING = 3
# The options that a recipe keeps just as they are given.
PLAIN_OPTIONS = (
    "preset",
    "combiner",
    "engine",
    "origins",
    "scheme",
    "max_history",
    "use_pretrained",
    "seed",
)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Checked settings: all that decides a result, and nothing about where the work runs.

    Attributes
    ----------
    members
        Those fitted to each series.
    panel_members, panel_pool
        The names of those that forecast the whole panel at once; and those members in the order in
        which they run, with any that they build on.
    leans_on_pretrained
        Whether training starts from the preset's pretrained model.
    preparation, recent_fits, limits, recent_points
        The preset's at the time of training. A saved model keeps its own.
    """

    preset: str
    members: tuple[Forecaster, ...]
    panel_members: tuple[str, ...]
    panel_pool: tuple[PanelMember, ...]
    combiner: str
    needs: Needs
    engine: str
    params: LearnerParams
    origins: int
    scheme: str
    max_history: int
    use_pretrained: bool
    leans_on_pretrained: bool
    seed: int
    preparation: PreparationRules
    recent_fits: int
    limits: Mapping[str, Limit]
    recent_points: Mapping[str, int]

    @classmethod
    def build(
        cls,
        *,
        preset: str = "accurate",
        pool: Sequence[Any] | None = None,
        combiner: str = "fforma",
        engine: str = "native",
        params: Mapping[str, Any] | str | PathLike[str] | None = None,
        origins: int | None = None,
        scheme: str = "holdout",
        max_history: int = DEFAULT_MAX_HISTORY,
        use_pretrained: bool = True,
        seed: int = 0,
    ) -> Self:
        """Check the options of `FFORMA`, and fill in what they leave to the preset."""
        if not isinstance(preset, str) or preset not in PRESETS:
            known = ", ".join(PRESETS)
            raise InputError(f"There is no preset named {preset!r}. Choose from: {known}.")
        check_engine(engine)
        if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**31:
            raise InputError(f"The seed must be a whole number, 0 or more; got {seed!r}.")
        design = PRESETS[preset]
        needs = make_combiner(combiner).needs
        if combiner == SoftmaxCombiner.name:
            needs = SoftmaxCombiner(inputs=design.inputs).needs
        chosen = Pool.of((needs.pool or design.pool) if pool is None else pool)
        if pool is None and combiner != SoftmaxCombiner.name:
            # Panel members have no in-sample forecasts, and only the learner can weigh effects.
            kept = [one for one in chosen.on_panel if not (needs.fitted or one.needs_causes)]
            chosen = chosen._replace(on_panel=tuple(kept))
        added = chosen.beyond(design) if combiner == SoftmaxCombiner.name else None
        as_designed = added is not None and design.pretrained
        chosen = chosen.in_order_of(design, added or []) if as_designed else chosen
        usual_history = max_history == DEFAULT_MAX_HISTORY
        leans = as_designed and bool(use_pretrained)
        return cls(
            preset=preset,
            members=chosen.members,
            panel_members=tuple(member.name for member in chosen.on_panel),
            panel_pool=chosen.to_run(),
            combiner=combiner,
            needs=needs,
            engine=engine,
            params=design.params.updated(params),
            origins=(_ORIGINS_AFTER_PRETRAINING if leans else 1)
            if origins is None
            else check_origins(origins),
            scheme=check_scheme(scheme),
            max_history=check_count(max_history, "max_history", MAX_SERIES_LENGTH),
            use_pretrained=bool(use_pretrained),
            leans_on_pretrained=leans and engine == "native",
            seed=int(seed),
            preparation=design.preparation,
            recent_fits=design.recent_fits,
            limits=design.limits if as_designed else {},
            recent_points=design.recent_points if as_designed and usual_history else {},
        )

    @property
    def design(self) -> Preset:
        """The preset as it is today. Training may consult it, but forecasting must not."""
        return PRESETS[self.preset]

    @property
    def member_names(self) -> tuple[str, ...]:
        """The names of the per-series members."""
        return tuple(member.name for member in self.members)

    def options(self) -> dict[str, Any]:
        """Arguments for `build` that give this recipe, leaving out what the preset implies."""
        pool = [m.name if isinstance(m, BuiltIn) else m for m in self.members]
        pool += [one.as_option() for one in self.panel_pool if one.name in self.panel_members]
        names, usual_pool = [one for one in pool if isinstance(one, str)], self.design.pool
        is_usual = len(names) == len(pool) and names == [n for n in usual_pool if n in names]
        is_usual = not pool or (is_usual and Pool.of(pool).beyond(self.design) == [])
        usual = asdict(self.design.params)
        return {name: getattr(self, name) for name in PLAIN_OPTIONS} | {
            "pool": None if is_usual else pool,
            "params": {k: v for k, v in asdict(self.params).items() if v != usual[k]} or None,
        }

    def warn_of_unused_columns(self, panel: Panel) -> None:
        """Warn if the series have past regressors that no member reads."""
        if panel.past_regressors and not any(one.uses_past_regressors for one in self.panel_pool):
            warnings.warn(
                f"This model cannot use past regressors, so it leaves out "
                f"{listed(panel.past_regressors.names)}. The preset best uses them. Pass "
                '--preset best (in Python: preset="best").',
                FformaWarning,
                stacklevel=2,
            )

    def with_effects_of(self, panel: Panel) -> Self:
        """This recipe with the holidays' dates, and the effects that some series share."""
        return replace(self, preparation=self.preparation.learnt_from(panel))

    def holdouts(self, panel: Panel) -> Holdouts:
        """The cases to learn from, with series of extreme size rescaled."""
        if not panel.horizons.all():
            raise InputError(
                "The horizon is unknown, as the series have no dates. "
                "Give it with --horizon (in Python: horizon=) or in a column named horizon."
            )
        return scheme_holdouts(in_safe_units(panel)[0], self.scheme, self.origins)
