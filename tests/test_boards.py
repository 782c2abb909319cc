"""The benchmark on the board's tasks, run on made-up ones."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

fev, datasets = pytest.importorskip("fev"), pytest.importorskip("datasets")

POINTS = 70
ROW = {"horizon": 4, "windows": 3, "first_cutoff": -12, "metric_season": 7}


@pytest.fixture
def boards(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    monkeypatch.setenv("FFORMA_BOARDS_CACHE", str(tmp_path / "kept"))
    monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", tmp_path / "cache")
    return importlib.import_module("boards")


@pytest.fixture
def folder(tmp_path):
    """Twelve series, as a task of their own and as four items with three targets."""
    rng, days = np.random.default_rng(0), pd.date_range("2023-01-02", periods=POINTS)
    ids = [f"{item}_{target}" for item in "abcd" for target in "xyz"]
    frame = pd.MultiIndex.from_product([ids, days], names=["unique_id", "ds"]).to_frame(index=False)
    frame["y"] = rng.normal(10 * (1 + np.arange(len(frame)) // POINTS) ** 2, 2)
    frame.assign(price=frame["ds"].dt.day % 3).to_parquet(tmp_path / "data.parquet")
    row = ROW | {"file": "data.parquet", "known_columns": "price", "past_columns": ""}
    row |= {"mase_seasonal_naive": 9, "sql_seasonal_naive": 9}
    rows = [row | {"task": name} for name in ("shops", "ETT_1D")]
    pd.DataFrame(rows).to_csv(tmp_path / "tasks.csv", index=False)
    return tmp_path


def tasks_in(boards, folder, names=(), **given):
    usual = {"validation": False, "known": True, "sample": None}
    return list(boards.tasks(folder, list(names), **usual | given))


def test_the_scores_are_those_of_fevs_summary(boards, folder):
    for task, targets in zip(tasks_in(boards, folder), (1, 3), strict=True):
        assert (len(task.definition.target_columns), task.size) == (targets, 36)
        method = boards.method_named("fast")
        ours = task.scores(boards.forecasts_of(method, task)[0]["deciles"])
        theirs = task.definition.evaluation_summary(method.model.fit_predict(task.definition), "")
        assert [ours["MASE"], ours["SQL"]] == pytest.approx([theirs["MASE"], theirs["SQL"]], 1e-5)


def test_a_sample_of_validation_windows_is_seeded_and_ends_before_the_test(boards, folder):
    one, same, other = (
        tasks_in(boards, folder, validation=True, sample=16, seed=seed) for seed in (0, 0, 1)
    )
    assert [task.size for task in one] == [16, 18]
    assert all(task.history.lengths.max() + 4 <= POINTS - 12 for task in one)
    assert one[0].fingerprint == same[0].fingerprint != other[0].fingerprint


def test_a_second_run_forecasts_only_what_has_changed(boards, folder, monkeypatch):
    words = ["theta", "--folder", str(folder), "--task", "shops", "--sample", "8", "--out"]
    boards.main([*words, str(folder / "first.csv")])
    monkeypatch.setattr(boards.Member, "forecast", lambda *_: 1 / 0)
    boards.main([*words, str(folder / "second.csv")])
    assert (folder / "first.csv").read_text() == (folder / "second.csv").read_text()
    for change in "--fresh", "--no-known", "--validation":
        with pytest.raises(ZeroDivisionError):
            boards.main([*words[:-1], change])
    monkeypatch.setattr(boards, "our_code", lambda: "other")
    with pytest.raises(ZeroDivisionError):
        boards.main(words[:-1])


def test_data_that_is_not_the_boards_stops_the_run(boards, folder):
    with pytest.raises(SystemExit, match="from its published scores"):
        boards.main(["theta", "--folder", str(folder), "--task", "shops"])


def test_tasks_and_results_are_read_from_a_copy_of_the_board(boards, folder, monkeypatch, capsys):
    board_tasks = importlib.import_module("board_tasks")
    (task,) = tasks_in(boards, folder, ["ETT_1D"])
    (folder / "tasks.yaml").write_text(yaml.safe_dump({"tasks": [task.definition.to_dict()]}))
    (folder / "results").mkdir()
    for method, file in board_tasks.PUBLISHED.items():
        scores = pd.DataFrame(task.baseline, ["ETT_1D"]) / (1 if method == "seasonal_naive" else 4)
        scores.to_csv(folder / "results" / f"{file}.csv", index_label="task_name")
    monkeypatch.setattr(board_tasks, "BOARD", str(folder))
    boards.main(["theta", "--task", "ETT_1D", "--out", str(folder / "scores.csv")])
    assert pd.read_csv(folder / "scores.csv", index_col="name").loc[
        "timesfm_3*", "SQL"
    ] == pytest.approx(0.25)
    assert "* Published" in capsys.readouterr().out


def test_chronos_2_runs_as_its_own_entry_does(boards, folder):
    pytest.importorskip("chronos")
    (task,) = tasks_in(boards, folder, ["ETT_1D"])
    method = boards.method_named("chronos_2")
    ours = task.scores(boards.forecasts_of(method, task)[0]["deciles"])
    theirs, _ = method.pipeline.predict_fev(task.definition, batch_size=100, cross_learning=True)
    assert ours["SQL"] == pytest.approx(task.definition.evaluation_summary(theirs, "")["SQL"], 1e-5)
