import shutil

import numpy as np
import pandas as pd
import pytest

from fforma.chronos.weights import FOLDER_VARIABLE, LEVELS


@pytest.fixture(scope="session")
def make_weights(tmp_path_factory):
    """Save an untrained Chronos-2 of a few kilobytes, for tests that need no good forecasts."""
    chronos, torch = pytest.importorskip("chronos"), pytest.importorskip("torch")
    from chronos.chronos2.config import Chronos2CoreConfig

    def make(seed):
        patches = dict.fromkeys(("input_patch_size", "input_patch_stride", "output_patch_size"), 16)
        own = {"context_length": 8192, "quantiles": LEVELS, "max_output_patches": 2, **patches}
        own["use_reg_token"] = True
        sizes = {"d_model": 16, "d_kv": 8, "d_ff": 16, "num_layers": 1, "num_heads": 2}
        config = Chronos2CoreConfig(**sizes, initializer_factor=1.0, chronos_config=own)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            chronos.Chronos2Model(config).save_pretrained(folder := tmp_path_factory.mktemp("tiny"))
        return folder

    return make


@pytest.fixture(scope="session")
def tiny(make_weights):
    return make_weights(0)


@pytest.fixture
def copied(tiny, tmp_path):
    return shutil.copytree(tiny, tmp_path / "weights")


@pytest.fixture
def tiny_by_default(tiny, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tiny))


@pytest.fixture(autouse=True)
def no_folder_of_the_users(monkeypatch):
    monkeypatch.delenv(FOLDER_VARIABLE, raising=False)


@pytest.fixture
def shops():
    """Daily sales of four shops in two towns, with a count of visitors."""
    rng, days = np.random.default_rng(0), pd.date_range("2024-03-01", periods=40)
    index = pd.MultiIndex.from_product([list("abcd"), days], names=["unique_id", "ds"])
    frame = index.to_frame(index=False).assign(visitors=rng.normal(200, 30, len(index)))
    town = np.where(frame["unique_id"] < "c", "north", "south")
    return frame.assign(y=frame["visitors"] / 4 + rng.normal(size=len(index)), town=town)
