"""The stages that train. Each takes one of the recipe's steps from files to files."""

import logging
from dataclasses import replace
from pathlib import Path

from fforma.combine.cases import Cases, MetaDataset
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
from fforma.model.recipe import Recipe
from fforma.model.training import PreparedHoldouts, Trained, Trainer, prepare_holdouts
from fforma.process_settings import own_warnings
from fforma.tuning.resumable import tune_meta_dataset
from fforma.tuning.search import Tuning, reason_not_to_tune

PANEL = Path("features/panel.parquet")
FEATURES = Path("features/features.parquet")
FORECASTS = Path("features/pool.parquet")
META_DATASET = Path("features/meta-dataset.parquet")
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
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with own_warnings("ignore"):
            return settings.estimator().read_training_data(settings.data, **settings.read_options)
    finally:
        logger.setLevel(level)


def _prepared(settings: Settings, panel: Panel | None = None) -> tuple[Recipe, PreparedHoldouts]:
    model = settings.estimator()
    recipe = model.recipe()
    panel = read_again(settings)[0] if panel is None else panel
    return recipe, prepare_holdouts(recipe, recipe.holdouts(panel), model.runner.threads)


def _with_panel_members(
    settings: Settings, recipe: Recipe, prepared: PreparedHoldouts
) -> MetaDataset:
    (holdouts, history, preparation), runner = prepared, settings.estimator().runner
    if all(tables.is_current(path, holdouts, recipe) for path in (FORECASTS, FEATURES)):
        forecasts = tables.read_forecasts(FORECASTS, holdouts)
        features = tables.read_features(FEATURES, holdouts)
        cases = Cases.assemble(history, preparation, forecasts, features, recipe.member_names)
    else:  # The dvc.yaml of an older project does not list every setting that they depend on.
        cases = members_and_features(recipe, history, preparation, runner)
    return Trainer.of(recipe, runner).add_panel_members(holdouts, cases)


def _meta_dataset(settings: Settings, recipe: Recipe, prepared: PreparedHoldouts) -> MetaDataset:
    state = read_model(NETWORKS)
    if "lineup" not in state:  # An earlier release ran the stage that writes it.
        return _with_panel_members(settings, recipe, prepared)
    return tables.read_meta_dataset(META_DATASET, prepared, Lineup.from_state(state["lineup"], {}))


def _tuned(recipe: Recipe) -> Recipe:
    return replace(recipe, params=recipe.params.updated(BEST))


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
    tables.write_panel(PANEL, panel, defaults, rules)
    logger.info("Read %s series, which give %s holdouts.", f"{len(panel):,}", f"{len(holdouts):,}")


def features(settings: Settings) -> None:
    """Compute the features of each holdout's history."""
    model = settings.estimator()
    recipe, (holdouts, history, _) = _prepared(settings)
    table = compute_features(recipe, history, model.runner)
    tables.write_features(FEATURES, holdouts, recipe, table)


def pool(settings: Settings) -> None:
    """Forecast each holdout with the per-series members."""
    model = settings.estimator()
    recipe, (holdouts, history, _) = _prepared(settings)
    forecasts = forecast_members(recipe, history, model.runner)
    tables.write_forecasts(FORECASTS, holdouts, recipe, forecasts)


def meta_dataset(settings: Settings) -> None:
    """Join features and forecasts, and add the members that are learnt from the whole panel."""
    recipe, prepared = _prepared(settings)
    meta = _with_panel_members(settings, recipe, prepared)
    notices.warn_of_fallbacks(cases := meta.cases)
    tables.write_meta_dataset(META_DATASET, meta)
    lineup = Trainer.of(recipe).lineup(cases.members.names, tuple(cases.panel_members.values()))
    write_model(NETWORKS, {"lineup": lineup.state()})


def search(settings: Settings, meta: MetaDataset, *, track: bool) -> Tuning | None:
    """Tune as params.yaml says, or warn of why that cannot be done."""
    model = settings.estimator()
    if reason := reason_not_to_tune(model.recipe(), meta):
        notices.warn(f"{reason} The learner is not tuned.")
        return None
    trials, seed = settings.trials, settings.search_seed
    return tune_meta_dataset(
        model, meta, trials=trials, seed=seed, journal=settings.checkpoints, track=track
    )


def tune(settings: Settings) -> None:
    """Write the best settings that a search finds, or none if tuning is off."""
    TUNING_PLOTS.mkdir(parents=True, exist_ok=True)
    result = None
    if settings.trials:
        meta = _meta_dataset(settings, *_prepared(settings))
        result = search(settings, meta, track=settings.track)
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
    model = settings.estimator()
    recipe, prepared = _prepared(settings)
    meta = _meta_dataset(settings, recipe, prepared)
    trainer = Trainer.of(_tuned(recipe), model.runner)
    ensemble, centres = trainer.fit_combiner(meta)
    write_model(COMBINER, {"ensemble": ensemble.state(), "centres": centres})


def intervals(settings: Settings) -> None:
    """Fit the intervals, save the model, and log it."""
    state, (panel, defaults) = read_model(COMBINER), read_again(settings)
    recipe, prepared = _prepared(settings, panel)
    meta = _meta_dataset(settings, recipe, prepared)
    trained = Trained(Ensemble.from_state(state["ensemble"]), state["centres"])
    trainer = Trainer.of(_tuned(recipe).with_effects_of(prepared.holdouts.panel))
    if trained.ensemble.members != meta.cases.members.names:  # An earlier release trained it.
        trained = trainer.fit_combiner(meta)
    fitted = trainer.model(meta, trainer.fit_intervals(trained, meta), defaults)
    model = FFORMA.from_fitted(fitted, **settings.run_options)
    model.save(settings.model_path)
    logger.info("Wrote %s.", settings.model_path)
    run_id = log_model(settings, model) if settings.track else None
    RUN_ID.write_text(run_id or "", encoding="utf-8")


def log_model(settings: Settings, model: FFORMA) -> str | None:
    """Log the saved model to MLflow, and return the run's id."""
    options = {"data": settings.data, "name": settings.model_name, **settings.read_options}
    return log_training(model, settings.model_path, **options)
