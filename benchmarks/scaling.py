"""How much faster two cores forecast many daily series than one, and in how much memory.

    python benchmarks/scaling.py [--series 30000] [--points 730] [--preset fast]

It times `fforma forecast` from one Parquet file to another, with its start. Run it on an idle
machine. Memory is measured as in `streaming.py`.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from streaming import watch

HORIZON = 28


def write_sales(path, series, points):
    """Counts with a level, a drift and a week of their own."""
    rng, days = np.random.default_rng(0), np.arange(points)
    week = rng.normal(0, 0.2, (series, 7))[:, days % 7]
    drift = rng.normal(0, 0.01, (series, points)).cumsum(axis=1)
    columns = {
        "unique_id": pd.Categorical.from_codes(
            np.arange(series).repeat(points), [f"s{i:07}" for i in range(series)]
        ),
        "ds": np.tile(pd.date_range("2020", periods=points), series),
        "y": rng.poisson(np.exp(rng.normal(3, 1.5, (series, 1)) + week + drift)).ravel(),
    }
    pd.DataFrame(columns).to_parquet(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, default=30_000)
    parser.add_argument("--points", type=int, default=730)
    parser.add_argument("--preset", default="accurate")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        data, outs = Path(scratch, "sales.parquet"), [f"{scratch}/{n}.parquet" for n in (1, 2)]
        command = [sys.executable, "-m", "fforma", "forecast", str(data), "--quiet"]
        command += ["--preset", arguments.preset, "--horizon", str(HORIZON), "--level", "80"]
        command += ["--no-checkpoint"]
        write_sales(data, 10, arguments.points)
        watch([*command, "--out", outs[0]])  # Compiles, if that is still to do.
        write_sales(data, arguments.series, arguments.points)
        seconds = []
        for jobs, out in enumerate(outs, 1):
            wall, cpu, peak = watch([*command, "--out", out, "--jobs", str(jobs)])
            print(f"--jobs {jobs}: {wall:.1f} s, {cpu:.1f} CPU s, {peak / 1e9:.2f} GB", flush=True)
            seconds.append(wall)
        pd.testing.assert_frame_equal(*map(pd.read_parquet, outs), check_exact=True)
    print(f"Two cores give {seconds[0] / seconds[1]:.2f} times one, and the same forecasts.")


if __name__ == "__main__":
    main()
