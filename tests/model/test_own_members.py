from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from runtime_tools import Logged

from fforma import FFORMA, FformaWarning, InputError, ModelFileError, load
from fforma.explaining.describe import describe_file


def test_a_subset_of_the_pool(trained, walks):
    weights = trained.weights(walks).set_index("unique_id")
    assert list(weights) == ["theta", "naive", "rw_drift"]
    np.testing.assert_allclose(weights.sum(axis=1), 1)


def test_predict_from_several_threads(trained, walks):
    parts = [{name: walks[name] for name in list(walks)[start::6]} for start in range(6)]
    with ThreadPoolExecutor(6) as pool:
        frames = list(pool.map(lambda part: trained.predict(part, level=80), parts))
    for part, frame in zip(parts, frames, strict=True):
        assert_frame_equal(frame, trained.predict(part, level=80), check_exact=True)


def test_own_members_are_used_and_asked_for_again(
    walks, quick_options, tmp_path, always_in_workers
):
    models = pytest.importorskip("statsforecast.models")
    own = [models.WindowAverage(4), Logged(tmp_path / "log")]
    model = FFORMA(pool=["naive", *own], **quick_options).fit(walks)
    frame = model.predict(walks, members=True, level=95)
    first = frame[frame["unique_id"] == "s1"]
    np.testing.assert_allclose(first["WindowAverage"], walks["s1"][-4:].mean())
    np.testing.assert_allclose(first["logged"], walks["s1"].mean())

    model.save(path := tmp_path / "model.fforma")
    assert "Your own members  WindowAverage, logged" in describe_file(path)
    for given, asked in ([], "WindowAverage, logged"), (own[:1], ": logged"):
        with pytest.raises(InputError, match=asked) as caught:
            load(path, pool=given)
        assert not isinstance(caught.value, ModelFileError)
    loaded = load(path, pool=own[::-1], jobs=2)
    assert_frame_equal(loaded.predict(walks, members=True, level=95), frame, check_exact=True)


def test_an_own_member_that_fails_is_counted(walks, quick_options):
    class Broken:
        name = "broken"

        def forecast(self, y, horizon, season_length):
            raise ZeroDivisionError

    with pytest.warns(FformaWarning, match="broken on 30"):
        model = FFORMA(pool=["naive", Broken()], **quick_options).fit(walks)
    assert model.fitted.summary["fallbacks"] == {"naive": 0, "broken": 30}
