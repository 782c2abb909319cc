import warnings

import numpy as np
import pandas as pd
import pytest
from small_runs import CHEAP, POOL, quarterly_frame, split_last

from fforma import FFORMA, FformaWarning, Forecast, InputError, backtest
from fforma.combine.registry import DEFAULT_RULES, make_combiner
from fforma.model.training import Trainer
from fforma.validation.schemes import SCHEME_NAMES

DATA = quarterly_frame()
FEW = quarterly_frame(series=3, points=48)
# Few series leave nothing to learn from, and are warned of.
pytestmark = pytest.mark.filterwarnings("ignore:Only .* series")


class Last:
    """A member without in-sample forecasts, which notes the length of each series it sees."""

    def __init__(self, name="last"):
        self.name, self.seen = name, []

    def forecast(self, y, horizon, season_length):
        self.seen.append(len(y))
        return Forecast(np.full(horizon, y[-1]))


def run(data, **options):
    return backtest(data, **{"horizon": 4, **CHEAP, **options})


def forecasts(result, cutoff):
    frame = result.frame()
    return frame[frame.cutoff <= cutoff].drop(columns="y")


@pytest.fixture(scope="module")
def rolling():
    return run(DATA, scheme="rolling_origin", origins=2)


def test_one_leaderboard_holds_every_method(rolling):
    board = rolling.leaderboard.set_index("method")
    assert set(board.index) == {"FFORMA", "Naive2", *DEFAULT_RULES, *POOL}
    assert board[["owa", "smape", "mase", "mae", "rmse", "bias"]].notna().all(axis=None)
    assert (board.seconds.drop("Naive2") >= 0).all()
    assert board.owa["FFORMA"] < board.owa["mean"]
    assert {frozenset(board.index[:2]), frozenset(["FFORMA", "mean"])} <= {
        frozenset([gap.method, gap.against]) for gap in rolling.comparisons
    }


def test_the_frame_has_the_cross_validation_layout(rolling):
    frame = rolling.frame()
    assert list(frame.columns[:6]) == ["unique_id", "ds", "cutoff", "y", "FFORMA", "FFORMA-lo-80"]
    expected = split_last(DATA, 8)[1].reset_index(drop=True)
    pd.testing.assert_frame_equal(frame[["unique_id", "ds", "y"]], expected, check_dtype=False)
    assert frame.cutoff[:8].tolist() == [DATA.ds[27]] * 4 + [DATA.ds[31]] * 4


@pytest.mark.parametrize("combiner", ["fforma", "bates_granger"])
def test_each_origin_equals_fitting_on_the_shortened_series(combiner):
    result = run(DATA, origins=2, combiners=["bates_granger"]).frame()
    column = "FFORMA" if combiner == "fforma" else combiner
    for held_out in 4, 8:
        past, _ = split_last(DATA, held_out)
        expected = FFORMA(horizon=4, combiner=combiner, **CHEAP).fit(past).predict(past, level=95)
        ours = result[result.cutoff == past.ds.max()]
        np.testing.assert_allclose(ours[column], expected["FFORMA"], rtol=1e-12)
        np.testing.assert_allclose(ours[f"{column}-hi-95"], expected["FFORMA-hi-95"], rtol=1e-12)


@pytest.mark.parametrize("factor", [-3, 1e80])
def test_changing_the_future_moves_no_forecast(rolling, factor):
    cutoff = DATA.ds[27]
    changed = DATA.assign(y=DATA.y.where(DATA.ds <= cutoff, DATA.y * factor))
    other = run(changed, scheme="rolling_origin", origins=2)
    pd.testing.assert_frame_equal(
        forecasts(other, cutoff), forecasts(rolling, cutoff), check_exact=True
    )
    assert not np.allclose(other.frame().FFORMA, rolling.frame().FFORMA)


def test_no_forecast_depends_on_another_series_later_dates():
    data = DATA[(DATA.unique_id >= "s08") | (DATA.ds <= DATA.ds[27])]
    cutoff = DATA.ds[23]
    noise = np.random.default_rng(1).uniform(0.5, 2, len(data))
    changed = data.assign(y=data.y.where(data.ds <= cutoff, data.y * noise))

    def early(frame, **options):
        return forecasts(run(frame, combiners=["median"], **options), cutoff)

    guarded = early(data)
    assert guarded.unique_id.nunique() == 8
    pd.testing.assert_frame_equal(early(changed), guarded, check_exact=True)
    assert not np.allclose(guarded.FFORMA, guarded["mean"]), "it learns from the others' past"
    assert not early(changed, ignore_dates=True).equals(early(data, ignore_dates=True))


def test_a_gap_at_the_origin_is_not_filled_from_the_future_and_gaps_are_not_scored():
    gappy = FEW.drop([43, 45])
    with pytest.warns(FformaWarning, match="Filled 2"):
        frame = run(gappy, combiners=[]).frame()
    first = frame[frame.unique_id == "s00"]
    assert first.ds.tolist() == FEW.ds[[44, 46, 47]].tolist()
    assert (first.naive == FEW.y[42]).all()


def test_members_are_fitted_once_per_origin():
    member = Last()
    with pytest.warns(FformaWarning, match="leave out those that give none"):
        run(FEW[FEW.unique_id == "s00"], pool=[member, "naive"], origins=3)
    assert sorted(member.seen) == [32, 36, 40, 44]


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_every_scheme_forecasts_from_its_cutoff(scheme):
    frame = run(FEW, scheme=scheme, combiners=[]).frame()
    values = FEW.set_index(["unique_id", "ds"]).y
    np.testing.assert_array_equal(frame.y, values[pd.MultiIndex.from_frame(frame.iloc[:, :2])])
    at_cutoff = values[pd.MultiIndex.from_frame(frame[["unique_id", "cutoff"]])]
    np.testing.assert_array_equal(frame.naive, at_cutoff)
    assert frame.cutoff.nunique() >= (1 if "p_" in scheme or scheme == "holdout" else 3)


def test_short_series_are_left_out_and_counted():
    data = pd.concat([FEW, FEW[36:48].assign(unique_id="a"), FEW[45:48].assign(unique_id="b")])
    result = run(data, origins=2, combiners=[])
    assert result.left_out == (1, 2)
    assert "Left out 1, 2 of 5 series" in str(result)
    with pytest.raises(InputError, match="too short"):
        run(FEW[:9])


def test_a_dated_file_needs_no_horizon():
    assert backtest(FEW, combiners=[], **CHEAP).to_dict()["points"] == 3 * 8
    short = backtest(FEW[:12], combiners=[], **CHEAP)
    assert short.to_dict()["points"] == 3
    assert "3 steps ahead rather than 8" in short.notes[0]
    with pytest.raises(InputError, match="--horizon"):
        backtest({"a": np.arange(30.0)}, **CHEAP)


def test_a_rule_that_cannot_apply_says_why_and_the_rest_run():
    result = run(FEW, pool=[Last("one"), Last("median")], combiners=["bates_granger", "median"])
    assert "in-sample" in result.skipped["bates_granger"]
    assert "Skipped bates_granger" in str(result)
    methods = {"FFORMA", "mean", "median", "one", "median (member)", "Naive2"}
    assert set(result.leaderboard.method) == methods


def test_a_rule_adds_its_own_members_and_leaves_fforma_alone():
    result, plain = run(FEW, combiners=["combeb"]), run(FEW, combiners=[])
    assert {"combeb", *make_combiner("combeb").needs.pool} < set(result.leaderboard.method)
    for method in "FFORMA", "mean":
        np.testing.assert_allclose(result.entry(method).mean, plain.entry(method).mean, 1e-14)


def test_panel_members_learn_only_from_the_past(small_networks):
    options = {"pool": [*POOL, "pooled_net", "pool_median"], "combiners": ["median", "after"]}
    past, _ = split_last(DATA, 4)
    result = run(DATA, **options)
    model = FFORMA(horizon=4, **CHEAP | {"pool": options["pool"]}).fit(past)
    expected = model.predict(past, level=95, members=True)
    for column in "FFORMA", "FFORMA-hi-95", "pooled_net", "pool_median":
        np.testing.assert_allclose(result.frame()[column], expected[column], rtol=1e-9)
    assert not result.skipped
    assert result.entry("pooled_net").seconds > 0
    fixed = backtest(quarterly_frame(series=2, seed=1), model=model, level=None)
    assert "pooled_net" in set(fixed.leaderboard.method)


def test_a_trained_model_is_scored_as_it_is_and_warns_of_seen_data():
    model = FFORMA(horizon=4, **CHEAP).fit(DATA)
    other = quarterly_frame(seed=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", FformaWarning)
        result = backtest(other, model=model)
    np.testing.assert_allclose(result.frame().FFORMA, model.predict(split_last(other, 4)[0]).FFORMA)
    with pytest.warns(FformaWarning, match="has seen this data"):
        backtest(DATA, model=model, horizon=2, combiners=["median"])
    with pytest.raises(InputError, match="preset cannot be set"):
        backtest(DATA, model=model, preset="fast")


def test_m3_never_leans_on_the_pretrained_model():
    options = {"preset": "paper", "pool": ["naive"], "jobs": 1, "combiners": [], "level": None}
    assert not backtest("m3-other", **options).model.use_pretrained
    assert backtest(FEW, **options).model.use_pretrained


@pytest.mark.parametrize(
    "mistake", [{"scheme": "x"}, {"origins": 0}, {"combiners": ["x"]}, {"level": 100}, {"x": 1}]
)
def test_mistakes_are_refused_before_any_fit(mistake):
    member = Last()
    with pytest.raises(InputError):
        run(FEW, pool=[member], **mistake)
    assert not member.seen


@pytest.mark.parametrize("origins", [1, 2])
def test_no_holdout_that_is_learnt_from_moves_its_own_forecast(origins, monkeypatch):
    """Not even through the effects that the series share."""
    rng, seen, fit = np.random.default_rng(0), [], Trainer.fit_combiner
    monkeypatch.setattr(Trainer, "fit_combiner", lambda *args: seen.append(args[1]) or fit(*args))
    data = quarterly_frame(series=5, points=48)
    promo = rng.random(len(data)) < 0.3
    data = data.assign(promo=1 * promo, y=data.y * (1 + promo))
    held_out = data.ds > data.ds[47 - 4 * (origins + 1)]
    for frame in data, data.assign(y=data.y * np.where(held_out & promo, 1.3, 1)):
        result = run(frame, regressors=["promo"], origins=origins, combiners=[])
        assert result.model.fitted.recipe.preparation.shared
    before, after = seen[origins - 1], seen[-1]
    assert not np.allclose(before.actuals, after.actuals)
    np.testing.assert_array_equal(before.cases.members.means, after.cases.members.means)
