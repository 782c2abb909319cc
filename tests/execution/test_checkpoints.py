import errno
import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from runtime_tools import CHEAP, Logged, assert_same, forecasts, make_panel

from fforma.errors import FformaWarning
from fforma.execution import checkpoint_keys, checkpoints, chunk_plan, job
from fforma.execution.checkpoint_keys import task_key
from fforma.execution.runner import Runner
from fforma.execution.tasks import FeatureTask, MemberTask
from fforma.pool.registry import BuiltIn, resolve_member


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "checkpoints"


@pytest.fixture
def runner(folder, monkeypatch):
    monkeypatch.setattr(chunk_plan, "MOST_SERIES", 10)
    return Runner(jobs=1, checkpoint=folder)


@pytest.fixture
def fits(monkeypatch):
    """Grows by one for each task that is really run on a series."""
    done, run_chunk = [], job.run_chunk

    def counting(tasks, histories):
        done.extend([None] * len(tasks) * len(histories))
        return run_chunk(tasks, histories)

    monkeypatch.setattr(job, "run_chunk", counting)
    return done


def test_a_second_run_fits_nothing_and_returns_the_stored_seconds(runner, fits):
    first, second = (forecasts(runner, make_panel()) for _ in range(2))
    assert len(fits) == 40 * 3
    assert_same(first, second)
    np.testing.assert_allclose(second.seconds, first.seconds)


def test_features_are_found_again_under_another_horizon(runner, fits):
    panel = make_panel(6)
    first, second = (
        runner.features(one, engine="native", max_history=50)
        for one in (panel, panel.with_horizons(20))
    )
    assert len(fits) == 6
    np.testing.assert_array_equal(first, second)


def test_only_new_series_and_new_members_are_fitted(runner, fits):
    forecasts(runner, make_panel(30), CHEAP[:2])
    panel = make_panel(40).take(np.array([*range(39, -1, -1), 5, 5]))
    result = forecasts(runner, panel, CHEAP[::-1])
    assert len(fits) == 30 * 2 + 10 * 2 + 42
    assert_same(result, forecasts(Runner(jobs=1), panel, CHEAP[::-1]))


def test_whatever_changes_a_record_changes_its_key(runner, fits):
    panel = make_panel(1)
    nudged = panel.values.copy()
    nudged[-1] = np.nextafter(nudged[-1], 0)
    runs = [
        (panel, {}),
        (replace(panel, values=nudged), {}),
        (panel.with_horizons(2), {}),
        (replace(panel, season_lengths=np.array([2])), {}),
        (panel, {"fitted_points": 3}),
        (panel, {"max_history": 5}),
    ]
    for one, options in runs:
        forecasts(runner, one, CHEAP[:1], **options)
    assert len(fits) == len(runs)


@pytest.mark.parametrize(
    ("task", "module"),
    [
        (MemberTask(BuiltIn("theta"), 12), "fforma.pool.theta"),
        (FeatureTask("native"), "fforma.features.native"),
        (FeatureTask("native"), "fforma.features.families.shape"),
    ],
)
def test_other_code_has_another_key(monkeypatch, task, module):
    before, fingerprint = task_key(task), checkpoint_keys.code_fingerprint
    monkeypatch.setattr(
        checkpoint_keys,
        "code_fingerprint",
        lambda name, **how: fingerprint(name, **how) + "x" * (name == module),
    )
    assert task_key(task) != before


def test_an_own_member_is_stored_only_under_its_key(runner, tmp_path):
    counts = []
    for key in (None, None, "a", "a", "b"):
        member = Logged(tmp_path / "log", checkpoint_key=key)
        forecasts(runner, make_panel(5), [CHEAP[0], member])
        counts.append(len(member.calls()))
    assert counts == [5, 10, 15, 15, 20]


def test_statsforecast_models_are_keyed_by_their_settings():
    models = pytest.importorskip("statsforecast.models")

    class Derived(models.WindowAverage):
        pass

    def key(model):
        return task_key(MemberTask(resolve_member(model), 12))

    assert key(models.WindowAverage(2)) == key(models.WindowAverage(2)) is not None
    assert key(models.WindowAverage(2)) != key(models.WindowAverage(3))
    assert key(Derived(2)) is None
    assert key(models.MSTL(4, trend_forecaster=models.Naive())) is None


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-8],
        lambda content: content[:-9] + bytes([content[-9] ^ 1]) + content[-8:],
        lambda content: content[:8] + b"\xff" * 8 + content[16:],
    ],
)
def test_only_a_damaged_chunk_is_refitted(runner, folder, fits, damage):
    expected = forecasts(runner, make_panel())
    victim = min(folder.iterdir())
    victim.write_bytes(damage(victim.read_bytes()))
    for _ in range(2):
        assert_same(forecasts(runner, make_panel()), expected)
    assert 40 * 3 < len(fits) <= 50 * 3


def test_a_full_disk_costs_one_warning_and_the_next_run_resumes(runner, folder, fits, monkeypatch):
    write_bytes = Path.write_bytes

    def filling_up(path, content):
        if len(list(folder.iterdir())) < 2:
            return write_bytes(path, content)
        write_bytes(path, content[:100])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full, pytest.warns(FformaWarning, match="Cannot write") as caught:
        full.setattr(Path, "write_bytes", filling_up)
        first = forecasts(runner, make_panel())
    assert len(caught) == 1 and [file.suffix for file in folder.iterdir()] == [".chunk"] * 2
    assert_same(forecasts(runner, make_panel()), first)
    assert 40 * 3 < len(fits) < 80 * 3


def test_runs_may_share_a_folder(runner, folder, fits):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda count: forecasts(runner, make_panel(count)), (40, 40, 25)))
    fits.clear()
    once = forecasts(runner, make_panel())
    assert not fits
    assert_same(results[0], once)
    assert_same(results[1], forecasts(Runner(jobs=1), make_panel()))


def test_the_default_folder_is_pruned_by_age_then_size(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "cache_folder", lambda: tmp_path)
    folder = checkpoints.default_checkpoint_folder()
    folder.mkdir()
    days = {"a.chunk": 0, "b.chunk": 1, "c.chunk": 8, "d.chunk-partial": 1, "notes.txt": 99}
    for name, age in days.items():
        (folder / name).write_bytes(bytes(100))
        os.utime(folder / name, (time.time() - age * 86_400,) * 2)

    def left():
        return sorted(file.name for file in checkpoints.default_checkpoint_folder().iterdir())

    assert left() == ["a.chunk", "b.chunk", "notes.txt"]
    monkeypatch.setattr(checkpoints, "KEPT_BYTES", 150)
    assert left() == ["a.chunk", "notes.txt"]
