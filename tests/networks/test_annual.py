import numpy as np
import pandas as pd
import pytest

from fforma.data.panel import Panel
from fforma.networks.pooled import training
from fforma.networks.pooled.annual import points_per_year
from fforma.validation.holdouts import temporal_holdouts


def frame(**frequencies):
    return pd.concat(
        pd.DataFrame(
            {"unique_id": name, "ds": pd.date_range("1800", periods=160, freq=f), "y": 1.0}
        )
        for name, f in frequencies.items()
    )


def first_source(panel):
    return training._source(panel, training._frequencies(panel)[0]).panel


@pytest.mark.parametrize("horizon", [3, 6])
def test_yearly_series_are_joined_by_annual_totals_at_any_horizon(read, horizon):
    panel = read(frame(a="YS", b="QS", c="MS", d="D"), horizon=horizon)
    for known in panel, temporal_holdouts(panel).history:
        assert points_per_year(known).tolist() == [1, 4, 12, 0]
        assert [set(y) for y in first_source(known)] == [{1.0}, {4.0}, {12.0}]


def test_daily_series_without_a_season_are_not_taken_for_yearly_ones(read):
    data = frame(a="D", b="QS")
    panel = read(data.assign(season_length=np.where(data["unique_id"] == "a", 1, 4)), horizon=6)
    assert len(first_source(panel)) == 1


def test_without_dates_the_season_and_horizon_decide():
    seasons, horizons = np.array([1, 1, 4, 12, 7]), np.array([6, 14, 8, 18, 6])
    panel = Panel.from_arrays([np.ones(9)] * 5, season_length=seasons, horizon=horizons)
    assert points_per_year(panel).tolist() == [1, 0, 4, 12, 0]
