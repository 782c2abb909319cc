"""What can only be seen from outside a process: signals, daemons, scripts and a cold cache."""

import importlib.util
import os
import shutil
import signal
from pathlib import Path

import pytest
from runtime_tools import (
    CHEAP,
    Logged,
    assert_same,
    forecasts,
    make_panel,
    output_of,
    python,
    wait_until,
)

import fforma
from fforma.execution.runner import Runner

PREAMBLE = """
import os, sys
from runtime_tools import *
from fforma.execution import dispatch
from fforma.execution.runner import Runner
dispatch.WORTH_STARTING_WORKERS = dispatch.WORTH_SENDING = 0
"""


def script(folder, body):
    (folder / "script.py").write_text(PREAMBLE + body)
    return folder / "script.py"


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
def test_an_interrupted_run_leaves_no_worker_and_resumes(tmp_path, how):
    psutil = pytest.importorskip("psutil")
    folder, slow = tmp_path / "checkpoints", Logged(tmp_path / "first")
    body = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
members = [*CHEAP, Logged(sys.argv[2], pause=0.1)]
forecasts(Runner(jobs=2, checkpoint=sys.argv[1]), make_panel(400), members)
"""
    process = python(script(tmp_path, body), folder, slow.log, start_new_session=True)
    try:
        wait_until(lambda: len(list(folder.glob("*.chunk"))) >= 3)
        children = psutil.Process(process.pid).children()
        assert set(slow.calls()) <= {child.pid for child in children}
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        # The pipes close only when the workers, who inherited them, are gone too.
        _, err = process.communicate(timeout=60)
    finally:
        process.kill()
    assert process.returncode != 0
    assert err.splitlines().count("KeyboardInterrupt") == (how == "ctrl-c"), err

    panel, again = make_panel(400), Logged(tmp_path / "second")
    resumed = forecasts(Runner(jobs=1, checkpoint=folder), panel, [*CHEAP, again])
    assert 0 < len(again.calls()) < 400
    assert_same(resumed, forecasts(Runner(jobs=1), panel, [*CHEAP, again]))


def test_a_script_without_a_main_guard_runs_once_with_its_own_member(tmp_path):
    body = """
from fforma import FFORMA
print("started")

class Pid:
    name = "pid"
    def forecast(self, y, horizon, season_length):
        return [y[-1] + (os.getpid() != PARENT)] * horizon

PARENT = os.getpid()
data = {f"s{i}": [1.0, 3, 2, 5, 4, 6, 5, 8, 7, 9 + i] for i in range(6)}
model = FFORMA(horizon=2, preset="paper", pool=["naive", Pid()], combiner="median", jobs=2)
frame = model.fit(data).predict(data, members=True)
print((frame["pid"] - frame["naive"]).max())
"""
    out, _ = output_of(python(script(tmp_path, body)))
    assert out.split() == ["started", "1.0"]


def test_predict_works_in_a_daemon_and_in_a_child_process(tmp_path, trained, walks):
    trained.save(tmp_path / "model.fforma")
    has_tsfeatures = importlib.util.find_spec("tsfeatures") is not None
    body = f"""
import multiprocessing

def in_a_daemon():
    import fforma
    data = { {name: y.tolist() for name, y in walks.items()} }
    print(float(fforma.load(sys.argv[1], jobs=2).predict(data)["FFORMA"].sum()))
    if {has_tsfeatures}:
        Runner(jobs=1).features(make_panel(1), engine="tsfeatures", max_history=50)
    print("tsfeatures" in sys.modules, multiprocessing.current_process().daemon)

def in_a_child():
    assert_same(forecasts(Runner(jobs=2), make_panel()), forecasts(Runner(jobs=1), make_panel()))

if __name__ == "__main__":
    for target in (in_a_daemon, in_a_child):
        context = multiprocessing.get_context("spawn")
        process = context.Process(target=target, daemon=target is in_a_daemon)
        process.start()
        process.join(200)
        print(process.exitcode)
"""
    out, err = output_of(python(script(tmp_path, body), tmp_path / "model.fforma"))
    expected = float(trained.predict(walks)["FFORMA"].sum())
    assert out.split() == [str(expected), "False", "True", "0", "0"], err


def test_a_cold_cache_compiles_once_without_writing_to_the_install_or_home(tmp_path):
    install, blocked, temporary = tmp_path / "install", tmp_path / "file", tmp_path / "tmp"
    source = Path(fforma.__file__).parent
    shutil.copytree(source, install / "fforma", ignore=shutil.ignore_patterns("__pycache__"))
    before = sorted(install.rglob("*"))
    # Nothing can be made below a file, even by root.
    blocked.touch()
    temporary.mkdir()
    places = ("HOME", "XDG_CACHE_HOME", "FFORMA_CACHE_DIR", "NUMBA_CACHE_DIR")
    env = {**os.environ, **dict.fromkeys(places, str(blocked / "no")), "TMPDIR": str(temporary)}
    env |= {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_DEBUG_CACHE": "1"}
    body = """
result = forecasts(Runner(jobs=2), make_panel(), [BuiltIn("theta"), BuiltIn("croston")])
print("result", result.means.sum(), result.failed.sum(), result.seconds.sum())
"""
    (cold, notice), (warm, silence) = (
        output_of(python(script(tmp_path, body), env=env, first_on_path=[install]))
        for _ in range(2)
    )
    assert notice.count("Compiling") == 1 and not silence
    saved = [line for line in cold.splitlines() if "data saved to" in line]
    assert saved and len(saved) == len(set(saved)) and "data saved to" not in warm
    assert list(temporary.rglob("*.nbc")) and sorted(install.rglob("*")) == before
    first, second = (out.partition("result ")[2].split()[:3] for out in (cold, warm))
    assert first[:2] == second[:2] and first[1] == "0"
    assert float(first[2]) < 0.5  # Compiling takes seconds, and is not charged to the members.


def test_warming_up_reaches_all_compiled_code(tmp_path):
    """Otherwise every worker would compile the rest for itself, unannounced."""
    body = """
from numba.core.dispatcher import Dispatcher
from fforma.pool.registry import BUILT_IN_NAMES
from fforma.execution.compilation import warm_up
from fforma.execution.tasks import FeatureTask
from fforma.data.panel import Panel

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("fforma")]
    functions = [f for one in modules for f in vars(one).values() if isinstance(f, Dispatcher)]
    return {f"{f.py_func.__qualname__}{signature}" for f in functions for signature in f.signatures}

members = [BuiltIn(name) for name in BUILT_IN_NAMES]
for part in [*FeatureTask("native").parts, *BUILT_IN_NAMES]:
    warm_up(part)
before, rng = loaded(), np.random.default_rng(0)
odd = [rng.poisson(0.3, 50) * 1.0, rng.normal(size=200), np.arange(20.0), rng.gamma(9, size=700)]
seasons = np.array([7, 52, 1, 24])
for panel in make_panel(60), Panel.from_arrays(odd, season_length=seasons, horizon=4):
    Runner(jobs=1).features(panel, engine="native", max_history=700)
    forecasts(Runner(jobs=1), panel, members, max_history=700)
print(bool(before), sorted(loaded() - before))
"""
    assert output_of(python(script(tmp_path, body)))[0].strip() == "True []"
