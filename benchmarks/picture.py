"""Draw the README's picture: forecasts of four monthly series from the M3 competition.

python benchmarks/picture.py [--model FILE|pretrained] [--out docs/images/forecast.png]
"""

import argparse
from pathlib import Path

import numpy as np

from fforma import FFORMA, load
from fforma.io.reading import read_panel

SERIES = ["N1907", "N2662", "N2284", "N2089"]
TRAINING_SERIES = 400


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", help="A file or `pretrained`. By default, `paper` is trained.")
    parser.add_argument("--ids", nargs="+", default=SERIES)
    parser.add_argument("--out", type=Path, default=Path("docs/images/forecast.png"))
    args = parser.parse_args()

    panel = read_panel("m3-monthly")
    if args.model is None:
        others = np.flatnonzero(~np.isin(panel.ids, args.ids))
        sample = np.sort(np.random.default_rng(0).permutation(others)[:TRAINING_SERIES])
        model = FFORMA(preset="paper").fit(panel.take(sample))
    else:
        model = FFORMA.pretrained() if args.model == "pretrained" else load(args.model)
    figure = model.plot(panel, ids=args.ids)
    figure.set_figheight(0.85 * figure.get_figheight())
    args.out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out, dpi=115)


if __name__ == "__main__":
    main()
