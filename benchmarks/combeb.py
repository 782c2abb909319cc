"""COmbEB on M4's test period, beside the sMAPE that its paper reports.

    python benchmarks/combeb.py M4_FOLDER [--checkpoint FOLDER] [--jobs N]

Exits with 1 unless every frequency is within 2% of the paper, above or below.
"""

import argparse
import sys
from pathlib import Path

from fforma import FFORMA, metrics
from fforma.io.places.datasets import load_dataset

PUBLISHED = {"yearly": 13.66, "quarterly": 10.10, "weekly": 9.02}
TOLERANCE = 0.02


def training_file(folder: Path, frequency: str) -> Path:
    for file in sorted(folder.rglob("*")):
        if file.stem.lower().endswith(f"{frequency}-train"):
            return file
    sys.exit(f"{folder} has no training file for M4's {frequency} series.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds M4's training and test files")
    parser.add_argument("--frequency", choices=PUBLISHED, action="append", help="default: all")
    parser.add_argument("--checkpoint", help="a folder that keeps the members' forecasts")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()

    gaps = []
    print(f"{'':10}{'series':>7}{'sMAPE':>8}{'paper':>8}{'gap':>8}  members (validation sMAPE)")
    for frequency in options.frequency or PUBLISHED:
        data = load_dataset(training_file(options.folder, frequency))
        model = FFORMA(
            preset="paper", combiner="combeb", checkpoint=options.checkpoint, jobs=options.jobs
        ).fit(data.train)
        forecast = model.forecast(data.train).prediction.point
        smape = metrics.mean_over_series(metrics.smape(data.actuals, forecast, data.train.horizons))
        gaps.append(smape / PUBLISHED[frequency] - 1)
        [group] = model.fitted.ensemble.combiner.state()["groups"]
        members = ", ".join(f"{name} {group['smapes'][name]:.2f}" for name in group["selected"])
        print(
            f"{frequency:10}{len(data.train):7}{smape:8.2f}{PUBLISHED[frequency]:8.2f}"
            f"{gaps[-1]:+8.1%}  {members}",
            flush=True,
        )
    return int(max(map(abs, gaps)) > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
