"""Past regressors, and a model with Chronos-2 wherever other models work."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, FformaWarning, backtest
from fforma.cli import main
from fforma.evaluation import combiner_comparison
from fforma.model import request
from fforma.pool.panel_members import Context

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")

PAST = {"past_regressors": ["visitors"], "horizon": 3}
PLAIN = {"pool": ["naive", "theta"], "preset": "paper", "params": {"rounds": 2}, "jobs": 1}
WITH_CHRONOS = PLAIN | {"pool": ["naive", "chronos_2"]}


@pytest.fixture
def sales(shops):
    return shops.drop(columns="town")


def warnings_of(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FformaWarning)
        call(*arguments, **options)
    return sum("The preset best uses them" in str(one.message) for one in caught)


def test_a_model_that_cannot_use_past_regressors_says_so_once(sales, monkeypatch):
    model = FFORMA(**PLAIN)
    assert warnings_of(model.fit, sales, **PAST) == 1
    assert warnings_of(backtest, sales, origins=2, combiners="mean", **PLAIN, **PAST) == 1
    assert warnings_of(backtest, sales, model=model, combiners="mean") == 1
    monkeypatch.setattr(request, "BATCH_POINTS", 50)
    assert warnings_of(model.predict, sales) == 1
    assert warnings_of(model.predict, sales.drop(columns="visitors"), past_regressors=[]) == 0


def test_so_does_the_command(sales, isolated, capsys):
    sales.to_csv("sales.csv", index=False)
    flags = "--preset fast --past-regressor visitors --jobs 1 --out out.csv"
    assert not main(["forecast", "sales.csv", *flags.split()])
    assert capsys.readouterr().err.count("leaves out 'visitors'. The preset best") == 1


def test_chronos_2_uses_them(sales, tiny_by_default):
    model = FFORMA(**WITH_CHRONOS)
    assert warnings_of(model.fit, sales, **PAST) == warnings_of(model.predict, sales) == 0
    other = sales.assign(visitors=sales["visitors"].to_numpy()[::-1])
    first, second = (model.predict(one, members=True)["chronos_2"] for one in (sales, other))
    assert not np.allclose(first, second)


def test_related_reaches_chronos_2(shops, tiny_by_default, recwarn):
    model = FFORMA(**WITH_CHRONOS).fit(shops[["unique_id", "ds", "y"]], horizon=3)
    shops, options = shops.drop(columns="visitors"), {"id": "unique_id", "members": True}
    model.horizon = 3
    warnings.simplefilter("always", FformaWarning)
    by_town = model.predict(shops, related="town", **options)["chronos_2"][:6]
    north = shops[:80].drop(columns="town")
    together, apart = (model.predict(north, related=r, **options) for r in (True, False))
    np.testing.assert_allclose(by_town, together["chronos_2"], rtol=1e-4)
    assert not np.allclose(by_town, apart["chronos_2"], rtol=1e-3)
    assert not [one for one in recwarn if "borrowed" in str(one.message)]


@pytest.mark.parametrize("is_trained", [False, True])
def test_a_backtest_never_sees_the_future(sales, tiny_by_default, is_trained, monkeypatch):
    """Even if the series are read jointly, and one of them ends earlier."""
    monkeypatch.setattr(combiner_comparison, "context_of", lambda *_: Context(related=True))
    sales = sales[:-2]
    settings = WITH_CHRONOS | PAST
    options = {"model": FFORMA(**settings).fit(sales)} if is_trained else settings
    cutoff = pd.Timestamp("2024-04-03")

    def forecasts(frame):
        result = backtest(frame, origins=2, combiners="mean", **options)
        table = result.frame()
        return table.loc[table["cutoff"] <= cutoff, ["FFORMA", "chronos_2"]]

    changed = sales.copy()
    changed.loc[changed["ds"] > cutoff, ["y", "visitors"]] *= 3
    before = forecasts(sales)
    assert len(before) == 4 * 3
    np.testing.assert_allclose(forecasts(changed), before, rtol=1e-4)


def test_a_logged_model_needs_the_extra_and_takes_past_regressors(sales, tiny_by_default, isolated):
    pyfunc = pytest.importorskip("mlflow.pyfunc")
    from fforma.integrations.mlflow.serving import save_pyfunc

    model = FFORMA(**WITH_CHRONOS).fit(sales, **PAST)
    model.save("model.fforma")
    save_pyfunc(model.fitted, Path("model.fforma"), Path("logged"))
    lines = Path("logged/requirements.txt").read_text().splitlines()
    pins = dict(line.partition("==")[::2] for line in lines)
    assert pins["chronos-forecasting"] and "+" not in pins["torch"]
    served = pyfunc.load_model("logged").predict(sales)
    np.testing.assert_allclose(served["FFORMA"], model.predict(sales, horizon=3)["FFORMA"])
