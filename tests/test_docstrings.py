"""Every example in a docstring runs."""

import doctest
import importlib
from pathlib import Path

import pytest

import fforma

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")

PACKAGE = Path(fforma.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
# The extras that a module's examples need.
NEEDS = {
    "fforma.integrations.mlflow": "mlflow",
    "fforma.integrations.sktime": "sktime",
    "fforma.tuning": "skopt",
}


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_run(name, tmp_path, monkeypatch):
    for prefix, package in NEEDS.items():
        if name.startswith(prefix):
            pytest.importorskip(package)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.testmod(importlib.import_module(name), optionflags=flags, verbose=False)
    assert tried and not failed
