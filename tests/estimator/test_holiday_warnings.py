"""A forecast, like a training, says which holidays its series will miss."""

import pandas as pd
import pytest
from small_runs import quarterly_frame

from fforma import FFORMA, FformaWarning


@pytest.mark.parametrize(
    ("holidays", "message"),
    [
        ("GB", "Name a region"),
        (pd.DataFrame({"ds": ["2015-05-01"], "unique_id": "s99"}), "events for 's99'"),
    ],
)
def test_predict_warns(holidays, message):
    data = quarterly_frame(2)
    model = FFORMA(preset="paper", pool=["naive"], combiner="mean", jobs=1).fit(data)
    with pytest.warns(FformaWarning, match=message):
        model.predict(data, holidays=holidays)
