"""The preset `best`, as it ships."""

import re
from pathlib import Path

import numpy as np
import pytest

from fforma import FFORMA


def test_it_opens_without_the_extra_and_is_the_default_with_chronos_2():
    best, default = (FFORMA.pretrained(name).fitted for name in ("best", "accurate"))
    assert best.recipe.preset == "best" and best.recipe.options()["pool"] is None
    assert best.ensemble.members == (*default.ensemble.members, "chronos_2")
    assert best.ensemble.panel_members["chronos_2"].as_option() == "chronos_2"


def test_the_manual_forecasts_with_the_published_weights():
    pytest.importorskip("chronos")
    page = (Path(__file__).parents[2] / "docs" / "presets.md").read_text("utf-8")
    names = {}
    exec("\n".join(re.findall(r"^```py\n(.*?)^```", page, re.MULTILINE | re.DOTALL)), names)
    assert np.isfinite(names["forecasts"]["FFORMA"]).all()
