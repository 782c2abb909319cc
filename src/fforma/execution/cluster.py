"""Running chunks on a Dask cluster. Checkpoints stay with the caller: no shared disk is needed."""

import os
import pickle
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any

from fforma.errors import FformaError, InputError, import_extra
from fforma.execution import compilation
from fforma.execution.chunks import CannotShipError
from fforma.execution.job import Job
from fforma.numerics.jit import code_fingerprint
from fforma.process_settings import one_blas_thread

CONNECT_SECONDS = 5.0
# How long a cluster may have no worker: at the start, and once work is under way.
FIRST_WORKER_SECONDS = 10.0
NEXT_WORKER_SECONDS = 60.0
# The same for a cluster that starts its own workers, which may have to wait for machines.
MANAGED_WORKER_SECONDS = 900.0
WAIT_VARIABLE = "FFORMA_DASK_WAIT"
# An adaptive cluster grows with its queue, so it is shown this many times the work it can take.
_BACKLOG = 4
_RECOUNT_SECONDS = 1.0


def _code_version(parts: Sequence[str]) -> list[str]:
    homes = "fforma.execution.tasks", *map(compilation.module_of, parts)
    return [code_fingerprint(home) for home in homes]


def _run_remotely(call: bytes) -> Any:
    """Other code would give other results, and they would be checkpointed as ours."""
    parts, version, function, arguments = pickle.loads(call)
    if _code_version(parts) != version:
        raise FformaError("A Dask worker has another version of fforma. Install the same on all.")
    with one_blas_thread():
        return function(*arguments)


class _Cluster:
    """A connected client, and what it last heard of the workers."""

    def __init__(self, client: Any, address: str, parts: list[str]) -> None:
        self._client, self._address, self._parts = client, address, parts
        self._version = _code_version(parts)
        self._executor = client.get_executor(pure=False)
        self._threads: dict[str, int] = {}
        self._counted = -_RECOUNT_SECONDS
        # Dask's cluster managers, which are what can adapt, leave this note with the scheduler.
        self._is_managed = bool(client.get_metadata("cluster-manager-info", None))

    def _call(self, function: Callable[..., Any], *arguments: Any) -> bytes:
        """As bytes, so that Dask does not search the arguments for its own keys."""
        return pickle.dumps((self._parts, self._version, function, arguments))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._executor.submit(_run_remotely, self._call(function, *arguments))

    def _patience(self) -> float:
        if chosen := os.environ.get(WAIT_VARIABLE):
            if not chosen.isdecimal():
                raise InputError(f"{WAIT_VARIABLE} is a whole number of seconds, not {chosen!r}.")
            return float(chosen)
        if self._is_managed:
            return MANAGED_WORKER_SECONDS
        return NEXT_WORKER_SECONDS if self._threads else FIRST_WORKER_SECONDS

    def _wait_for_workers(self) -> dict[str, int]:
        started, patience, has_told = time.monotonic(), self._patience(), False
        # An adaptive cluster starts a worker only once a task is waiting.
        request = self._client.submit(int, pure=False)
        while not (threads := self._client.nthreads()):
            if (waited := time.monotonic() - started) > patience:
                raise FformaError(
                    f"The Dask scheduler at {self._address} has no workers after {waited:.0f} "
                    f"seconds. Start some with `dask worker {self._address}`, or allow more "
                    f"seconds in {WAIT_VARIABLE}."
                )
            if waited > FIRST_WORKER_SECONDS and not has_told:
                has_told = True
                print(f"Waiting for a Dask worker to join {self._address}.", file=sys.stderr)
            time.sleep(0.2)
        request.release()
        return threads

    def threads(self) -> int:
        """How many tasks the workers can run at once. Waits a while if there is no worker."""
        if time.monotonic() - self._counted >= _RECOUNT_SECONDS:
            self._threads = self._client.nthreads() or self._wait_for_workers()
            self._counted = time.monotonic()
        return sum(self._threads.values())

    def capacity(self) -> int:
        """For how many workers to hand out chunks."""
        return self.threads() * (_BACKLOG if self._is_managed else 1)

    def _on_machines(self, calls: list[tuple[list[str], bytes]]) -> list[Any]:
        futures = [
            self._client.submit(
                _run_remotely, call, workers=workers, allow_other_workers=True, pure=False
            )
            for workers, call in calls
        ]
        while not all(future.done() for future in futures):
            self.threads()
            time.sleep(0.02)
        return [future.result() for future in futures]

    def compile(self) -> None:
        """Once per machine, shared out among its workers."""
        self.threads()
        by_host: dict[str, list[str]] = {}
        for worker in self._threads:
            by_host.setdefault(worker.rpartition(":")[0], []).append(worker)
        machines = list(by_host.values())
        ask = self._call(compilation.uncompiled, self._parts)
        found = self._on_machines([(workers, ask) for workers in machines])
        if cold := [(w, name) for w, names in zip(machines, found, strict=True) for name in names]:
            print("Compiling fforma's code on the workers, once per machine.", file=sys.stderr)
            self._on_machines([(w, self._call(compilation.compile_part, name)) for w, name in cold])


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, AssertionError) as error:
        raise InputError(
            f"{address!r} is no scheduler address. It looks like tcp://127.0.0.1:8786."
        ) from error
    except (OSError, TypeError, ImportError) as error:
        raise FformaError(
            f"Cannot reach a Dask scheduler at {address}. Check the address, or start one with: "
            "dask scheduler"
        ) from error


def run_on_cluster(job: Job, address: str) -> None:
    """Finish the job. Dask itself runs a lost worker's chunks again elsewhere."""
    distributed = import_extra("distributed", package="distributed", extra="dask")
    with _connect(distributed, address) as client:
        try:
            cluster = _Cluster(client, address, job.parts)
            cluster.compile()
            job.run_on(cluster.submit, cluster.capacity, job.packed_tasks())
        except FformaError:
            raise
        except CannotShipError as error:
            raise InputError(
                f"One of your own pool members cannot be sent to the Dask workers: {error}"
            ) from error
        except distributed.KilledWorker as error:
            raise FformaError(
                "One chunk of series has killed several Dask workers. Their logs say why."
            ) from error
        except (OSError, CancelledError) as error:
            raise FformaError(
                f"The work on the Dask scheduler at {address} was cut off. With a checkpoint "
                "folder, the same call resumes it."
            ) from error
        except (ImportError, RuntimeError) as error:
            raise FformaError(
                f"The Dask cluster at {address} cannot run the work. Its scheduler and workers "
                f"need the same version of fforma installed. It said: {error}"
            ) from error
