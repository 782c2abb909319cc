"""Peak memory and time of a forecast of many long daily series, from each kind of source.

Memory is that of the process and its workers together, as `streaming.py` measures it. For a frame
it includes the frame itself, whose ids are categories. Needs psutil.

    python benchmarks/memory.py [--series 30000] [--model MODEL] [--sources SOURCE ...]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv
from streaming import watch

DAYS = pd.date_range("2020-01-01", "2024-12-31").to_numpy()
HORIZON, SERIES_PER_PART = 28, 500
FILES = {"folder": "parts", "parquet": "sales.parquet", "csv": "sales.csv"}


def names(series):
    return np.array([f"s{i:06}" for i in range(series)])


def sales(first, count):
    """Counts with a weekly and a yearly season, series after series."""
    rng, days = np.random.default_rng(first), np.arange(len(DAYS))
    seasons = np.exp(0.2 * np.sin(2 * np.pi * days / 7) + 0.3 * np.sin(2 * np.pi * days / 365.25))
    return rng.poisson(rng.lognormal(3, 1, (count, 1)) * seasons).astype(float).ravel()


def parts(series):
    for first in range(0, series, SERIES_PER_PART):
        ids = names(series)[first : first + SERIES_PER_PART]
        days = np.tile(DAYS.astype("datetime64[D]"), len(ids))
        columns = {"unique_id": np.repeat(ids, len(DAYS)), "ds": days, "y": sales(first, len(ids))}
        yield pa.table(columns)


def write(source, series, path):
    if source == "folder":
        path.mkdir()
        for number, part in enumerate(parts(series)):
            pq.write_table(part, path / f"{number:04}.parquet")
        return
    writer = pq.ParquetWriter if source == "parquet" else csv.CSVWriter
    with writer(path, next(parts(1)).schema) as file:
        for part in parts(series):
            file.write_table(part)


def forecast_a_frame(series, model, jobs):
    from fforma import FFORMA

    values = np.empty(series * len(DAYS))
    for first in range(0, series, SERIES_PER_PART):
        part = sales(first, min(SERIES_PER_PART, series - first))
        values[first * len(DAYS) :][: len(part)] = part
    ids = pd.Categorical(names(series)).repeat(len(DAYS))
    frame = pd.DataFrame({"unique_id": ids, "ds": np.tile(DAYS, series), "y": values}, copy=False)
    forecaster = FFORMA.load(model, jobs=jobs) if model else FFORMA.pretrained(jobs=jobs)
    if len(forecaster.predict(frame, horizon=HORIZON, level=95)) != series * HORIZON:
        sys.exit("The forecast does not cover every series.")


def measure(source, series, options):
    if source == "frame":
        return watch([sys.executable, __file__, "--in-memory", "--series", str(series), *options])
    with tempfile.TemporaryDirectory() as scratch:
        data, out = Path(scratch, FILES[source]), Path(scratch, "forecast.parquet")
        write(source, series, data)
        command = [sys.executable, "-m", "fforma", "forecast", data, "--out", out, "--quiet"]
        command += ["--horizon", HORIZON, "--level", 95, "--no-checkpoint", *options]
        figures = watch([str(word) for word in command])
        if pq.read_metadata(out).num_rows != series * HORIZON:
            sys.exit("The forecast does not cover every series.")
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, default=30_000)
    parser.add_argument("--model", help="by default the pretrained one")
    parser.add_argument("--jobs", type=int)
    sources = [*FILES, "frame"]
    parser.add_argument("--sources", nargs="+", choices=sources, default=sources)
    parser.add_argument("--in-memory", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.in_memory:
        forecast_a_frame(arguments.series, arguments.model, arguments.jobs)
        return
    flags = {"--model": arguments.model, "--jobs": arguments.jobs}
    options = [str(word) for pair in flags.items() if pair[1] for word in pair]
    print(f"{arguments.series:,} series of {len(DAYS):,} days, {HORIZON} steps ahead")
    print(f"{'source':>8} {'seconds':>9} {'CPU seconds':>12} {'peak MB':>8}")
    for source in arguments.sources:
        seconds, cpu, peak = measure(source, arguments.series, options)
        print(f"{source:>8} {seconds:>9.1f} {cpu:>12.1f} {peak / 1e6:>8.0f}", flush=True)


if __name__ == "__main__":
    main()
