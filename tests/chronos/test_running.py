"""Batches, checkpoints, threads and memory, with a tiny untrained network."""

import numpy as np
import pytest

from fforma import FformaError
from fforma.chronos import Chronos2
from fforma.data.panel import Panel
from fforma.execution.runner import Runner
from fforma.pool.panel_members import Context

chronos, torch = pytest.importorskip("chronos"), pytest.importorskip("torch")
NO_MEMORY = RuntimeError("DefaultCPUAllocator: can't allocate memory: you tried to allocate 9 GB")


def walks(*lengths, horizon=3):
    series = [np.random.default_rng(n).normal(size=n).cumsum() for n in lengths]
    return Panel.from_arrays(series, horizon=horizon)


@pytest.fixture
def before_each_pass(monkeypatch):
    """Call a function with the lengths of the series in each pass of the network."""
    predict = chronos.Chronos2Pipeline.predict

    def install(function):
        def watched(self, inputs, **options):
            function([one["context"].shape[1] for one in inputs])
            return predict(self, inputs, **options)

        monkeypatch.setattr(chronos.Chronos2Pipeline, "predict", watched)

    return install


def test_only_unfinished_series_are_run_again(tiny, make_weights, before_each_pass, tmp_path):
    before_each_pass((passes := []).append)
    context = Context(runner=Runner(checkpoint=tmp_path))
    Chronos2(tiny).forecast_in(walks(30, 300, 31, 310), context)
    resumed = Chronos2(tiny).forecast_in(panel := walks(310, 50, 30, 30), context)
    Chronos2(make_weights(1)).forecast_in(walks(30), context)
    assert passes == [[310, 300], [31, 30], [50], [30]]
    fresh = Chronos2(tiny).forecast(panel)
    np.testing.assert_allclose(resumed.quantiles, fresh.quantiles, rtol=1e-3, atol=1e-3)


def test_it_says_nothing_but_its_progress(copied, capfd, recwarn):
    capfd.readouterr()
    context = Context(runner=Runner(progress=True))
    forecast = Chronos2(copied).forecast_in(walks(20, 200, horizon=40), context)
    assert np.isfinite(forecast.quantiles).all() and not recwarn
    assert capfd.readouterr().err.splitlines()[0].startswith("Chronos-2: 2/2 series")


def test_the_settings_of_pytorch_are_left_as_they_were(tiny, before_each_pass):
    threads, seed, during = torch.get_num_threads(), torch.random.get_rng_state(), []
    before_each_pass(lambda _: during.append(torch.get_num_threads()))
    Chronos2(tiny).forecast_in(walks(20), Context(threads=threads + 1))
    assert (during, torch.get_num_threads()) == ([threads + 1], threads)
    assert torch.equal(seed, torch.random.get_rng_state())


def test_batches_shrink_to_fit_in_memory(tiny, before_each_pass):
    def fail_above(most):
        def check(lengths):
            if len(lengths) > most:
                raise NO_MEMORY

        before_each_pass(check)

    expected = Chronos2(tiny).forecast(panel := walks(20, 21, 22, 23, 24)).quantiles
    fail_above(2)
    np.testing.assert_allclose(Chronos2(tiny).forecast(panel).quantiles, expected, atol=1e-3)
    fail_above(0)
    with pytest.raises(FformaError, match="too little memory to run Chronos-2"):
        Chronos2(tiny).forecast(panel)


def test_too_little_memory_for_the_weights(copied, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(chronos.Chronos2Model, "from_pretrained", fail)
    with pytest.raises(FformaError, match="too little memory to load Chronos-2"):
        Chronos2(copied).forecast(walks(20))
