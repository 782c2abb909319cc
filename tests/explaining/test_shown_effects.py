import numpy as np
import pandas as pd
import promoted_sales
import pytest
from matplotlib.dates import date2num
from promoted_sales import DAYS, ON, SALES
from small_runs import CHEAP, quarterly_frame

from fforma import FFORMA
from fforma.explaining import explain

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")


@pytest.fixture(scope="module")
def model():
    return promoted_sales.model()


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_explain_starts_each_series_with_its_effects(model, monkeypatch):
    rows = model.explain(SALES)
    first = rows.groupby("unique_id").head(1).set_index("unique_id")
    assert list(rows["unique_id"]) == sorted(rows["unique_id"]) and first["member"].isna().all()
    assert list(first["meaning"]) == 2 * ["promotion: +40%"] + ["promotion: no effect found"]
    np.testing.assert_allclose(first["effect"], [0.4, 0.4, 0], atol=0.01)
    np.testing.assert_allclose(first["value"], [120, 80, 0], atol=3)
    assert rows.dropna(subset="member")["weight"].tolist() == 6 * [0.5]
    monkeypatch.setattr(explain, "_BATCH_SERIES", 2)
    pd.testing.assert_frame_equal(model.explain(SALES), rows)


def test_the_plot_shades_the_past_and_planned_promotions(model):
    promoted, deaf = model.plot(SALES, ids=["a", "deaf"], members=False).axes
    assert legend(promoted) == ["promotion: +40%"] and not deaf.patches
    to_data, days = promoted.transData.inverted(), date2num(DAYS[-70:])
    spans = [patch.get_window_extent().transformed(to_data) for patch in promoted.patches]
    shaded = [any(span.x0 < day < span.x1 for span in spans) for day in days]
    assert shaded == ON[-70:].tolist()


def test_several_holidays_share_one_label():
    days = pd.date_range("2020-01-01", "2023-12-20")
    peaks = days.strftime("%m-%d").isin(["12-25", "01-01"])
    y = 100 * (1 + peaks) * np.random.default_rng(0).normal(1, 0.02, len(days))
    data = pd.DataFrame({"unique_id": "a", "ds": days, "y": y})
    model = FFORMA(**CHEAP | {"combiner": "mean", "holidays": "US"}).fit(data)
    assert legend(model.plot(data, horizon=14, members=False).axes[0]) == ["holidays"]
    (label,) = legend(model.plot(data, horizon=5, members=False).axes[0])
    assert label.startswith("Christmas Day: +")


def test_the_plot_circles_an_outlier_without_flattening_the_rest():
    data = quarterly_frame(series=1)
    data.loc[30, "y"] = 1e6
    (axes,) = FFORMA(**CHEAP).fit(data).plot(data).axes
    (circle,) = (line for line in axes.lines if line.get_label() == "outlier")
    assert list(circle.get_xdata()) == [data["ds"][30]]
    assert data["y"].drop(30).max() < circle.get_ydata()[0] < axes.get_ylim()[1] < 1000
    assert [text.get_text() for text in axes.texts] == ["1,000,000, off the scale"]
