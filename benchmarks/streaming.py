"""Peak memory and time of `fforma forecast` on a folder of Parquet parts, as the folder grows.

Memory is the resident memory of the command and all its workers, summed and sampled ten times a
second. Pages that they share count once for each, so this errs on the high side. Needs psutil.

    python benchmarks/streaming.py [--model MODEL] [--series 20000 200000]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow.parquet as pq

POINTS, HORIZON, SERIES_PER_PART = 24, 6, 10_000


def write_parts(folder, series):
    """Yearly random walks with drift."""
    folder.mkdir()
    rng, years = np.random.default_rng(0), pd.date_range("2000", periods=POINTS, freq="YS")
    for first in range(0, series, SERIES_PER_PART):
        ids = [f"s{i:07}" for i in range(first, min(first + SERIES_PER_PART, series))]
        steps = rng.normal(rng.normal(1, 1, (len(ids), 1)), 3, (len(ids), POINTS))
        columns = {
            "unique_id": np.repeat(ids, POINTS),
            "ds": np.tile(years, len(ids)),
            "y": (200 + steps.cumsum(axis=1)).ravel(),
        }
        pd.DataFrame(columns).to_parquet(folder / f"{first:07}.parquet")


def watch(command):
    """Run a command: its seconds, its processes' CPU seconds, and their peak bytes."""
    started, peak, cpu = time.perf_counter(), 0, {}
    with subprocess.Popen(command) as process:
        root = psutil.Process(process.pid)
        while process.poll() is None:
            resident = 0
            with suppress(psutil.Error):
                for member in [root, *root.children(recursive=True)]:
                    resident += member.memory_info().rss
                    cpu[member.pid] = sum(member.cpu_times()[:2])
            peak = max(peak, resident)
            time.sleep(0.1)
    if process.returncode:
        sys.exit(process.returncode)
    return time.perf_counter() - started, sum(cpu.values()), peak


def measure(series, options):
    with tempfile.TemporaryDirectory() as scratch:
        parts, out = Path(scratch, "parts"), Path(scratch, "forecast.parquet")
        write_parts(parts, series)
        command = [sys.executable, "-m", "fforma", "forecast", parts, "--out", out, "--quiet"]
        command += ["--horizon", HORIZON, "--level", 95, "--no-checkpoint", *options]
        figures = watch([str(word) for word in command])
        if pq.read_metadata(out).num_rows != series * HORIZON:
            sys.exit("The forecast does not cover every series.")
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", help="by default the pretrained one")
    parser.add_argument("--series", type=int, nargs=2, default=[20_000, 200_000])
    parser.add_argument("--jobs")
    arguments = parser.parse_args()
    small, large = arguments.series
    if not 0 < small < large:
        parser.error("--series takes a smaller and a larger number")
    flags = {"--model": arguments.model, "--jobs": arguments.jobs}
    options = [word for pair in flags.items() if pair[1] for word in pair]
    measure(10, options)  # Compiles, if that is still to do.
    few, many = np.array(measure(small, options)), np.array(measure(large, options))
    million = many + np.maximum(many - few, 0) * (1_000_000 - large) / (large - small)
    print(f"Series of {POINTS} points, {HORIZON} steps ahead")
    print(f"{'series':>10} {'seconds':>9} {'CPU seconds':>12} {'peak MB':>8}")
    for series, (seconds, cpu, peak), remark in (
        (small, few, ""),
        (large, many, ""),
        (1_000_000, million, "  extrapolated along the line through those two"),
    ):
        print(f"{series:>10,} {seconds:>9.1f} {cpu:>12.1f} {peak / 1e6:>8.0f}{remark}")
    time_ratio, _, memory_ratio = many / few
    print(f"{large / small:g} times the series: {time_ratio:.2f} times the time, ", end="")
    print(f"{memory_ratio:.2f} times the memory")


if __name__ == "__main__":
    main()
