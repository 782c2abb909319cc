import numpy as np
import pandas as pd
import pytest

from fforma.data.panel import Panel
from fforma.errors import FformaWarning, InputError
from fforma.io.reading import read_actuals

MONTHS = pd.date_range("2023-01-31", periods=9, freq="ME")
ALL = pd.DataFrame({"unique_id": [1] * 9 + [2] * 9, "ds": np.tile(MONTHS, 2), "y": np.arange(18.0)})
TRAIN, TEST = ALL.drop([6, 7, 8, 16, 17]), ALL.loc[[6, 7, 8, 16, 17]]


@pytest.mark.parametrize(
    "text",
    [
        TEST[::-1].to_csv(index=False),
        TEST.pivot(index="ds", columns="unique_id", values="y").to_csv(),
        TEST.pivot(columns="ds", index="unique_id", values="y").to_csv(),
        "number,F1,F2,F3\n2,16,17,\n1,6,7,8\n",
    ],
    ids=["long", "columns", "rows", "rows without dates"],
)
def test_values_follow_each_series_own_end(read, saved, text):
    horizons, values = read_actuals(saved(text), read(TRAIN))
    assert (list(horizons), list(values)) == ([3, 2], [6, 7, 8, 16, 17])


def test_absent_values_are_not_filled(read):
    with pytest.warns(FformaWarning, match=r"nothing for 1 series \(2\).*lacks 1 values"):
        horizons, values = read_actuals(ALL.loc[[6, 8]], read(TRAIN))
    assert list(horizons) == [3, 0]
    np.testing.assert_array_equal(values, [6, np.nan, 8])


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (ALL[5:8], "row 5: series 1 has a value at 2023-06-30.*ends at 2023-06-30.*overlap"),
        (TEST.replace({"unique_id": {2: 3}}), "row 16: the training data has no series 3"),
        (TEST.assign(ds=range(5)), "not of the same kind"),
        (pd.concat([TEST, TEST]), "duplicate time stamp"),
        (TEST[:3].drop(columns="unique_id"), "has no ids"),
    ],
)
def test_a_test_file_that_does_not_match(read, test, message):
    with pytest.raises(InputError, match=message):
        read_actuals(test, read(TRAIN))


def test_numbered_series():
    panel = Panel.from_arrays([np.ones(3)], ids=["a"])
    assert list(read_actuals(pd.DataFrame({"ds": [4, 5], "y": [7, 8]}), panel)[1]) == [7, 8]
    with pytest.raises(InputError, match="limit on the horizon"):
        read_actuals(pd.DataFrame({"ds": [4, 10**12], "y": [7, 8]}), panel)


def test_the_order_of_day_and_month_is_that_of_the_training_file(read, saved):
    panel = read(saved("ds,y\n30/12/2023,1\n31/12/2023,2\n"))
    horizons, _ = read_actuals(saved("ds,y\n01/01/2024,3\n02/01/2024,4\n", "test.csv"), panel)
    assert list(horizons) == [2]


@pytest.mark.parametrize("frequency", ["h", "D"])
def test_time_zones(read, saved, frequency):
    stamps = pd.date_range("2024-10-25", periods=80, freq=frequency, tz="Europe/Berlin")
    frame = pd.DataFrame({"ds": stamps, "y": np.arange(80.0)})
    in_utc = frame.assign(ds=stamps.tz_convert("UTC"))
    as_text = read(saved(frame[:2].to_csv(index=False)))
    for panel, test in [(read(frame[:2]), in_utc[2:]), (as_text, saved(frame[2:].to_csv()))]:
        assert list(read_actuals(test, panel)[1]) == list(range(2, 80))
