"""Calls from several threads leave the settings of the process as they were."""

import logging
import os
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from small_runs import CHEAP, promoted_frame
from threadpoolctl import threadpool_info, threadpool_limits

from fforma import FFORMA, backtest
from fforma.evaluation.repeated_warnings import each_warning_once
from fforma.process_settings import one_blas_thread, own_warnings
from fforma.reporting import write_report


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@contextmanager
def in_another_thread(block):
    """Yield a function that ends the block, so that two blocks can overlap without nesting."""
    entered, leave = threading.Event(), threading.Event()

    def stay():
        with block:
            entered.set()
            leave.wait(60)

    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(stay)
        assert entered.wait(60)
        try:
            yield lambda: (leave.set(), done.result())
        finally:
            leave.set()


@pytest.mark.parametrize("action", ["ignore", "error"])
def test_one_threads_warnings_are_not_anothers(action, recwarn):
    before = list(warnings.filters)
    with in_another_thread(own_warnings(action)) as end_the_other:
        warnings.warn("heard", stacklevel=1)
        with own_warnings("ignore"):
            end_the_other()
            warnings.warn("ignored", stacklevel=1)
            with own_warnings("error"), pytest.raises(UserWarning):
                warnings.warn("raised", stacklevel=1)
    assert [str(warning.message) for warning in recwarn] == ["heard"]
    assert warnings.filters == before


def test_overlapping_backtests_each_hide_only_their_own_repeats():
    with warnings.catch_warnings(record=True, action="always") as shown:
        before = warnings.showwarning
        with in_another_thread(each_warning_once()) as end_the_other:
            for _ in range(2):
                warnings.warn("outside", stacklevel=1)
            with each_warning_once():
                end_the_other()
                for _ in range(2):
                    warnings.warn("inside", stacklevel=1)
        assert warnings.showwarning is before
    assert [str(warning.message) for warning in shown] == ["outside", "outside", "inside"]


def test_blas_gets_its_threads_back_when_the_last_call_ends():
    limit = threadpool_limits(2, "blas")
    try:
        with threadpool_limits():  # Its end lets other threads set limits.
            before = blas_threads()
        with in_another_thread(one_blas_thread()) as end_the_other, one_blas_thread():
            end_the_other()
            assert blas_threads() <= {1}
        assert blas_threads() == before
    finally:
        limit.restore_original_limits()
        with threadpool_limits():
            pass


def settings_of_the_process():
    import matplotlib

    loggers = [logging.getLogger(name) for name in (None, "fforma")]
    return {
        "warnings": (list(warnings.filters), warnings.showwarning, warnings.warn),
        "surroundings": (dict(os.environ), os.getcwd(), sys.stdout, sys.stderr),  # noqa: PTH109
        "loggers": [(logger.level, list(logger.handlers)) for logger in loggers],
        "threads": blas_threads(),
        "plots": dict.copy(matplotlib.rcParams),
        "random": (random.getstate(), repr(np.random.get_state())),  # noqa: NPY002
    }


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_the_library_leaves_no_trace(tmp_path):
    def work(country):
        data, options = promoted_frame(4), CHEAP | {"horizon": 4, "holidays": country}
        model = FFORMA(**options).fit(data)
        write_report(model.forecast(data), tmp_path / "report.html", model=model)
        model.plot(data)
        backtest(data.dropna(), combiners=(), **options)

    work("DE")  # Importing other libraries may change settings.
    before = settings_of_the_process()
    work("FR")
    assert settings_of_the_process() == before
