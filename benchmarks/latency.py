"""The CPU time of commands, the wall-clock time of single series, and how work scales.

    python benchmarks/latency.py [--model MODEL] [--m4 FOLDER] [--compile] [--against CHECKOUT]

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

import fforma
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


def cpu_seconds(words, **environment):
    """Of one command and its children, with bytecode as an installer leaves it."""
    line = [sys.executable, "-m", "fforma", *map(str, words)]
    environment |= {"PYTHONDONTWRITEBYTECODE": ""}
    before = sum(os.times()[2:4])
    subprocess.run(line, check=True, capture_output=True, env=os.environ | environment)
    return sum(os.times()[2:4]) - before


def time_commands(one_series, arguments):
    """The checkouts take turns, so that a busy spell slows them alike."""
    sources = [Path(fforma.__file__).parents[1], *(other / "src" for other in arguments.against)]
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "series.csv")
        one_series.to_frame().to_csv(data, index=False)
        words = ["forecast", data, "--out", "-", "--season-length", 12, "--horizon", 12]
        words += ["--level", 95, "--no-checkpoint", "--jobs", 1]
        words += ["--model", arguments.model] if arguments.model else []
        places = [{"PYTHONPATH": str(source)} for source in sources]
        if arguments.compile:
            places = [own | {"FFORMA_CACHE_DIR": f"{scratch}/{i}"} for i, own in enumerate(places)]
        first, *later = ([cpu_seconds(words, **own) for own in places] for _ in range(4))
        rows = {"first command, compiling": first} if arguments.compile else {}
        rows["later command, one monthly series"] = np.median(later, axis=0)
        rows["fforma --help"] = [cpu_seconds(["--help"], **own) for own in places]
    for name, (ours, *others) in rows.items():
        against = "".join(f", {ours / other:.2f} times {other:.2f}" for other in others)
        print(f"{name}: {ours:.2f} CPU s{against}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model")
    parser.add_argument("--m4", help="a folder with M4's files, for the hourly series")
    parser.add_argument("--compile", action="store_true", help="also time the first run")
    parser.add_argument(
        "--against", type=Path, nargs="+", default=[], help="compare only the commands, with these"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    one, two = (
        load(arguments.model, jobs=jobs) if arguments.model else FFORMA.pretrained(jobs=jobs)
        for jobs in (1, 2)
    )
    m3, rng = load_training_part("m3"), np.random.default_rng(0)
    monthly = m3.take(np.flatnonzero(m3.season_lengths == 12)[-1:])
    time_commands(monthly, arguments)
    if arguments.against:
        return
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
