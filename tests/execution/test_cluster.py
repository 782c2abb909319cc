"""Real Dask workers, started as the docs say, on loopback."""

import json
import os
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from runtime_tools import CHEAP, Logged, assert_same, forecasts, make_panel, python, wait_until

from fforma.errors import FformaError
from fforma.execution import cluster
from fforma.execution.runner import Runner
from fforma.pool.registry import BuiltIn

distributed = pytest.importorskip("distributed")


@contextmanager
def dask(*arguments):
    options = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with python("-m", "dask", *arguments, *options, **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def scheduler(folder):
    file = folder / "scheduler.json"
    with dask("scheduler", "--port", 0, "--scheduler-file", file) as process:
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"], process


def test_from_no_workers_to_a_killed_worker_to_a_killed_scheduler(tmp_path, monkeypatch):
    panel, local = make_panel(80), Runner(jobs=1)
    with ExitStack() as stack:
        address, head = stack.enter_context(scheduler(tmp_path))
        remote = Runner(scheduler=address)
        with monkeypatch.context() as patch, pytest.raises(FformaError, match="has no workers"):
            patch.setattr(cluster, "FIRST_WORKER_SECONDS", 0.2)
            forecasts(remote, panel)

        options = ("--no-nanny", "--nthreads", 1, "--local-directory", tmp_path)
        nodes = [stack.enter_context(dask("worker", address, *options)) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)

        members = [*CHEAP, BuiltIn("theta")]
        assert_same(forecasts(remote, panel, members), forecasts(local, panel, members))
        tables = [
            r.features(make_panel(6), engine="native", max_history=50) for r in (remote, local)
        ]
        np.testing.assert_array_equal(*tables)

        with monkeypatch.context() as patch, pytest.raises(FformaError, match="another version"):
            patch.setattr(cluster, "_code_version", lambda modules: ["other"])
            forecasts(remote, panel)

        slow = Logged(tmp_path / "slow", pause=0.03)
        stored = Runner(scheduler=address, checkpoint=tmp_path / "checkpoints")
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(forecasts, stored, panel, [*CHEAP, slow])
            wait_until(lambda: slow.calls().count(nodes[0].pid) >= 5 or running.done())
            assert not running.done()
            nodes[0].kill()
            result = running.result(timeout=120)
        assert set(slow.calls()) == {node.pid for node in nodes}
        quick = Logged(tmp_path / "quick")
        assert_same(forecasts(stored, panel, [*CHEAP, quick]), result)
        assert not quick.calls()
        assert_same(result, forecasts(local, panel, [*CHEAP, quick]))
        assert set(quick.calls()) == {os.getpid()}

        doomed = Logged(tmp_path / "doomed", pause=0.2)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(forecasts, remote, panel, [doomed])
            wait_until(doomed.calls)
            head.kill()
            with pytest.raises(FformaError, match="cut off"):
                running.result(timeout=120)


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:  # Ours, and not listening.
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(FformaError, match=f"Cannot reach a Dask scheduler at {address}"):
            forecasts(Runner(scheduler=address), make_panel(2))


@pytest.mark.parametrize("address", ["nonsense://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address(address):
    with pytest.raises(FformaError, match="no scheduler address"):
        forecasts(Runner(scheduler=address), make_panel(2))


def test_an_adaptive_cluster_is_asked_for_its_first_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "FIRST_WORKER_SECONDS", 0.0)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **options) as adaptive:
        adaptive.adapt(minimum=0, maximum=1, interval="200ms")
        result = forecasts(Runner(scheduler=adaptive.scheduler_address), make_panel(10))
    assert_same(result, forecasts(Runner(jobs=1), make_panel(10)))
