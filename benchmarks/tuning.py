"""Compare the Gaussian-process search with random search, at the same number of trials.

Both start from the same opening trials. The best OWA of a search flatters it, so each winner is
also cross-validated on other folds. No test period is read.

Run: python benchmarks/tuning.py [--data m3] [--preset paper] [--trials 30] [--seeds 3]
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from fforma import FFORMA
from fforma.execution.checkpoints import default_checkpoint_folder
from fforma.model.training import Trainer
from fforma.tuning import search

PROPOSERS = {
    "Gaussian process": search.propose_by_gaussian_process,
    "random": search.propose_at_random,
}


def extend(data, defaults, trials, count, seed, propose):
    """The trials continued up to `count`, and the wall and CPU seconds that this took."""
    trials, started = list(trials), np.array([time.perf_counter(), time.process_time()])
    while len(trials) < count:
        trials.append(search.next_trial(data, defaults, trials, seed, propose))
    return trials, np.array([time.perf_counter(), time.process_time()]) - started


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="m3")
    parser.add_argument("--preset", default="paper")
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--checkpoint", default=default_checkpoint_folder())
    options = parser.parse_args()

    model = FFORMA(
        preset=options.preset,
        use_pretrained=False,
        jobs=options.jobs,
        checkpoint=options.checkpoint,
        progress=True,
    )
    meta = model.meta_dataset(options.data)
    combiner = Trainer.of(model.recipe(), model.runner).new_combiner()
    data, defaults = combiner.training_set(meta), combiner.params
    other_folds = replace(data, seed=data.seed + 1)

    def scores(trials):
        best = [search.Tuning(tuple(trials[:count])).best for count in marks]
        return [*(trial.owa for trial in best), other_folds.cross_validate(best[-1].params).owa]

    def show(name, seed, values):
        print_row(
            name, seed, *(f"{v:.4f}" for v in values[:-2]), *(f"{v:.0f}" for v in values[-2:])
        )

    marks = sorted({max(options.trials * third // 3, 1) for third in (1, 2, 3)})
    header = [*(f"best OWA after {count}" for count in marks), "on other folds", "wall s", "CPU s"]
    print_row("search", "seed", *header)
    print_row(*["---"] * (2 + len(header)))
    first, first_seconds = extend(data, defaults, [], 1, 0, search.propose_at_random)
    show("defaults", "", [*scores(first), *first_seconds])
    rows = {name: [] for name in PROPOSERS}
    for seed in range(options.seeds):
        count = min(search.OPENING_TRIALS, options.trials)
        opening, shared = extend(data, defaults, first, count, seed, search.propose_at_random)
        for name, propose in PROPOSERS.items():
            trials, seconds = extend(data, defaults, opening, options.trials, seed, propose)
            rows[name].append([*scores(trials), *(first_seconds + shared + seconds)])
            show(name, seed, rows[name][-1])
    for name, values in rows.items():
        show(name, "mean", np.mean(values, axis=0))


if __name__ == "__main__":
    main()
