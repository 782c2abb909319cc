"""Blanks in a regressor: a state of their own, or values that went unrecorded."""

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.preparation.effects.problems import problems_of

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")

WEEKS = pd.date_range("2022-01-03", periods=130, freq="7D")


def errors(draw):
    """The mean absolute error of each of twenty seeded series, over its last ten weeks."""
    frames = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        x, level = draw(random)
        y = np.where(np.arange(130) < 120, level + random.normal(0, 8, 130), np.nan)
        frames.append(pd.DataFrame({"unique_id": seed, "ds": WEEKS, "x": x, "y": y, "true": level}))
    data = pd.concat(frames, ignore_index=True)
    model = FFORMA(pool=["naive", "moving_average"], combiner="mean", regressors=["x"], jobs=1)
    forecasts = model.fit(data).predict(data).merge(data)
    return (forecasts["FFORMA"] - forecasts["true"]).abs().groupby(forecasts["unique_id"]).mean()


@pytest.mark.parametrize("share", [0.2, 0.55, 0.8])
def test_a_blank_markdown_is_none(share):
    def draw(random):
        x = np.where(random.random(130) < share, np.nan, random.integers(5, 30, 130))
        return x, 500 + 10 * np.nan_to_num(x)

    assert errors(draw).max() < 20


@pytest.mark.parametrize("begun_late", [False, True])
def test_a_blank_temperature_is_no_state(begun_late):
    for seed in range(20):
        random = np.random.default_rng(seed)
        x = 15 + 10 * np.sin(np.arange(130) / 8.3) + random.normal(0, 0.5, 130)
        blank = np.arange(130) < 40 if begun_late else random.random(130) < 0.25
        data = pd.DataFrame({"ds": WEEKS, "x": np.where(blank, np.nan, x), "y": 500 + 10 * x})
        (problem,) = problems_of(read_panel(data, ReadOptions(regressors="x")), None)
        assert [cause.name for cause in problem.causes] == ["x"]
