import importlib.util
import io
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from runtime_tools import CHEAP, Logged, assert_same, forecasts, make_panel

from fforma.errors import FformaError, FformaWarning, InputError, MissingExtraError
from fforma.execution import chunk_plan, workers
from fforma.execution.chunks import Histories
from fforma.execution.runner import Runner
from fforma.features import native
from fforma.pool.guard import guarded_forecast
from fforma.validation.holdouts import Holdouts


def test_results_equal_a_plain_loop():
    panel = make_panel()
    result = forecasts(Runner(jobs=1), panel)
    for index, y in enumerate(panel):
        one, h, m = (
            result.take(np.array([index])),
            panel.horizons[index],
            panel.season_lengths[index],
        )
        for column, member in enumerate(CHEAP):
            expected, failed = guarded_forecast(member, y[-50:], int(h), int(m))
            np.testing.assert_array_equal(one.means[:, column], expected.mean)
            np.testing.assert_array_equal(one.sigmas[:, column], expected.sigma)
            np.testing.assert_array_equal(one.fitted[:, column], expected.fitted[-12:])
            assert one.failed[0, column] == failed


def test_features_in_workers_equal_a_plain_loop(always_in_workers):
    panel = make_panel(12)
    expected = [
        native.compute(y[-30:], m) for y, m in zip(panel, panel.season_lengths, strict=True)
    ]
    table = Runner(jobs=2).features(panel, engine="native", max_history=30)
    np.testing.assert_array_equal(table, expected)


def test_workers_and_chunk_size_change_nothing(always_in_workers, monkeypatch, tmp_path):
    panel, logged = make_panel(), Logged(tmp_path / "log")
    expected = forecasts(Runner(jobs=1), panel, [*CHEAP, logged])
    assert set(logged.calls()) == {os.getpid()}
    monkeypatch.setattr(chunk_plan, "MOST_SERIES", 3)
    assert_same(forecasts(Runner(jobs=2), panel, [*CHEAP, logged]), expected)
    assert os.getpid() not in logged.calls()[len(panel) :]


def test_a_small_job_starts_no_workers(monkeypatch):
    monkeypatch.setattr(workers, "processes", None)
    assert len(forecasts(Runner(jobs=3), make_panel(5)).failed) == 5


def test_a_slow_member_is_noticed_and_moves_to_workers(tmp_path):
    logged = Logged(tmp_path / "log", pause=0.05)
    forecasts(Runner(jobs=2), make_panel(80), [logged])
    assert len(logged.calls()) == 80
    assert logged.calls().count(os.getpid()) <= 21


def test_workers_are_reused_and_have_one_thread():
    def state():
        return os.getpid(), os.environ["OPENBLAS_NUM_THREADS"], "xgboost" in sys.modules

    seen = []
    for _ in range(2):
        with workers.processes(1) as pool:
            seen.append(pool.submit(state).result())
    assert seen[0] == seen[1] and seen[0][1:] == ("1", False)


def test_several_threads_share_the_workers(always_in_workers):
    panels = [make_panel(seed=seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda panel: forecasts(Runner(jobs=2), panel), panels))
    for panel, result in zip(panels, results, strict=True):
        assert_same(result, forecasts(Runner(jobs=1), panel))


def test_a_member_that_cannot_be_pickled_runs_here(always_in_workers, tmp_path):
    logged = Logged(tmp_path / "log")
    logged.lock = threading.Lock()
    with pytest.warns(FformaWarning, match="runs on one core"):
        result = forecasts(Runner(jobs=2), make_panel(), [logged])
    assert not result.failed.any() and logged.calls() == [os.getpid()] * 40


def test_work_survives_the_death_of_a_worker(always_in_workers, tmp_path):
    @dataclass
    class DiesOnce:
        fuse: Path
        name = "dies"

        def forecast(self, y, horizon, season_length):
            try:
                self.fuse.unlink()
            except FileNotFoundError:
                return np.full(horizon, y.mean())
            os._exit(1)

    member = DiesOnce(tmp_path / "fuse")
    expected = forecasts(Runner(jobs=1), make_panel(), [member])
    member.fuse.touch()
    assert_same(forecasts(Runner(jobs=2), make_panel(), [member]), expected)
    assert not member.fuse.exists()


def test_an_error_about_the_set_up_comes_back_from_a_worker(always_in_workers):
    class Refuses:
        name = "refuses"

        def forecast(self, y, horizon, season_length):
            raise FformaError("no licence")

    with pytest.raises(FformaError, match="no licence"):
        forecasts(Runner(jobs=2), make_panel(), [Refuses()])


def test_a_member_is_told_which_part_of_which_series_it_gets():
    seen = {}

    class Told:
        name = "told"

        def for_series(self, name, start):
            seen[name] = start
            return CHEAP[0]

    panel = make_panel(3)
    starts, ones = np.array([0, 1, 1]), np.ones(3, dtype=int)
    history = Holdouts(panel, np.arange(3), starts, panel.lengths, ones, 0 * ones).history
    forecasts(Runner(jobs=1), history, [Told()], max_history=20)
    assert seen == dict(enumerate(np.maximum(starts, panel.lengths - 20)))


def test_a_plan_hands_out_each_missing_record_once():
    rng = np.random.default_rng(0)
    lengths = rng.integers(2, 3000, 500)
    histories = Histories(lengths, np.empty(0), lengths, lengths, lengths, lengths, lengths)
    missing = rng.random((500, 9)) < 0.9
    plan, given = chunk_plan.ChunkPlan(histories, missing, [4.0] * 9), np.zeros((500, 9), dtype=int)
    while plan:
        chunk = plan.take(4)
        given[np.ix_(chunk.series, chunk.tasks)] += 1
        plan.learn(chunk, chunk.cost * 3)
        assert len(chunk.series) == 1 or chunk.cost * 3 < 3 * chunk_plan.LONGEST_SECONDS
    np.testing.assert_array_equal(given, missing)


def test_an_empty_panel():
    panel = make_panel(0)
    assert Runner().features(panel, engine="native", max_history=9).shape == (0, 42)
    assert forecasts(Runner(), panel).means.shape == (0, 3)


def test_tsfeatures_never_enters_this_process():
    if importlib.util.find_spec("tsfeatures") is None:
        pytest.skip("needs tsfeatures")
    warn, panel = warnings.warn, make_panel(2)
    table = Runner(jobs=1).features(panel, engine="tsfeatures", max_history=100)
    assert table[:, -1].tolist() == panel.lengths.tolist()
    assert warnings.warn is warn and "tsfeatures" not in sys.modules


def test_missing_extras_give_their_pip_lines(monkeypatch):
    monkeypatch.setitem(sys.modules, "tsfeatures", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match="pip install tsfeatures"):
        Runner().features(make_panel(1), engine="tsfeatures", max_history=9)
    with pytest.raises(MissingExtraError, match="pip install distributed"):
        forecasts(Runner(scheduler="tcp://127.0.0.1:8786"), make_panel(1))


@pytest.mark.parametrize(
    "option",
    [
        *({"jobs": jobs} for jobs in (0, -2, 1.5, "2", True, 10**6)),
        *({"scheduler": scheduler} for scheduler in ("", 8786)),
        *({"checkpoint": checkpoint} for checkpoint in ("", True, __file__)),
    ],
)
def test_bad_options_are_refused(option):
    with pytest.raises(InputError):
        Runner(**option)


def test_progress_is_plain_off_a_terminal_and_absent_unless_asked_for(capsys):
    forecasts(Runner(jobs=1), make_panel())
    assert capsys.readouterr() == ("", "")
    forecasts(Runner(jobs=1, progress=True), make_panel())
    out, err = capsys.readouterr()
    assert not out and "Forecasts: 40/40 series" in err and "\x1b" not in err


def test_progress_is_a_bar_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    forecasts(Runner(jobs=1, progress=True), make_panel())
    assert "\x1b[" in terminal.getvalue() and "40/40 series" in terminal.getvalue()
