"""Time and peak memory of reading a long table, beside plain `pandas.read_csv`.

    python benchmarks/reading.py [--rows 10000000] [CASE ...]

Each case is read at a tenth of the rows too, to show that the cost is linear. Every measurement
has a process of its own. Times are CPU seconds. Peak memory needs Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from fforma.io.reading import read_panel, stream_panels

DAYS = 500
CASES = {
    "clean": "CSV in order, with ISO dates",
    "awkward": "CSV shuffled, with semicolons, decimal commas and dates like 31.01.2024",
    "parquet": "Parquet in order",
}
READERS = {
    "fforma": lambda path: len(read_panel(path).values),
    "fforma, in batches": lambda path: sum(
        len(p.values) for p in stream_panels(path, split_large=True)
    ),
    "pandas.read_csv": lambda path: len(pd.read_csv(path)),
}


def write(case, rows, path):
    generator = np.random.default_rng(0)
    order = generator.permutation(rows) if case == "awkward" else np.arange(rows)
    days = pd.date_range("2023-01-01", periods=DAYS)
    stamps = pa.array(days.strftime("%d.%m.%Y") if case == "awkward" else days.date)
    ids = pa.array([f"item-{number:06d}" for number in range(rows // DAYS + 1)])
    values = pa.array(generator.gamma(2, 500, rows).round(2))
    if case == "awkward":
        values = pc.replace_substring(values.cast(pa.string()), ".", ",")
    columns = [ids.take(order // DAYS), stamps.take(order % DAYS), values]
    table = pa.table(columns, ["unique_id", "ds", "y"])
    if case == "parquet":
        pyarrow.parquet.write_table(table, path)
    else:
        separator = ";" if case == "awkward" else ","
        style = pyarrow.csv.WriteOptions(delimiter=separator, quoting_style="none")
        pyarrow.csv.write_csv(table, path, style)


def measure(reader, path, rows):
    start = time.process_time()
    read = READERS[reader](path)
    seconds = time.process_time() - start
    if read != rows:
        raise RuntimeError(f"Read {read} of {rows} rows.")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def in_new_process(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--rows", type=int, default=10_000_000)
    arguments = parser.parse_args()
    print("| input | reader | rows | CPU s | peak GB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        for case in arguments.cases or CASES:
            for rows in (arguments.rows // 10, arguments.rows):
                in_new_process(write, case, rows, path)
                count = 1 if rows < arguments.rows else 3 if case == "clean" else 2
                for reader in list(READERS)[:count]:
                    seconds, peak = in_new_process(measure, reader, path, rows)
                    print(f"| {CASES[case]} | {reader} | {rows:,} | {seconds:.1f} | {peak:.2f} |")


if __name__ == "__main__":
    main()
