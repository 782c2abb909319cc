import pytest
from small_runs import quarterly_frame

from fforma import FFORMA

QUICK = {"max_depth": 2, "rounds": 5, "folds": 2}


@pytest.fixture(scope="session")
def models():
    """The published method and the fast preset on small data, and the shipped accurate model."""
    frame = quarterly_frame()
    trained = {p: FFORMA(preset=p, params=QUICK, jobs=1).fit(frame) for p in ("paper", "fast")}
    return trained | {"pretrained": FFORMA.pretrained(jobs=1)}


@pytest.fixture(scope="session", params=["paper", "fast", "pretrained"])
def model(request, models):
    return models[request.param]
