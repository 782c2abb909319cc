import gzip
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from fforma.data import limits
from fforma.errors import InputError

# The cap leaves 600 MB beyond what the imports and a small read have taken.
UNDER_A_MEMORY_CAP = """
import io, resource, sys
from fforma.io.reading import read_panel
from fforma.errors import InputError

read_panel(io.StringIO("ds,y\\n1,1\\n"))
with open("/proc/self/statm") as status:
    cap = int(status.read().split()[5]) * resource.getpagesize() + 600 * 2**20
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
for path in sys.argv[1:]:
    try:
        print(len(read_panel(path)), "series")
    except InputError as error:
        print(error)
"""


def far_off_cell(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(1_000_000, 16_000, 1)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="measures memory through /proc")
def test_refusals_under_a_memory_cap(saved, tmp_path):
    minutes = pd.date_range("2024-01-01", periods=50, freq="min")
    mistyped = "".join(f"{stamp},1\n" for stamp in minutes) + "9024-01-01 00:50:00,1\n"
    gappy = "".join(f"s{n},{ds},1\n" for n in range(20_000) for ds in (1, 2, 3, 4, 5, 9000))
    refusals = {
        saved("ds,y\n" + mistyped, "year.csv"): "line 52: series 'y' jumps from 2024-01-01 00:49",
        saved(f"ds,y\n1,1\n2,1\n{10**18},1\n", "count.csv"): "Is one of them mistyped?",
        saved("unique_id,ds,y\n" + gappy, "gaps.csv"): "filling the gaps would add 179,880,000",
        saved(gzip.compress(b"1" * 2**24) * 130, "bomb.csv.gz"): "more than 2 GB unpacked",
        saved("ds,y,horizon\n1,1,1e12\n", "horizon.csv"): "from 1 to 10,000",
        saved("ds,y,season_length\n1,1,1e12\n", "season.csv"): "from 1 to 100,000",
        saved("1," * 300_000, "wide.csv"): "300,001 columns",
        saved("a," * 99_999 + "a\n" + "1\n" * 50_000, "ragged.csv"): "200,000,000 cells",
        far_off_cell(tmp_path / "far.xlsx"): "30,000,000 cells",
    }
    command = [sys.executable, "-c", UNDER_A_MEMORY_CAP, *map(str, refusals)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    for message, expected in zip(result.stdout.splitlines(), refusals.values(), strict=True):
        assert expected in message


def test_series_length(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SERIES_LENGTH", 10)
    assert read(np.ones(10)).lengths[0] == 10
    with pytest.raises(InputError, match="has 11 points, and the limit is 10"):
        read(np.ones(11))


def test_a_long_outage_is_filled(read):
    frame = pd.DataFrame({"ds": pd.date_range("2024", periods=60_000, freq="min"), "y": 1.0})
    panel = read(
        frame.drop(range(5_000, 48_200)), warns="longest gap has 43,200", fill="interpolate"
    )
    assert panel.lengths[0] == 60_000


def test_horizon_and_season_length():
    assert limits.check_horizon(np.int32(5)) == limits.check_season_length(5.0) == 5
    with pytest.raises(InputError, match="from 1 to 10,000, not 10001"):
        limits.check_horizon(10_001)
