"""The stages, called in this process."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from small_runs import CHEAP, history_and_plan, promoted_frame, quarterly_frame, split_last

from fforma import FFORMA, FformaWarning, InputError, backtest, evaluate, load, tune
from fforma.cli.stage import run_stage
from fforma.features.names import FEATURE_NAMES
from fforma.integrations.dvc import evaluate_stage, forecast_stage, source, stages, tables
from fforma.integrations.dvc.settings import Settings
from fforma.io.places.datasets import is_dataset

TRAINING = ("prepare", "features", "pool", "meta_dataset", "tune", "train", "intervals")


@pytest.fixture
def repro(tmp_path, make_project, set_params):
    def run(frame, **sections):
        make_project(tmp_path, frame)
        set_params(tmp_path, run={"track": False}, **sections)
        settings = Settings.read()
        for stage in source.locate, *(getattr(stages, name) for name in TRAINING):
            stage(settings)
        return settings

    return run


def awkward_frame():
    frame = quarterly_frame(26)
    frame.loc[[5, 6, 34], "y"] = np.nan
    frame.loc[50, "y"] = 1e9
    frame.loc[frame["unique_id"] == "s03", "y"] *= 1e200
    return frame.drop(frame.index[frame["unique_id"] == "s04"][4:])


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
@pytest.mark.parametrize(
    ("frame", "sections"),
    [
        (awkward_frame(), {"prepare": {"fill": "zero", "season_length": 2}}),
        (quarterly_frame(), {"holdouts": {"scheme": "prequential_gap_blocks", "origins": 2}}),
        (quarterly_frame(), {"train": {"combiner": "median"}}),
        (quarterly_frame(), {"preset": "fast", "pool": {"members": None}, "train": {"seed": 3}}),
        (quarterly_frame(3, points=6), {}),
        (promoted_frame(), {"prepare": {"holidays": "DE", "outliers": "keep"}}),
    ],
    ids=["awkward", "scheme", "rule", "fast", "no holdouts", "effects"],
)
def test_the_model_is_the_estimators(repro, frame, sections):
    settings = repro(frame, **sections)
    settings.estimator().fit("sales.csv", **settings.read_options).save("fit.fforma")
    assert settings.model_path.read_bytes() == Path("fit.fforma").read_bytes()


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
@pytest.mark.parametrize("preset", ["accurate", "fast"])
def test_training_starts_from_the_pretrained_model_as_fit_does(repro, preset):
    """One series is so long that the costly members are idle on it."""
    long = pd.DataFrame({"unique_id": "long", "ds": range(330), "y": np.arange(330) % 7 + 50.0})
    short = quarterly_frame(20, 24).assign(ds=np.tile(range(24), 20))
    frame = pd.concat([short, long])
    settings = repro(frame, preset=preset, pool={"members": None}, train={"use_pretrained": True})
    options = {"params": CHEAP["params"], "jobs": 1, "checkpoint": settings.checkpoints}
    model = FFORMA(preset=preset, horizon=4, **options).fit("sales.csv")
    model.save("fit.fforma")
    assert model.fitted.summary["leans_on_pretrained"]
    assert settings.model_path.read_bytes() == Path("fit.fforma").read_bytes()


def test_a_plan_and_events_reach_the_model_the_scores_and_the_forecasts(repro, cheap):
    history, plan = history_and_plan(promoted_frame())
    plan.to_csv("plan.csv", index=False)
    Path("events.csv").write_text("ds,holiday\n2020-05-04,fair\n2022-05-02,fair\n")
    known = {"regressors": ["promo"], "future": "plan.csv", "holidays": "events.csv"}
    point = {"point": "mean", "floor": 90, "cap": 250}
    wanted = {"enabled": True, "fitted_values": True, "quantiles": [0.9], "levels": [50], **point}
    with pytest.warns(FformaWarning, match=r"add the line `- \$\{prepare.(future|holidays)\}`"):
        settings = repro(history, prepare=known, evaluate=point, forecast=wanted)
    evaluate_stage.evaluate(settings)
    forecast_stage.forecast(settings)

    model = FFORMA(**cheap).fit("sales.csv", **known)
    options = point | {"future": "plan.csv"}
    for name, expected in {
        "forecast": model.predict("sales.csv", level=[50], quantiles=[0.9], **options),
        "fitted-values": model.fitted_values("sales.csv", **options),
    }.items():
        written = pd.read_csv(f"reports/forecasts/{name}.csv")
        assert list(written) == list(expected) and written["FFORMA"].max() == 250
        np.testing.assert_allclose(written.iloc[:, 2:], expected.iloc[:, 2:])
    board = backtest("sales.csv", combiners=(), **cheap, **known, **point).leaderboard
    scores = json.loads(Path("reports/metrics.json").read_text())
    assert scores["FFORMA"]["owa"] == pytest.approx(board.set_index("method")["owa"]["FFORMA"])


def test_dvc_sees_in_the_panel_how_the_series_are_to_be_prepared(
    tmp_path, make_project, set_params
):
    make_project(tmp_path, quarterly_frame(3))
    panels = set()
    for change in {}, {}, {"holidays": "DE"}, {"holidays": "FR"}, {"outliers": "keep"}:
        set_params(".", prepare=change)
        stages.prepare(Settings.read())
        panels.add(tables.PANEL.read_bytes())
    assert len(panels) == 4


def test_tables_that_an_older_project_leaves_stale_are_not_used(repro, set_params, cheap):
    repro(quarterly_frame())
    set_params(".", holdouts={"origins": 2})
    for name in TRAINING[3:]:
        getattr(stages, name)(Settings.read())
    FFORMA(**cheap, origins=2).fit("sales.csv").save("fit.fforma")
    assert Path("models/paper.fforma").read_bytes() == Path("fit.fforma").read_bytes()


def test_forecasts_are_off_at_first(tmp_path, make_project):
    make_project(tmp_path, quarterly_frame(1))
    forecast_stage.forecast(Settings.read())
    (note,) = Path("reports/forecasts").iterdir()
    assert "forecast.enabled" in note.read_text()


def test_only_the_forecast_stage_reads_the_section_of_that_name():
    Path("params.yaml").write_text("{preset: paper, prepare: {data: a.csv}, forecast: {mine: 1}}")
    settings = Settings.read()
    with pytest.raises(InputError, match="forecast has no setting 'mine'"):
        forecast_stage.forecast(settings)


def test_the_meta_dataset_is_a_table_of_features_and_errors(repro, model):
    repro(quarterly_frame())
    table = pd.read_parquet("features/meta-dataset.parquet")
    assert list(table["unique_id"]) == [f"s{i:02}" for i in range(24)]
    assert set(FEATURE_NAMES) < set(table)
    for name, owa in model.fitted.summary["member_owa"].items():
        assert table[f"owa_{name}"].mean() == pytest.approx(owa)
    assert table["actual"][0] == pytest.approx(quarterly_frame()["y"][32:36].to_numpy())


def test_own_data_is_scored_by_a_training_and_a_search_that_never_saw_its_end(repro, cheap):
    pytest.importorskip("skopt")
    frame = quarterly_frame()
    evaluate_stage.evaluate(repro(frame, tune={"enabled": True, "trials": 4}))

    past, last = split_last(frame, 4)
    blind = FFORMA(**cheap | {"params": tune(past, trials=4, **cheap).params}).fit(past)
    expected = evaluate(blind, past, last).leaderboard.set_index("method")["owa"]
    scores = json.loads(Path("reports/metrics.json").read_text())
    assert {method: row["owa"] for method, row in scores.items()} == pytest.approx(dict(expected))

    shipped, best = load("models/paper.fforma").fitted, tune(frame, trials=4, **cheap)
    assert shipped.summary["points"] == len(frame)
    assert shipped.ensemble.combiner.params == best.best.params
    assert yaml.safe_load(Path("models/best.yaml").read_text())["learner"] == best.params
    assert Path("reports/tuning/convergence.png").read_bytes().startswith(b"\x89PNG")


def test_too_few_series_are_neither_tuned_nor_refused(repro):
    pytest.importorskip("skopt")
    with pytest.warns(FformaWarning) as caught:
        evaluate_stage.evaluate(repro(quarterly_frame(5), tune={"enabled": True}))
    assert any("not tuned" in str(warning.message) for warning in caught)
    assert list(pd.read_csv("reports/plots/rounds.csv")["round"]) == [0]


def test_a_data_set_gets_a_path_and_stays_a_data_set(tmp_path, make_project, set_params):
    set_params(make_project(tmp_path, quarterly_frame()), prepare={"data": "m3-other"})
    source.locate(Settings.read())
    assert Path("m3-other").is_dir()
    assert is_dataset("m3-other")


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"prepare": {"data": "absent.csv"}}, "no file or folder absent.csv"),
        ({"prepare": {"horizn": 3}}, "prepare has no setting 'horizn'"),
        ({"learner": {"eta": 7}}, "eta must be"),
        ({"tune": {"enabled": "maybe"}}, "tune.enabled is true or false"),
        ({"evaluate": {"levels": [150]}}, "150"),
        ({"evaluate": {"floor": 2, "cap": 1}}, "above the cap"),
        ({"prepare": {"holidays": False}}, 'write Norway as "NO"'),
        ({"prepare": {"holidays": "XX"}}, "'XX'"),
        ({"prepare": {"future": "plan.csv"}}, "no file plan.csv, which prepare.future"),
        ({"prepare": {"regressors": ["promo"]}}, "'promo'"),
        ({"prepare": {"outliers": "drop"}}, "'replace' or 'keep'"),
        ({"preset": "finest"}, "no preset named 'finest'"),
    ],
)
def test_a_mistake_ends_early_in_one_line(
    tmp_path, make_project, set_params, capsys, sections, words
):
    set_params(make_project(tmp_path, quarterly_frame()), **sections)
    with pytest.raises(SystemExit, match="2"):
        run_stage(source.locate)
        run_stage(stages.prepare)
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_a_stale_table_is_refused(repro, set_params, capsys):
    repro(quarterly_frame())
    set_params(".", holdouts={"origins": 2})
    with pytest.raises(SystemExit, match="2"):
        run_stage(stages.train)
    assert "other series or settings" in capsys.readouterr().err


@pytest.mark.parametrize(("data", "starts_from_it"), [("sales.csv", True), ("m3-other", False)])
def test_the_pretrained_model_is_the_start_unless_it_has_seen_the_data(data, starts_from_it):
    Path("params.yaml").write_text(f"preset: accurate\nprepare: {{data: {data}}}")
    assert Settings.read().estimator().recipe().use_pretrained == starts_from_it
