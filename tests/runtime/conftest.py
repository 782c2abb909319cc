import numpy as np
import pytest

from fforma import FFORMA
from fforma.runtime import dispatch


@pytest.fixture
def always_in_workers(monkeypatch):
    monkeypatch.setattr(dispatch, "WORTH_STARTING_WORKERS", 0.0)
    monkeypatch.setattr(dispatch, "WORTH_SENDING", 0.0)


@pytest.fixture(scope="session")
def walks():
    rng = np.random.default_rng(0)
    return {f"s{i}": 50 + rng.normal(i % 3 - 1, 1, size=30).cumsum() for i in range(30)}


@pytest.fixture(scope="session")
def quick_options():
    params = {"max_depth": 2, "rounds": 5}
    return {"horizon": 3, "preset": "paper", "params": params, "use_pretrained": False, "jobs": 1}


@pytest.fixture(scope="session")
def trained(walks, quick_options):
    return FFORMA(pool=["theta", "naive", "rw_drift"], **quick_options).fit(walks)
