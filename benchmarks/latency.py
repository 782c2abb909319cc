"""Wall-clock times of compilation, commands and single series, and how work scales.

    python benchmarks/latency.py [--model MODEL] [--m4 FOLDER] [--compile]

Run it on an idle machine. Without --model it times the pretrained model.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from fforma import FFORMA, load
from fforma.io.places.datasets import load_training_part


def seconds(function, repeats=3):
    """The median of some runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def command(*words, **environment):
    line = [sys.executable, "-m", "fforma", *map(str, words)]
    return lambda: subprocess.run(
        line, check=True, capture_output=True, env=os.environ | environment
    )


def time_commands(one_series, arguments):
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "series.csv")
        one_series.to_frame().to_csv(data, index=False)
        words = [
            "forecast",
            data,
            "--out",
            "-",
            "--season-length",
            12,
            "--horizon",
            12,
            "--level",
            95,
        ]
        words += ["--model", arguments.model] if arguments.model else []
        if arguments.compile:
            cold = command(*words, FFORMA_CACHE_DIR=scratch)
            print(f"first run, compiling: {seconds(cold, 1):.0f} s")
        print(f"command, one monthly series: {seconds(command(*words)):.2f} s")
    print(f"fforma --help: {seconds(command('--help')):.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model")
    parser.add_argument("--m4", help="a folder with M4's files, for the hourly series")
    parser.add_argument("--compile", action="store_true", help="also time the first run")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    one, two = (
        load(arguments.model, jobs=jobs) if arguments.model else FFORMA.pretrained(jobs=jobs)
        for jobs in (1, 2)
    )
    m3, rng = load_training_part("m3"), np.random.default_rng(0)
    monthly = m3.take(np.flatnonzero(m3.season_lengths == 12)[-1:])
    time_commands(monthly, arguments)
    warm = seconds(lambda: one.predict(monthly, level=95), 9)
    print(f"warm predict, one monthly series: {warm:.3f} s")
    if arguments.m4:
        hourly = load_training_part(Path(arguments.m4, "m4-hourly-train.parquet"))
        times = [
            seconds(lambda i=i: one.predict(hourly.take(i)), 1) for i in rng.choice(414, (10, 1))
        ]
        print(f"one M4 hourly series, slowest of 10: {max(times):.2f} s")
    for m in 1, 24, 168:
        y = 500 + 20 * np.sin(2 * np.pi * np.arange(20_000) / m) + rng.normal(size=20_000).cumsum()
        took = seconds(lambda y=y, m=m: one.predict(y, season_length=m, horizon=48), 1)
        print(f"20,000 points, season {m}: {took:.2f} s")
    tenth = m3.take(np.arange(0, len(m3), 10))
    tenfold = tenth.take(np.tile(np.arange(len(tenth)), 10))
    two.predict(tenfold)
    few = seconds(lambda: one.predict(tenth))
    many, shared = (seconds(lambda model=model: model.predict(tenfold), 1) for model in (one, two))
    print(f"ten times the series: {many / few:.1f} times the time")
    print(f"two cores: {many / shared:.2f} times one, on {len(tenfold):,} series")


if __name__ == "__main__":
    main()
