"""The steps of training, which the estimator, the command and the pipeline all go through.

holdouts -> features, forecasts -> meta_dataset -> train -> add_intervals
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from os import PathLike
from typing import Any, NamedTuple, Self

import numpy as np

from fforma.arrays import FloatArray
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.ensemble import Ensemble
from fforma.combine.intervals.calibrated import CalibratedIntervals
from fforma.combine.intervals.radii import RadiusIntervals
from fforma.combine.learner.params import LearnerParams
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.network_members import with_panel_members
from fforma.combine.protocol import Combiner, Needs
from fforma.combine.registry import make_combiner
from fforma.data.limits import MAX_SERIES_LENGTH, check_count
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.execution.runner import Runner
from fforma.execution.tasks import check_engine
from fforma.model.notices import warn_of_fallbacks
from fforma.model.presets import PRESETS, Preset
from fforma.networks.pooled.bank import NetworkBank
from fforma.networks.pooled.training import train_bank
from fforma.pool.protocol import Forecaster
from fforma.pool.registry import RADIUS_MEMBERS, BuiltIn, resolve_pool
from fforma.pool.results import MemberForecasts
from fforma.preparation.conditioning import in_safe_units, without_spikes
from fforma.validation.holdouts import Holdouts, temporal_holdouts
from fforma.validation.schemes import check_origins, check_scheme, scheme_holdouts

DEFAULT_MAX_HISTORY = 5000
# In-sample forecasts are kept for this many last points, unless a combiner needs them all.
RECENT_FITS = 12
# With fewer series than this, `accurate` starts from the pretrained model.
FEW_SERIES = 1000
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


class Trained(NamedTuple):
    """An ensemble, and per row of the meta-dataset a forecast made without that row's actual."""

    ensemble: Ensemble
    centres: FloatArray


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Checked settings: all that decides a result, and nothing about where the work runs.

    Attributes
    ----------
    members
        Those fitted to each series.
    panel_members
        Those learnt from, or derived for, the whole panel.
    """

    preset: str
    members: tuple[Forecaster, ...]
    panel_members: tuple[str, ...]
    combiner: str
    needs: Needs
    engine: str
    params: LearnerParams
    origins: int
    scheme: str
    max_history: int
    use_pretrained: bool
    seed: int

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
        members, on_panel = resolve_pool((needs.pool or design.pool) if pool is None else pool)
        if needs.fitted and pool is None:
            on_panel = ()  # They have no in-sample forecasts.
        return cls(
            preset=preset,
            members=members,
            panel_members=on_panel,
            combiner=combiner,
            needs=needs,
            engine=engine,
            params=design.params.updated(params),
            origins=design.origins if origins is None else check_origins(origins),
            scheme=check_scheme(scheme),
            max_history=check_count(max_history, "max_history", MAX_SERIES_LENGTH),
            use_pretrained=bool(use_pretrained),
            seed=int(seed),
        )

    @property
    def design(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def member_names(self) -> tuple[str, ...]:
        """The names of the per-series members."""
        return tuple(member.name for member in self.members)

    def options(self) -> dict[str, Any]:
        """Arguments for `build` that give this recipe, leaving out what the preset implies."""
        names = (*self.member_names, *self.panel_members)
        pool = [m.name if isinstance(m, BuiltIn) else m for m in self.members]
        usual = asdict(self.design.params)
        return {name: getattr(self, name) for name in PLAIN_OPTIONS} | {
            "pool": None if names in ((), self.design.pool) else [*pool, *self.panel_members],
            "params": {k: v for k, v in asdict(self.params).items() if v != usual[k]} or None,
        }

    def prior(self, panel: Panel) -> Ensemble | None:
        """The pretrained ensemble, if training on this panel leans on it."""
        if not (self.use_pretrained and self.preset == "accurate" and len(panel) < FEW_SERIES):
            return None
        from fforma.model.pretrained import pretrained_model

        pretrained = pretrained_model()
        theirs = pretrained.recipe
        alike = (self.members, self.panel_members) == (theirs.members, theirs.panel_members)
        return pretrained.ensemble if alike and self.engine == theirs.engine else None

    def holdouts(self, panel: Panel) -> Holdouts:
        """The cases to learn from."""
        if not panel.horizons.all():
            raise InputError(
                "The horizon is unknown, as the series have no dates. "
                "Give it with --horizon (in Python: horizon=) or in a column named horizon."
            )
        panel, _ = in_safe_units(panel)
        if self.scheme == "holdout":
            return temporal_holdouts(panel, self.origins)
        return scheme_holdouts(panel, self.scheme, self.origins)

    def features(self, history: Panel, runner: Runner) -> FloatArray:
        """The 42 features of each series, or no columns if the combiner uses none."""
        if not self.needs.features:
            return np.empty((len(history), 0))
        history, _ = without_spikes(history)
        return runner.features(history, engine=self.engine, max_history=self.max_history)

    def forecasts(self, history: Panel, runner: Runner) -> MemberForecasts:
        """The per-series members' forecasts, and those of the members that intervals rest on."""
        extra = [BuiltIn(name) for name in RADIUS_MEMBERS if name not in self.member_names]
        return runner.forecasts(
            without_spikes(history)[0],
            [*self.members, *extra],
            fitted_points=self.max_history if self.needs.fitted else RECENT_FITS,
            max_history=self.max_history,
        )

    def assemble(self, history: Panel, forecasts: MemberForecasts, features: FloatArray) -> Cases:
        """Join the results of `forecasts` and `features`."""
        return Cases.assemble(without_spikes(history)[0], forecasts, features, self.member_names)

    def cases(self, history: Panel, runner: Runner) -> Cases:
        """All per-series work for series at their origin."""
        features = self.features(history, runner)
        return self.assemble(history, self.forecasts(history, runner), features)

    def meta_dataset(self, holdouts: Holdouts, cases: Cases, threads: int = 1) -> MetaDataset:
        """Add the panel members to the cases of `holdouts.history`."""
        started, networks, quantiles = time.process_time(), None, None
        if NetworkBank.name in self.panel_members:
            prior = self.prior(holdouts.panel)
            networks, quantiles = train_bank(
                holdouts,
                cases.history,
                self.design.budget,
                prior=prior.networks if prior else None,
                seed=self.seed,
                threads=threads,
            )
        if self.panel_members:
            seconds = time.process_time() - started
            cases = with_panel_members(cases, self.panel_members, quantiles, seconds)
        return MetaDataset(holdouts, cases, networks)

    def build_meta_dataset(self, panel: Panel, runner: Runner) -> MetaDataset:
        """Every step up to the meta-dataset."""
        holdouts = self.holdouts(panel)
        cases = self.cases(holdouts.history, runner)
        warn_of_fallbacks(cases)
        return self.meta_dataset(holdouts, cases, runner.threads)

    def new_combiner(self, meta: MetaDataset, threads: int = 1) -> Combiner:
        """The combiner that `train` would fit to this meta-dataset."""
        if self.combiner != SoftmaxCombiner.name:
            return make_combiner(self.combiner)
        design = self.design
        combiner = SoftmaxCombiner(
            self.params, design.inputs, design.per_frequency, self.seed, threads
        )
        prior = self.prior(meta.holdouts.panel)
        if prior and isinstance(known := prior.combiner, SoftmaxCombiner):
            return replace(
                combiner, inputs=known.inputs, boosters=known.boosters, handicaps=known.handicaps
            )
        return combiner

    def train(self, meta: MetaDataset, threads: int = 1) -> Trained:
        """Fit the combiner."""
        combiner = self.new_combiner(meta, threads)
        centres = np.maximum(combiner.fit(meta), meta.cases.floors)
        names, snaps = meta.cases.members.names, self.design.snaps_to_zero
        snaps &= isinstance(combiner, SoftmaxCombiner)
        return Trained(Ensemble(names, combiner, None, meta.networks, snaps), centres)

    def add_intervals(self, trained: Trained, meta: MetaDataset) -> Trained:
        """Fit the intervals around the cross-fitted centres."""
        intervals: RadiusIntervals | CalibratedIntervals
        if meta.cases.quantiles is None:
            intervals = RadiusIntervals.fit(meta, trained.centres)
        else:
            prior = self.prior(meta.holdouts.panel)
            known = (
                prior.intervals
                if prior and isinstance(prior.intervals, CalibratedIntervals)
                else None
            )
            intervals = CalibratedIntervals.fit(meta, trained.centres, known)
        return trained._replace(ensemble=replace(trained.ensemble, intervals=intervals))
