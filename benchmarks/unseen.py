"""A model on sources that it has not learnt from: python benchmarks/unseen.py FILE... [--model M]

Each file's last horizon is scored, by default with the pretrained model. `total bias` is how far
the sum of all expected values (`point="mean"`) lies above the sum of what came.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from fforma import FFORMA, backtest, load
from fforma.validation.holdouts import temporal_holdouts


def total_bias(model, file):
    holdouts = temporal_holdouts(model.read(file))
    expected = model.predict(holdouts.history, point="mean")["FFORMA"].to_numpy()
    known = ~np.isnan(holdouts.actuals)
    return expected[known].sum() / holdouts.actuals[known].sum() - 1


def summary(model, file):
    board = backtest(file, model=model, combiners=["mean"]).leaderboard.set_index("method")
    members, ours = board[board["kind"] == "member"]["owa"], board.loc["FFORMA"]
    return {
        "OWA": ours["owa"],
        "mean's": board.loc["mean", "owa"],
        "best member": f"{members.idxmin()} {members.min():.3f}",
        "cover 80": ours["coverage_80"],
        "cover 95": ours["coverage_95"],
        "total bias": total_bias(model, file),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--model")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    model = load(options.model) if options.model else FFORMA.pretrained()
    rows = {file.stem: summary(model, file) for file in options.files}
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="%.3f"))


if __name__ == "__main__":
    main()
