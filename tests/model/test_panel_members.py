"""A user's panel member: it is weighted, saved and guarded like the package's own."""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from small_runs import CHEAP, history_and_plan, promoted_frame, quarterly_frame

from fforma import (
    FFORMA,
    FformaWarning,
    InputError,
    ModelFileError,
    PanelForecast,
    PanelMember,
    backtest,
    load,
)
from fforma.explaining.describe import describe_file
from fforma.model.presets import PRESETS
from fforma.networks.pretrained import network
from fforma.networks.pretrained.member import NetworkMember
from fforma.pool import panel_members

DATA = quarterly_frame()


class Steps(PanelMember):
    name, levels, width = "steps", (0.2, 0.5, 0.8), 5.0

    def forecast(self, panel):
        last = np.repeat([y[-1] for y in panel], panel.horizons)
        return PanelForecast(last[:, None] + self.width * np.array([-1, 0, 1]), last + 1)


@dataclass
class SavedSteps(Steps):
    kind = "saved_steps"
    width: float = 5.0

    def state(self):
        return {"width": self.width}


def with_member(member, **options):
    return FFORMA(horizon=4, pool=["naive", member], combiner="mean", jobs=1, **options)


def test_its_quantiles_give_the_intervals_and_its_mean_the_mean():
    model = with_member(Steps()).fit(DATA.head(6))  # Too short to calibrate anything.
    result = model.predict(DATA, level=60)
    np.testing.assert_allclose(result["FFORMA-hi-60"] - result["FFORMA"], 5)
    np.testing.assert_allclose(model.predict(DATA, point="mean")["FFORMA"] - result["FFORMA"], 1)


def test_a_kind_is_saved_with_its_state_and_levels(tmp_path, monkeypatch):
    model = with_member(SavedSteps(9.0)).fit(DATA)
    model.save(path := tmp_path / "m.fforma")
    assert_frame_equal(load(path).predict(DATA, level=80), model.predict(DATA, level=80))
    monkeypatch.setattr(SavedSteps, "levels", (0.1, 0.5, 0.9))
    with pytest.raises(ModelFileError, match=r"levels \[0.2, 0.5, 0.8\]"):
        load(path)
    monkeypatch.delitem(panel_members.KINDS, "saved_steps")
    with pytest.raises(ModelFileError, match="saved_steps"):
        load(path)
    assert "steps" in describe_file(path)


def test_without_a_kind_it_is_given_again():
    model = with_member(Steps()).fit(DATA)
    model.save(file := io.BytesIO())
    with pytest.raises(InputError, match="steps"):
        load(io.BytesIO(file.getvalue()))
    again = load(io.BytesIO(file.getvalue()), pool=[Steps()])
    assert_frame_equal(again.predict(DATA, level=80), model.predict(DATA, level=80))


@pytest.mark.parametrize("fault", ["raises", np.nan, np.inf, 1e9])
def test_a_failure_is_replaced_counted_and_named(fault):
    class Faulty(Steps):
        def forecast(self, panel):
            bad = np.isin(panel.ids, ["s03", "s17"])
            if fault == "raises" and bad.any():
                raise RuntimeError
            quantiles, mean = super().forecast(panel)
            quantiles[bad.repeat(panel.horizons)] = 0 if fault == "raises" else fault
            return PanelForecast(quantiles, mean)

    with pytest.warns(FformaWarning, match="steps on 2 of 24 series. The first is 's03'"):
        model = with_member(Faulty()).fit(DATA)
    assert model.fitted.summary["fallbacks"]["steps"] == 2
    with pytest.warns(FformaWarning, match="steps on 2 of 24 series"):
        result = model.predict(DATA, level=80, point="mean", members=True)
    assert np.isfinite(result.iloc[:, 2:]).all(axis=None)
    np.testing.assert_allclose(result["steps"], result["naive"])


def test_the_networks_share_one_run_and_each_gives_its_own_forecast(monkeypatch):
    model, counts, together = FFORMA.pretrained(jobs=1), [], network.forecast_together
    spy = lambda nets, *args, **named: counts.append(len(nets)) or together(nets, *args, **named)  # noqa: E731
    monkeypatch.setattr(network, "forecast_together", spy)
    cases = model.forecast(DATA, horizon=4).cases
    assert counts == [2]
    for name in "calendar_net", "calendar_net_2":
        alone = cases.panel_members[name].network.forecast(cases.history).quantiles
        assert np.array_equal(cases.panel_forecasts[name].quantiles, alone)


def test_a_failure_of_the_network_is_replaced_too(monkeypatch):
    def nothing(self, panel, context):
        return PanelForecast(np.full((panel.horizons.sum(), len(self.levels)), np.nan))

    monkeypatch.setattr(NetworkMember, "forecast_in", nothing)
    with pytest.warns(FformaWarning, match="calendar_net on 24 of 24"):
        result = FFORMA.pretrained("fast", jobs=1).predict(DATA, level=80, point="mean")
    assert np.isfinite(result.iloc[:, 2:]).all(axis=None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"levels": (0.1, 0.9)}, "0.5 among them"),
        ({"levels": (10, 0.5, 90)}, "rising probabilities"),
        ({"levels": (0.1, 0.3, 0.5, 0.9)}, "a column for each of its 4 levels"),
        ({"name": None}, "needs a `name`"),
    ],
)
def test_a_mistake_in_a_member_is_named(change, message):
    with pytest.raises(InputError, match=message):
        with_member(type("Mistaken", (Steps,), change)()).fit(DATA)


def test_a_member_that_sees_effects_gets_the_regressors_and_keeps_its_forecast():
    class Planned(PanelMember):
        name, sees_effects = "planned", True

        def forecast(self, panel):
            tables = (panel.regressors.table(index) for index in range(len(panel)))
            plans = [t[n : n + h, 0] for t, n, h in zip(tables, panel.lengths, panel.horizons)]  # noqa: B905
            return PanelForecast(100 + 50 * np.concatenate(plans))

    history, plan = history_and_plan(promoted_frame(series=4))
    result = with_member(Planned()).fit(history, future=plan)
    result = result.predict(history, future=plan, members=True)
    np.testing.assert_allclose(result["planned"], 100 + 50 * plan["promo"])


def test_it_takes_part_in_a_backtest():
    options = CHEAP | {"pool": ["theta", "naive", Steps()]}
    result = backtest(DATA, horizon=4, combiners=["median"], **options)
    assert result.entry("steps").mean.tolist() == result.entry("naive").mean.tolist()


class Oracle:
    """It knows how its series go on, as a user's model may know of orders."""

    name = "oracle"

    def __init__(self, series):
        self.series = {y[0]: y for y in series}

    def forecast(self, y, horizon, season_length):
        return self.series[y[0]][len(y) : len(y) + horizon]


class Useless:
    name = "useless"

    def forecast(self, y, horizon, season_length):
        return np.full(horizon, 3 * y[-1])


@pytest.mark.parametrize("preset", ["accurate", "fast"])
def test_another_order_or_another_member_keeps_the_pretrained_model(preset):
    usual, pool = FFORMA(preset=preset).recipe(), PRESETS[preset].pool
    for given in pool[::-1], [*pool, Useless()], [Steps(), preset]:
        recipe = FFORMA(preset=preset, pool=given).recipe()
        assert recipe.leans_on_pretrained
        assert (recipe.limits, recipe.origins) == (usual.limits, usual.origins)
        assert recipe.member_names[: len(usual.members)] == usual.member_names


@pytest.mark.parametrize("count", [3, 24])
def test_a_newcomer_earns_its_weight(count):
    rng = np.random.default_rng(count)
    series = 100 + rng.normal(size=(count, 44)).cumsum(axis=1)
    data = dict(enumerate(series[:, :40]))
    options = {"preset": "fast", "horizon": 4, "jobs": 1, "outliers": "keep"}
    newcomers = [Oracle(series), Useless()]
    model = FFORMA(pool=["fast", *newcomers], **options).fit(data)
    weights = model.weights(data)
    assert weights["oracle"].min() > 0.9 and weights["useless"].max() < 0.01
    assert model.explain(data)["member"].eq("oracle").any()
    model.save(file := io.BytesIO())
    assert_frame_equal(load(io.BytesIO(file.getvalue()), pool=newcomers).weights(data), weights)


def test_a_newcomer_that_earns_nothing_changes_nothing():
    few = DATA[DATA["unique_id"] < "s03"]
    plain, joined = (
        FFORMA(preset="fast", pool=pool, jobs=1).fit(few).predict(few, level=80)
        for pool in (None, ["fast", Useless()])
    )
    pd.testing.assert_frame_equal(joined, plain, rtol=1e-3)
