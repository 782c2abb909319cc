"""Rebuild the pretrained models: python tools/pretrain.py DATA

DATA has the folders m4 and corpus. The networks learn first, and then each preset's learner, on
points that were kept from them. No test period is read. Finished steps are kept in the work folder,
so an interrupted run goes on where it stopped.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from pretraining.cases import Case, for_chronos, holdouts_of, learner_cases, pooled_panel
from pretraining.corpus import Source, sources
from pretraining.newcomer import with_newcomer

from fforma import FFORMA
from fforma.arrays import IntArray
from fforma.chronos import Chronos2
from fforma.combine.cases import MetaDataset
from fforma.combine.ensemble import Ensemble
from fforma.combine.intervals.from_quantiles import QuantileIntervals
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.execution.effects_in_workers import prepare_on
from fforma.execution.runner import Runner
from fforma.model.fitted import FittedModel
from fforma.model.members import context_of, members_and_features
from fforma.model.model_file import read_model, write_model
from fforma.model.presets import PRESETS
from fforma.model.pretrained import pretrained_path
from fforma.model.reading import Defaults
from fforma.model.recipe import Recipe
from fforma.model.training import Trained, Trainer
from fforma.networks.pooled.bank import NetworkBank
from fforma.networks.pooled.member import PooledMember
from fforma.networks.pooled.training import TrainingBudget, train_bank
from fforma.networks.pretrained.member import NetworkMember
from fforma.networks.pretrained.network import PretrainedNetwork
from fforma.pool.panel_members import PanelMember
from fforma.preparation.steps import without_effects
from fforma.state import State
from fforma.validation.holdouts import Holdouts

# What each changes in the schedule. With their own seeds and diets they err differently.
NETWORKS: dict[str, dict[str, Any]] = {"calendar_net": {}, "calendar_net_2": {"simulated": 2.2}}
POOLED_BUDGET = TrainingBudget(networks=3, epochs=1.0, most_steps=2500, width=96)
# Few rounds fit the corpus a little worse, and other sources better.
LEARNER = {"rounds": 35, "folds": 2, "min_child_weight": 4, "colsample_bytree": 0.5}
# Added to the margins after training. The learner's cases are too short for `direct` at its best,
# and their made-up effects are steadier than real ones.
# Chosen on the board tasks' validation windows.
LEANS = {"direct": 1.25, "without_effects": 1.0}
# A series without dates gets the horizon that the model lists for its season length.
USUAL_HORIZONS = {1: 6, 4: 8, 7: 28, 12: 12, 24: 168, 52: 13}
USUAL_HORIZONS |= {m: min(2 * m, 48) for m in (2, 3, 5, 6, 13, 26, 48, 60, 96)}
# Chronos-2 reads less of the learner's cases than of a user's series, to save time.
CHRONOS_CONTEXT = 2048


def kept(path: Path, make: Callable[[], State]) -> State:
    if not path.exists():
        write_model(path, make())
    return read_model(path)


def network_state(data: Path, work: Path, seed: int, name: str) -> State:
    def make() -> State:
        from pretraining.descent import Schedule, train

        own_seed = len(NETWORKS) * seed + list(NETWORKS).index(name)
        schedule = Schedule(seed=own_seed, **NETWORKS[name])
        return train(sources(data), schedule, work / f"{name}.pt").state()

    return kept(work / f"{name}.state", make)


def pooled_networks(corpus: list[Source], seed: int, threads: int) -> State:
    none = np.zeros(0, dtype=np.int64)
    holdouts = Holdouts(pooled_panel(corpus, seed), none, none, none, none, none)
    bank, *_ = train_bank(holdouts, holdouts.history, POOLED_BUDGET, seed=seed, threads=threads)
    return bank.state()


def meta_dataset(trainer: Trainer, cases: list[Case]) -> tuple[MetaDataset, IntArray]:
    """The forecasts of the cases that can be scored, and which those are. They share no effects."""
    recipe, runner, holdouts = trainer.recipe, trainer.runner, holdouts_of(cases)
    history, preparation = prepare_on(
        runner.threads, holdouts.history, recipe.preparation, rescale=False
    )
    holdouts, used = without_effects(holdouts, preparation)
    fitted = members_and_features(recipe, history.take(used), preparation.take(used), runner)
    lineup = trainer.lineup(fitted.members.names + recipe.panel_members, recipe.panel_pool)
    return MetaDataset(holdouts, lineup.complete(fitted, context_of(runner))), used


def trainer_for(
    preset: str, members: list[PanelMember], runner: Runner, prior: Ensemble | None = None
) -> Trainer:
    """`members` are trained already, and take the place of their namesakes in the preset."""
    pool = [preset, *(member for member in members if member.name in PRESETS[preset].pool)]
    recipe = Recipe.build(preset=preset, pool=pool, params=LEARNER, use_pretrained=False)
    return Trainer(recipe, prior, runner)


def learnt(trainer: Trainer, meta: MetaDataset) -> FittedModel:
    trained = trainer.fit_combiner(meta)
    learner = trained.ensemble.combiner
    assert isinstance(learner, SoftmaxCombiner)
    learner.handicaps = {n: x - LEANS.get(n, 0.0) for n, x in learner.handicaps.items()}
    return finished(trainer, meta, trained)


def finished(trainer: Trainer, meta: MetaDataset, trained: Trained) -> FittedModel:
    """The model, with the preset's usual settings for whoever trains it further."""
    # The corpus is wilder than most data: bands calibrated on it are worse than the members' own.
    ensemble = replace(trained.ensemble, intervals=QuantileIntervals(mixes=True))
    model = trainer.model(meta, trained._replace(ensemble=ensemble), Defaults())
    usual = Recipe.build(preset=trainer.recipe.preset)
    # The cases' regressors are not ones that a user's data must have.
    summary: dict[str, Any] = model.summary | {"regressors": [], "leans_on_pretrained": False}
    summary["groups"] = {
        name: group
        for name, group in summary["groups"].items()
        if USUAL_HORIZONS.get(group["season_length"]) == group["horizon"]
    }
    return replace(model, recipe=usual, summary=summary)


def best(default: FittedModel, corpus: list[Source], runner: Runner, seed: int) -> FittedModel:
    """Chronos-2 joins the default model, on cases from sources that no network has learnt from."""
    chronos = Chronos2(context_length=CHRONOS_CONTEXT).with_hash()
    members = [*default.ensemble.panel_members.values(), chronos]
    trainer = trainer_for("best", members, runner, default.ensemble)
    meta = meta_dataset(trainer, for_chronos(corpus, seed))[0]
    whole = {**meta.cases.panel_members, chronos.name: Chronos2().with_hash()}
    assert isinstance(default.ensemble.combiner, SoftmaxCombiner)
    combiner, centres = with_newcomer(default.ensemble.combiner, meta)
    lineup = trainer.lineup(meta.cases.members.names, tuple(whole.values()))
    ensemble = replace(default.ensemble, lineup=lineup, combiner=combiner)
    model = finished(trainer, meta, Trained(ensemble, centres))
    return replace(model, summary=model.summary | {"groups": default.summary["groups"]})


def thinned(bank: NetworkBank, count: int) -> NetworkBank:
    committees = (replace(one, networks=one.networks[:count]) for one in bank.committees)
    return NetworkBank(tuple(committees))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--work", type=Path, default=platformdirs.user_cache_path("fforma-pretrain")
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--preset", action="append", help="Build only this one. Repeatable.")
    options = parser.parse_args()
    seed, work = options.seed, options.work / f"seed-{options.seed}"
    work.mkdir(parents=True, exist_ok=True)
    runner = Runner(jobs=options.jobs, checkpoint=work / "members", progress=True)

    with ProcessPoolExecutor(min(runner.threads, len(NETWORKS))) as workers:
        states = list(workers.map(partial(network_state, options.data, work, seed), NETWORKS))
    networks = [
        NetworkMember(PretrainedNetwork.from_state(state), name=name)
        for name, state in zip(NETWORKS, states, strict=True)
    ]
    corpus = sources(options.data)
    state = kept(work / "pooled.state", lambda: pooled_networks(corpus, seed, runner.threads))
    bank, cases = NetworkBank.from_state(state), learner_cases(corpus, seed)
    for preset in options.preset or ("accurate", "fast", "best"):
        if preset == "best":
            model = best(FFORMA.load(pretrained_path("accurate")).fitted, corpus, runner, seed)
        else:
            pooled = PooledMember(thinned(bank, 1) if preset == "fast" else bank)
            trainer = trainer_for(preset, [*networks, pooled], runner)
            model = learnt(trainer, meta_dataset(trainer, cases)[0])
        FFORMA.from_fitted(model).save(pretrained_path(preset))
        print(f"Wrote {pretrained_path(preset)}.", flush=True)


if __name__ == "__main__":
    main()
