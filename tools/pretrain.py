"""Rebuild the pretrained models: python tools/pretrain.py DATA

DATA has the folders m4 and corpus. The network learns first, then the pooled networks, and then
each preset's learner, on points that were kept from both. No test period is read. Finished steps
are kept in the work folder, so an interrupted run goes on where it stopped.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import platformdirs
from pretraining.cases import Case, holdouts_of, learner_cases, pooled_panel
from pretraining.corpus import Source, sources

from fforma import FFORMA
from fforma.arrays import IntArray
from fforma.combine.cases import MetaDataset
from fforma.execution.effects_in_workers import prepare_on
from fforma.execution.runner import Runner
from fforma.model.fitted import FittedModel
from fforma.model.members import context_of, members_and_features
from fforma.model.model_file import read_model, write_model
from fforma.model.pretrained import pretrained_path
from fforma.model.reading import Defaults
from fforma.model.recipe import Recipe
from fforma.model.training import Trainer
from fforma.networks.calendar.member import NetworkMember
from fforma.networks.calendar.network import CalendarNetwork
from fforma.networks.pooled.bank import NetworkBank
from fforma.networks.pooled.member import PooledMember
from fforma.networks.pooled.training import TrainingBudget, train_bank
from fforma.pool.panel_members import PanelMember
from fforma.preparation.steps import without_effects
from fforma.state import State
from fforma.validation.holdouts import Holdouts

POOLED_BUDGET = TrainingBudget(networks=3, epochs=1.0, most_steps=2500, width=96)
# By preset: how many pooled networks a frequency keeps, and the learner's settings. Large leaves
# fit the corpus a little worse than small ones, and other sources better.
LEARNERS = {
    "accurate": (3, {"rounds": 50, "folds": 2, "min_child_weight": 100}),
    "fast": (1, {"rounds": 30, "folds": 2, "min_child_weight": 100}),
}


def kept(path: Path, make: Callable[[], State]) -> State:
    if not path.exists():
        write_model(path, make())
    return read_model(path)


def calendar_network(corpus: list[Source], work: Path, seed: int) -> State:
    from pretraining.descent import Schedule, train
    from pretraining.sampling import Sampler

    return train(Sampler(corpus), Schedule(seed=seed), work / "network.pt").state()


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


def trainer_for(preset: str, members: list[PanelMember], seed: int, runner: Runner) -> Trainer:
    settings = {"params": LEARNERS[preset][1], "use_pretrained": False, "seed": seed}
    return Trainer(Recipe.build(preset=preset, pool=[preset, *members], **settings), None, runner)  # type: ignore[arg-type]


def finished(trainer: Trainer, meta: MetaDataset) -> FittedModel:
    """The model, with the preset's usual settings for whoever trains it further."""
    trained = trainer.fit_intervals(trainer.fit_combiner(meta), meta)
    usual = Recipe.build(preset=trainer.recipe.preset)
    return replace(trainer.model(meta, trained, Defaults()), recipe=usual)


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
    options = parser.parse_args()
    seed, work, corpus = options.seed, options.work / f"seed-{options.seed}", sources(options.data)
    work.mkdir(parents=True, exist_ok=True)
    runner = Runner(jobs=options.jobs, checkpoint=work / "members", progress=True)

    state = kept(work / "network.state", lambda: calendar_network(corpus, work, seed))
    network = CalendarNetwork.from_state(state)
    state = kept(work / "pooled.state", lambda: pooled_networks(corpus, seed, runner.threads))
    bank = NetworkBank.from_state(state)
    cases = learner_cases(corpus, seed)
    for preset, (count, _) in LEARNERS.items():
        members = [NetworkMember(network), PooledMember(thinned(bank, count))]
        trainer = trainer_for(preset, members, seed, runner)
        meta = meta_dataset(trainer, cases)[0]
        FFORMA.from_fitted(finished(trainer, meta)).save(pretrained_path(preset))
        print(f"Wrote {pretrained_path(preset)}.")


if __name__ == "__main__":
    main()
