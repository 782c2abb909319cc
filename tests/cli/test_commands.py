import io
import json
import subprocess
import sys
from dataclasses import fields
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from small_runs import CHEAP, POOL, quarterly_frame, split_last

from fforma import FFORMA, __version__, evaluate, load
from fforma.cli import main
from fforma.cli.options import READING
from fforma.cli.train import should_track
from fforma.io.options import ReadOptions
from fforma.validation.schemes import SCHEME_NAMES

PAST, TEST = split_last(quarterly_frame(), 4)
SMALL = f"--preset paper --pool {','.join(POOL)} --jobs 1 --no-checkpoint"
FORECAST = "forecast past.csv --model m.fforma --jobs 1 --no-checkpoint"


@pytest.fixture(scope="module")
def model():
    return FFORMA(horizon=4, **CHEAP).fit(PAST)


@pytest.fixture
def fforma(model, tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds past.csv, test.csv and m.fforma."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    PAST.to_csv("past.csv", index=False)
    TEST.to_csv("test.csv", index=False)
    model.save("m.fforma")

    def run(line, code=0):
        ended_with = main(line.split())
        captured = capsys.readouterr()
        assert ended_with == code, captured.err
        return captured

    return run


def read(source):
    return pd.read_csv(source, parse_dates=["ds"])


def assert_same(ours, expected):
    pd.testing.assert_frame_equal(ours, expected, check_dtype=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from fforma.cli import main\n"
        "assert main(['--help']) == main(['backtest', '--help']) == 0\n"
        "assert not {'numpy', 'pandas', 'numba', 'mlflow'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(name in done.stdout for name in SCHEME_NAMES)


def test_the_module_is_the_command():
    done = subprocess.run([sys.executable, "-m", "fforma", "--version"], capture_output=True)
    assert done.stdout.decode().strip() == f"fforma {__version__}"


def test_every_read_option_is_a_flag():
    set_elsewhere = {"holiday_column", "groups", "regressor_kinds"}
    assert {*READING, *set_elsewhere} == {option.name for option in fields(ReadOptions)}


def test_train_gives_the_library_s_model(fforma, model, tmp_path):
    (tmp_path / "p.yaml").write_text(json.dumps(CHEAP["params"]))
    said = fforma(f"train past.csv --out new.fforma --horizon 4 --params p.yaml {SMALL}")
    assert not said.out
    assert "Trained on 24 series" in said.err
    assert_same(load("new.fforma").predict(PAST, level=95), model.predict(PAST, level=95))
    assert "snaive" in fforma("inspect new.fforma").out


def test_train_passes_its_settings_on(fforma):
    settings = "--combiner median --scheme cp_holdout --origins 2 --max-history 20 --seed 3"
    fforma(f"train past.csv --out new.fforma {settings} --no-pretrained --fill zero {SMALL}")
    new = load("new.fforma")
    found = new.combiner, new.scheme, new.origins, new.max_history, new.seed, new.use_pretrained
    assert (*found, new.fill) == ("median", "cp_holdout", 2, 20, 3, False, "zero")


def test_tracking_is_on_where_a_store_is_set_up_and_follows_saving(fforma, tmp_path, monkeypatch):
    pytest.importorskip("mlflow")
    assert not should_track(None)
    (tmp_path / "mlruns").mkdir()
    assert not should_track(False)
    logged = []
    tracking = SimpleNamespace(
        log_training=lambda _, path, **__: logged.append(load(path).combiner)
    )
    monkeypatch.setitem(sys.modules, "fforma.integrations.mlflow.tracking", tracking)
    fforma(f"train past.csv --out new.fforma --combiner mean {SMALL}")
    assert logged == ["mean"]


def test_forecast_equals_predict(fforma, model):
    said = fforma(f"{FORECAST} --out - --horizon 2 --level 80 --level 95 --members --weights w.csv")
    expected = model.predict(PAST, horizon=2, level=[80, 95], members=True)
    assert_same(read(io.StringIO(said.out)), expected)
    assert_same(pd.read_csv("w.csv"), model.weights(PAST, horizon=2))


def test_forecast_reads_standard_input_and_reports_the_columns(fforma, model, monkeypatch):
    text = PAST.set_axis(["shop", "quarter", "sales"], axis=1).to_csv(index=False, sep=";")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    said = fforma("forecast - --model m.fforma --out f.csv --jobs 1 --no-checkpoint")
    assert "sales" in said.err
    assert_same(read("f.csv"), model.predict(PAST))


def test_quiet_leaves_only_warnings_as_plain_lines(fforma):
    assert fforma(f"{FORECAST} --out f.csv --quiet") == ("", "")
    [line] = fforma(f"{FORECAST} --out f.csv --quiet --horizon 9").err.splitlines()
    assert line.startswith("Warning: These series differ")


def test_without_a_model_the_pretrained_one_is_used(fforma, model, monkeypatch):
    opened = []

    def shipped(preset="accurate"):
        opened.append(preset)
        return model.fitted

    for module in "model.training_overlap", "estimator":
        monkeypatch.setattr(f"fforma.{module}.pretrained_model", shipped)
    for flag in "", "--preset fast":
        fforma(f"forecast past.csv --out f.csv --jobs 1 --no-checkpoint {flag}")
        assert_same(read("f.csv"), model.predict(PAST))
    assert opened == ["accurate", "fast"]
    assert "learnt from M3" in fforma("evaluate m3-other --jobs 1 --no-checkpoint").out
    assert "M3" not in fforma("evaluate past.csv --test test.csv --jobs 1 --no-checkpoint").out


def test_a_rule_is_fitted_on_the_data(fforma):
    fforma(f"forecast past.csv --combiner median --members --out f.csv {SMALL}")
    table = read("f.csv")
    np.testing.assert_allclose(table.FFORMA, table[POOL].median(axis=1))


def test_parquet_parts_stream_and_warn_once(fforma, model, tmp_path, monkeypatch):
    monkeypatch.setattr("fforma.model.request.BATCH_SERIES", 5)
    data = PAST.assign(y=PAST.y.where(PAST.ds != PAST.ds[9], 1e9))
    (tmp_path / "parts").mkdir()
    for part in range(3):
        data[part::3].to_parquet(f"parts/{part}.parquet")
    said = fforma(
        "forecast parts --model m.fforma --out f.csv --weights w.csv --jobs 1 --checkpoint c"
    )
    assert said.err.count("Warning:") == 1
    assert "24 series done" in said.err
    assert any((tmp_path / "c").iterdir())
    with pytest.warns(match="outliers"):
        expected = model.forecast(data)
    assert_same(read("f.csv"), expected.frame())
    assert_same(pd.read_csv("w.csv"), expected.weights_frame())


def test_only_runs_that_may_be_long_checkpoint_by_default(fforma, tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    monkeypatch.setattr("fforma.execution.checkpoints.default_checkpoint_folder", lambda: folder)
    PAST[:64].to_csv("small.csv", index=False)
    fforma("features small.csv --jobs 1")
    fforma("features past.csv --jobs 1 --no-checkpoint")
    assert not folder.exists()
    table = pd.read_csv(io.StringIO(fforma("features past.csv --jobs 1").out))
    assert table.shape == (24, 43)
    assert any(folder.iterdir())


def test_evaluate_prints_and_writes_the_library_s_scores(fforma, model):
    line = "evaluate past.csv --test test.csv --model m.fforma --jobs 1 --no-checkpoint --out"
    expected = evaluate(model, PAST, TEST)
    assert expected.verdict in fforma(f"{line} scores.csv").out
    np.testing.assert_allclose(pd.read_csv("scores.csv").owa, expected.leaderboard.owa)
    assert json.loads(fforma(f"{line} -").out)["verdict"] == expected.verdict


def test_backtest_writes_scores_and_forecasts(fforma, tmp_path):
    options = "--scheme rolling_window --origins 2 --horizon 3 --combiner median --level 90"
    said = fforma(f"backtest past.csv {options} --out s.json --forecasts f.csv {SMALL}")
    scores = json.loads((tmp_path / "s.json").read_text())
    assert scores["verdict"] in said.out
    assert len(read("f.csv")[["cutoff", "median-lo-90"]]) == scores["points"] == 24 * 2 * 3


def test_reports_get_the_result_and_its_model(fforma, monkeypatch):
    calls = []

    def write_report(result, path, model, total_series=None):
        calls.append((type(result).__name__, path, model.fitted.summary["series"]))

    report = SimpleNamespace(write_report=write_report)
    monkeypatch.setitem(sys.modules, "fforma.reporting", report)
    fforma(f"{FORECAST} --report a.html")
    fforma(f"backtest past.csv --combiner mean --report b.html {SMALL}")
    assert calls == [("Forecasts", "a.html", 24), ("Evaluation", "b.html", 24)]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("forecast absent.csv --model m.fforma --out f.csv", "absent.csv"),
        ("forecast past.csv --model absent.fforma", "absent.fforma"),
        ("forecast past.csv --model test.csv", "test.csv"),
        (f"{FORECAST} --out past.csv", "it is an input"),
        (f"{FORECAST} --out f.csv --weights ./f.csv", "both write to"),
        (f"{FORECAST} --out - --weights -", "standard output"),
        (f"{FORECAST} --out f.csv --report m.fforma", "it is an input"),
        (f"{FORECAST} --out f.docx", "which format"),
        (f"{FORECAST} --out past.csv/f.csv", "Cannot write"),
        (f"{FORECAST} --level 0.95", "percentage"),
        (f"{FORECAST} --horizon 0", "--horizon"),
        (f"{FORECAST} --target sales", "sales"),
        (f"{FORECAST} --fill guess", "--fill"),
        (f"{FORECAST} --jobs 0", "--jobs"),
        (f"{FORECAST} --checkpoint c", "exclude each other"),
        (f"{FORECAST} --combiner median", "combines with fforma"),
        (f"{FORECAST} --preset fast", "--model"),
        ("train past.csv --out past.csv", "it is an input"),
        ("train past.csv --out -", "file's name"),
        ("train past.csv --out new --pool nothing", "no pool member"),
        ("train past.csv --out new --scheme nothing", "rolling_origin"),
        ("train past.csv --out new --params absent.yaml", "absent.yaml"),
        ("evaluate past.csv --model m.fforma", "--test"),
        ("evaluate past.csv --test past.csv --model m.fforma", "overlap"),
        ("evaluate past.csv --test test.csv --model m.fforma --out test.csv", "it is an input"),
        ("backtest past.csv --combiner nothing", "no combiner"),
        ("backtest past.csv --horizon 100", "too short"),
        ("backtest past.csv --report -", "--report"),
        ("features past.csv --engine nothing", "engine"),
        ("inspect past.csv", "past.csv"),
    ],
)
def test_a_mistake_gives_one_message_and_changes_no_file(fforma, tmp_path, line, words):
    before = contents(tmp_path)
    said = fforma(line, code=2)
    assert not said.out
    assert said.err.count("Error: ") == 1
    assert words in said.err.partition("Error: ")[2]
    assert contents(tmp_path) == before


@pytest.mark.parametrize("line", ["nothing", "train past.csv", f"{FORECAST} --horizon soon"])
def test_wrong_usage_exits_with_2(fforma, line):
    assert "Error: " in fforma(line, code=2).err


def test_an_interrupt_ends_quietly_and_keeps_the_old_output(fforma, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    (tmp_path / "f.csv").write_text("old")
    before = contents(tmp_path)
    monkeypatch.setattr(FFORMA, "answer", interrupt)
    assert not fforma(f"{FORECAST} --out f.csv --quiet", code=130).err.strip()
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly_and_loses_no_file(fforma):
    command = [
        sys.executable,
        "-m",
        "fforma",
        *f"{FORECAST} --out f.csv --weights - --quiet".split(),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert len(read("f.csv")) == 24 * 4
