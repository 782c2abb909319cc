"""The second engine. Importing tsfeatures alters the process, so it runs in one of its own."""

import importlib.util
import json
import subprocess
import sys

import numpy as np
import pytest

from fforma.errors import MissingExtraError
from fforma.features import native, tsfeatures_engine
from fforma.features.names import FEATURE_NAMES

SCRIPT = """
import json, sys
import numpy as np
from fforma.features.tsfeatures_engine import compute
assert "tsfeatures" not in sys.modules
print(json.dumps([compute(np.array(y), m).tolist() for y, m in json.load(sys.stdin)]))
"""


@pytest.mark.skipif(importlib.util.find_spec("tsfeatures") is None, reason="needs tsfeatures")
def test_features_come_back_under_our_names():
    y = 50 + np.random.default_rng(0).normal(size=60).cumsum() + np.arange(60) % 4
    cases = [(y.tolist(), 4), ([1.0], 1), ([2.0] * 30, 12), ([1.0, 3.0, 2.0], 12)]
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], input=json.dumps(cases), capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    table = dict(zip(FEATURE_NAMES, np.array(json.loads(run.stdout)).T, strict=True))
    ours = dict(zip(FEATURE_NAMES, native.compute(y, 4), strict=True))
    assert table["series_length"].tolist() == [60, 1, 30, 3]
    for name in ("x_acf1", "ARCH.LM", "seas_pacf", "stability", "unitroot_kpss"):
        assert table[name][0] == pytest.approx(ours[name])
    undefined = {name for name, values in table.items() if np.isnan(values[0])}
    assert undefined <= {"arch_acf", "garch_acf", "arch_r2", "garch_r2"}


def test_missing_package_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "tsfeatures", None)
    with pytest.raises(MissingExtraError, match="pip install tsfeatures"):
        tsfeatures_engine.compute(np.arange(20.0), 1)
