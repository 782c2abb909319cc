"""Where a country's code does not give the holidays that a user expects."""

import io
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, FformaWarning, InputError, ModelFileError, load
from fforma.model.model_file import write_model
from fforma.preparation.effects import Holidays
from fforma.preparation.effects.public_holidays import holidays_of

QUICK = {"preset": "paper", "pool": ["naive"], "combiner": "mean", "jobs": 1}


def monthly(last_year=2023, **columns):
    months = pd.date_range(f"{last_year - 2}-01-01", periods=36, freq="MS")
    y = np.random.default_rng(0).normal(100, 1, 36)
    return pd.DataFrame({"unique_id": "a", "ds": months, "y": y, **columns})


@pytest.mark.parametrize(
    ("codes", "date"), [("RU RUS UA ME EG KZ RS", "2024-05-05"), ("AM DE JP", "2024-03-31")]
)
def test_easter_is_on_the_date_that_the_country_keeps(codes, date):
    for code in codes.split():
        days = [day for day, name in holidays_of(code, 2024) if name == "Easter Sunday"]
        assert [str(np.datetime64(day, "D")) for day in days] == [date], code


@pytest.mark.parametrize(
    ("code", "last_year", "message"),
    [
        ("GB", 2023, "lacks 'Easter Monday'.*such as 'GB-ENG'"),
        ("CA", 2023, "lacks .*'Thanksgiving Day'.*Name a region"),
        ("DE", 2099, "holidays of 'DE' in 2101,"),
        ("ES-MD", 2008, "in 2006, 2007,"),
        ("IN", 2090, "holidays of 'IN' in 2088"),
        ("NP", 2090, "holidays of 'NP' in 2088"),
    ],
)
def test_missing_holidays_are_announced(code, last_year, message, read):
    with pytest.warns(FformaWarning, match=message) as caught:
        list(Holidays.of(code).reviewed([read(monthly(last_year))]))
    assert len(caught) == 1


def test_other_codes_give_no_warning(read):
    with warnings.catch_warnings(action="error"):
        for code in "US", "DE", "FR", "CN", "SA", "IN", "GB-ENG", "CA-ON":
            Holidays.of(code).pinned(read(monthly()))


def test_a_model_does_not_repeat_what_its_training_said(read):
    with pytest.warns(FformaWarning, match="Name a region"):
        pinned = Holidays.of("GB").pinned(read(monthly(2090)))
    assert pinned.kept["GB"].last == 2100  # The years beyond are left to a later package.
    with warnings.catch_warnings(action="error"):
        list(pinned.reviewed([read(monthly(2090))]))
    with pytest.warns(FformaWarning, match="in 2101,"):
        list(pinned.reviewed([read(monthly(2099))]))


@pytest.mark.parametrize("name", ["CC", "ISO"])
def test_a_column_of_codes_may_be_named_like_a_code(name):
    data = monthly(**{name: "US"})
    model = FFORMA(holidays=name, **QUICK).fit(data)
    holidays = model.fitted.recipe.preparation.holidays
    assert (holidays.column, list(holidays.kept)) == (name, ["US"])
    assert len(model.predict(data, horizon=1)) == 1
    with pytest.raises(InputError, match=r"neither a column|Nor does the data have a column"):
        model.predict(monthly())


def test_a_column_of_ids_does_not_take_a_countrys_place(read):
    panel = read(monthly().rename(columns={"unique_id": "ID"}), holiday_column="ID")
    assert Holidays.of("ID").keys(panel) == ["ID"]


@pytest.mark.parametrize(
    "change",
    [
        {"code": "private.csv"},
        {"code": "US-/../private.csv"},
        {"code": "file:///private"},
        {"code": None, "column": "private.csv"},
        {"code": None, "column": "memory://place/private"},
        {"code": ["DE"]},
        {"code": None},
    ],
)
def test_a_model_file_cannot_name_a_file_of_events(change):
    state = FFORMA(holidays="DE", **QUICK).fit(monthly()).fitted.state()
    state["preparation"]["holidays"] |= change
    write_model(file := io.BytesIO(), state)
    with pytest.raises(ModelFileError, match="does not hold a model"):
        load(io.BytesIO(file.getvalue()))


def test_looking_up_holidays_in_threads_leaves_the_warning_filters():
    holidays_of("IN", 2024)  # Importing may add filters.
    before = list(warnings.filters)
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(holidays_of.__wrapped__, ["IN"] * 200, range(1900, 2100)))
    assert warnings.filters == before
