"""The network as PyTorch trains it, against the one that forecasts."""

from pathlib import Path

import numpy as np
import pytest

from fforma.networks.pretrained.network import PretrainedNetwork

torch = pytest.importorskip("torch")


@pytest.mark.parametrize("hidden", [(), ("wave", "drift", "rate_of_few")])
def test_pytorch_and_numpy_compute_the_same_network(monkeypatch, hidden):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "tools")
    from pretraining.descent import Schedule, Trainable
    from pretraining.sampling import Sampler

    torch.manual_seed(0)
    trainable = Trainable(Schedule(width=64, shared_width=32, blocks=2, hidden=hidden))
    torch.nn.init.normal_(trainable.last.weight, std=0.1)
    # The exported weights have half precision.
    trainable = trainable.half().float().requires_grad_(False)
    inputs = Sampler([], simulated=1.0).draw(np.random.default_rng(0), 80)[:3]
    exported = PretrainedNetwork.from_state(trainable.exported().state())
    pairs = zip(exported.outputs(*inputs), trainable(*map(torch.from_numpy, inputs)), strict=True)
    for in_numpy, in_pytorch in pairs:
        np.testing.assert_allclose(in_numpy, in_pytorch.numpy(), rtol=1e-3, atol=2e-3)
