"""The stages that train. Each takes one of the recipe's steps from files to files."""

import logging
from dataclasses import replace
from pathlib import Path

from fforma.combine.cases import MetaDataset
from fforma.combine.ensemble import Ensemble, Lineup
from fforma.data.panel import Panel
from fforma.estimator import FFORMA
from fforma.integrations.dvc import tables
from fforma.integrations.dvc.settings import Settings
from fforma.integrations.dvc.source import check_other_files
from fforma.integrations.mlflow.tracking import log_training
from fforma.messages import logger
from fforma.model import notices
from fforma.model.forecast_settings import ForecastSettings
from fforma.model.members import compute_features, forecast_members, members_and_features
from fforma.model.model_file import read_model, write_model
from fforma.model.reading import Defaults
from fforma.model.training import Trained, Trainer, prepare_holdouts
from fforma.process_settings import own_warnings
from fforma.tracking import quiet_loggers
from fforma.tuning.resumable import tune_meta_dataset
from fforma.tuning.search import Tuning, reason_not_to_tune

NETWORKS = Path("features/networks.state")
COMBINER = Path("features/combiner.state")
RUN_ID = Path("features/mlflow-run.txt")
BEST = Path("models/best.yaml")
TUNING_PLOTS = Path("reports/tuning")

# `dvc plots show` complains of a plot that is missing, so this stands in for the convergence plot.
_NOT_TUNED = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="400" height="30"><text y="20">'
    "Not tuned: see tune.enabled in params.yaml.</text></svg>\n"
)


def read_again(settings: Settings) -> tuple[Panel, Defaults]:
    """The series that the prepare stage has read, without repeating what it said of them."""
    with quiet_loggers(logging.ERROR, logger.name), own_warnings("ignore"):
        return settings.estimator().read_training_data(settings.data, **settings.read_options)


class _Training:
    """What every stage after `prepare` starts from: the recipe, and the prepared holdouts."""

    def __init__(self, settings: Settings) -> None:
        model = settings.estimator()
        self.recipe, self.runner = model.recipe(), model.runner
        panel, self.defaults = read_again(settings)
        holdouts = self.recipe.holdouts(panel)
        self.prepared = prepare_holdouts(self.recipe, holdouts, self.runner.threads)

    def new_meta_dataset(self) -> MetaDataset:
        holdouts, history, preparation = self.prepared
        # The dvc.yaml of an older project does not list every setting that the tables depend on.
        if (cases := tables.read_cases(self.prepared, self.recipe)) is None:
            cases = members_and_features(self.recipe, history, preparation, self.runner)
        return Trainer.of(self.recipe, self.runner).add_panel_members(holdouts, cases)

    def meta_dataset(self) -> MetaDataset:
        state = read_model(NETWORKS)
        if "lineup" not in state:  # An earlier release ran the stage that writes it.
            return self.new_meta_dataset()
        lineup = Lineup.from_state(state["lineup"], {})
        return tables.read_meta_dataset(self.prepared, self.recipe, lineup)

    def tuned(self) -> Trainer:
        recipe = replace(self.recipe, params=self.recipe.params.updated(BEST))
        return Trainer.of(recipe, self.runner)


def prepare(settings: Settings) -> None:
    """Read the data, having checked the settings that later stages would stumble on."""
    check_other_files(settings)
    ForecastSettings.of(**settings.scoring_options)
    model = settings.estimator()
    recipe, _ = model.recipe(), model.runner
    panel, defaults = model.read_training_data(settings.data, **settings.read_options)
    recipe.warn_of_unused_columns(panel)
    holdouts = recipe.holdouts(panel)
    rules = recipe.preparation
    rules = replace(rules, holidays=rules.holidays and rules.holidays.pinned(panel))
    tables.write_panel(panel, defaults, rules)
    logger.info("Read %s series, which give %s holdouts.", f"{len(panel):,}", f"{len(holdouts):,}")


def features(settings: Settings) -> None:
    """Compute the features of each holdout's history."""
    run = _Training(settings)
    table = compute_features(run.recipe, run.prepared.history, run.runner)
    tables.write_features(run.prepared.holdouts, run.recipe, table)


def pool(settings: Settings) -> None:
    """Forecast each holdout with the per-series members."""
    run = _Training(settings)
    forecasts = forecast_members(run.recipe, run.prepared.history, run.runner)
    tables.write_forecasts(run.prepared.holdouts, run.recipe, forecasts)


def meta_dataset(settings: Settings) -> None:
    """Join features and forecasts, and add the members that are learnt from the whole panel."""
    run = _Training(settings)
    meta = run.new_meta_dataset()
    notices.warn_of_fallbacks(cases := meta.cases)
    tables.write_meta_dataset(meta, run.recipe)
    lineup = Trainer.of(run.recipe).lineup(cases.members.names, tuple(cases.panel_members.values()))
    write_model(NETWORKS, {"lineup": lineup.state()})


def search(settings: Settings, meta: MetaDataset, *, track: bool) -> Tuning | None:
    """Tune as params.yaml says, or warn of why that cannot be done."""
    model = settings.estimator()
    if reason := reason_not_to_tune(model.recipe(), meta):
        notices.warn(f"{reason} The learner is not tuned.")
        return None
    trials, seed = settings.trials, settings.sections["tune"].get("seed", 0)
    return tune_meta_dataset(
        model, meta, trials=trials, seed=seed, journal=settings.checkpoints, track=track
    )


def tune(settings: Settings) -> None:
    """Write the best settings that a search finds, or none if tuning is off."""
    TUNING_PLOTS.mkdir(parents=True, exist_ok=True)
    result = None
    if settings.trials:
        result = search(settings, _Training(settings).meta_dataset(), track=settings.track)
    if result is None:
        BEST.parent.mkdir(exist_ok=True)
        BEST.write_text("# Not tuned: the settings in params.yaml hold.\nlearner: {}\n", "utf-8")
        (TUNING_PLOTS / "not-tuned.svg").write_text(_NOT_TUNED, encoding="utf-8")
        return
    result.save(BEST)
    result.save_plot(TUNING_PLOTS / "convergence.png")
    logger.info("%s", result)


def train(settings: Settings) -> None:
    """Fit the combiner, and keep its cross-fitted forecasts for the intervals."""
    run = _Training(settings)
    ensemble, centres = run.tuned().fit_combiner(run.meta_dataset())
    write_model(COMBINER, {"ensemble": ensemble.state(), "centres": centres})


def intervals(settings: Settings) -> None:
    """Fit the intervals, save the model, and log it."""
    state, run = read_model(COMBINER), _Training(settings)
    meta, trainer = run.meta_dataset(), run.tuned()
    trained = Trained(Ensemble.from_state(state["ensemble"]), state["centres"])
    trainer = replace(trainer, recipe=trainer.recipe.with_effects_of(meta.holdouts.panel))
    if trained.ensemble.members != meta.cases.members.names:  # An earlier release trained it.
        trained = trainer.fit_combiner(meta)
    fitted = trainer.model(meta, trainer.fit_intervals(trained, meta), run.defaults)
    model = FFORMA.from_fitted(fitted, **settings.run_options)
    model.save(settings.model_path)
    logger.info("Wrote %s.", settings.model_path)
    run_id = log_model(settings, model) if settings.track else None
    RUN_ID.write_text(run_id or "", encoding="utf-8")


def log_model(settings: Settings, model: FFORMA) -> str | None:
    """Log the saved model to MLflow, and return the run's id."""
    options = {"data": settings.data, "name": settings.model_name, **settings.read_options}
    return log_training(model, settings.model_path, **options)
