"""A model on sources that it has not seen, and the presets on small panels.

    python benchmarks/unseen.py sources FILE... [--model MODEL]
    python benchmarks/unseen.py small [--model MODEL]

`sources` scores the last horizon of each file, by default with the pretrained model. `small`
trains on samples of 100 M3 series and scores their test period. There, MODEL takes the pretrained
model's place as what `accurate` leans on, and must not have seen M3.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from fforma import FFORMA, backtest, evaluate, load
from fforma.execution.checkpoints import default_checkpoint_folder
from fforma.io.datasets import load_dataset
from fforma.model import pretrained


def summary(result):
    board = result.leaderboard.set_index("method")
    members = board[board["kind"] == "member"]["owa"]
    ours = board.loc["FFORMA"]
    return {
        "OWA": ours["owa"],
        "mean's": board.loc["mean", "owa"],
        "best member": f"{members.idxmin()} {members.min():.3f}",
        "MSIS": ours["msis_95"],
        "cover 80": ours["coverage_80"],
        "cover 95": ours["coverage_95"],
    }


def on_sources(files, model_path, checkpoint):
    model = load(model_path or pretrained.PRETRAINED_PATH, checkpoint=checkpoint)
    return {
        Path(file).stem: summary(backtest(file, model=model, combiners=["mean"])) for file in files
    }


def on_small_panels(model_path, checkpoint, samples=2):
    designs = {"paper": {"preset": "paper"}, "accurate, on its own": {"use_pretrained": False}}
    if model_path:
        pretrained.PRETRAINED_PATH = model_path
        designs["accurate, leaning"] = {}
    rows = {}
    for frequency in "yearly", "quarterly", "monthly":
        m3 = load_dataset(f"m3-{frequency}")
        order, futures = (
            np.random.default_rng(0).permutation(len(m3.train)),
            m3.actuals.reshape(len(m3.train), -1),
        )
        scores = {name: [] for name in designs}
        for chosen in np.split(order[: 100 * samples], samples):
            panel = m3.train.take(np.sort(chosen))
            test = panel.future_frame().assign(y=futures[np.sort(chosen)].ravel())
            for name, options in designs.items():
                model = FFORMA(**options, checkpoint=checkpoint).fit(panel)
                scores[name].append(summary(evaluate(model, panel, test))["OWA"])
        rows[frequency] = {name: np.mean(values) for name, values in scores.items()}
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["sources", "small"])
    parser.add_argument("files", nargs="*")
    parser.add_argument("--model")
    parser.add_argument("--checkpoint", default=default_checkpoint_folder())
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.what == "sources":
        rows = on_sources(options.files, options.model, options.checkpoint)
    else:
        rows = on_small_panels(options.model, options.checkpoint)
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="%.3f"))


if __name__ == "__main__":
    main()
