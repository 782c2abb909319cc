"""What Chronos-2 is given. These tests need neither the extra nor the weights."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fforma.chronos.inputs import groups_of
from fforma.data.panel import Panel
from fforma.preparation.effects import Holidays
from fforma.validation.holdouts import temporal_holdouts


def meetings(panel, related):
    groups = groups_of(panel, 100, None, related)
    return sorted([str(panel.ids[one.place]) for one in group.series] for group in groups)


def test_gaps_stay_unknown_unless_they_stand_for_zero():
    panel = Panel.from_arrays([np.array([9.0, 9, 1, np.nan, 3])], horizon=1)
    (group,) = groups_of(panel, 3, None, None)
    np.testing.assert_allclose(group.table(), [[-1, np.nan, 1, np.nan]], rtol=1e-6)
    (group,) = groups_of(replace(panel, fill="zero"), 3, None, None)
    assert group.table()[0, 1] < group.table()[0, 0]


def test_only_known_columns_reach_into_the_horizon(read, shops):
    shop = shops[:40].assign(price=np.arange(40.0), ad=["tv", "none"] * 20, fixed=3.0)
    shop.loc[37:, "y"] = np.nan
    known = ["price", "ad", "fixed", "town"]
    panel = read(shop, "future", regressors=known, past_regressors="visitors", horizon=3)
    (group,) = groups_of(panel, 100, None, None)
    target, visitors, ad, price = group.table()
    assert np.isnan([target[37:], visitors[37:]]).all()
    assert np.isfinite([ad, price]).all() and (np.diff(price) > 0).all()
    assert ad[37:].tolist() == ad[1:4].tolist()
    assert (ad[0] > ad[1]) == (target[:37:2].mean() > target[1:37:2].mean())


def test_holidays_are_one_known_row(read, shops):
    panel = read(shops[:28][["unique_id", "ds", "y"]], horizon=5)
    (group,) = groups_of(panel, 100, Holidays.of("US-NY"), None)
    assert len(group.rows) == 1
    events = pd.DataFrame({"ds": ["2024-03-03", "2024-03-30"], "holiday": ["fair", "market"]})
    (group,) = groups_of(panel, 100, Holidays.of(events), None)
    assert np.flatnonzero(group.table()[1] > 0).tolist() == [2, 29]


def test_series_meet_only_within_their_group_and_if_they_end_together(read, shops):
    panel = read(shops.drop(columns="visitors"), id="unique_id", groups="town", horizon=3)
    assert meetings(panel, None) == [["a"], ["b"], ["c"], ["d"]]
    assert meetings(panel, True) == [list("abcd")]
    assert meetings(panel, "town") == [["a", "b"], ["c", "d"]]
    assert meetings(panel.head(np.array([40, 39, 40, 40])), True) == [list("acd"), ["b"]]
    assert meetings(temporal_holdouts(panel, 3).history, True) == [list("abcd")] * 3


@pytest.mark.parametrize("seed", range(3))
def test_a_large_family_is_split_the_same_way_in_any_order(seed):
    rng = np.random.default_rng(seed)
    panel = Panel.from_arrays(list(rng.normal(size=(250, 8))), horizon=2)
    parts = meetings(panel, True)
    assert sorted(map(len, parts)) == [50, 100, 100]
    assert parts == meetings(panel.take(rng.permutation(250)), True)


def test_a_column_that_related_series_share_is_given_once(read, shops):
    frame = shops.drop(columns="town").assign(visitors=np.tile(shops["visitors"][:40], 4))
    (group,) = groups_of(read(frame, past_regressors="visitors", horizon=3), 100, None, True)
    assert len(group.rows) == 5
