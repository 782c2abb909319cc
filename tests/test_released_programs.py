"""What was written against release 1.0.0, or by it, keeps working. Never regenerate its files."""

import importlib
import json
import os
import re
import runpy
import shutil
import subprocess
import sys

import pytest
import yaml
from releases import assert_as_stored, kept, released_file
from small_runs import CHEAP, POOL, quarterly_frame

from fforma.moved import MOVED

pytestmark = pytest.mark.usefixtures("isolated")

KEPT = kept("1.0.0")
PATHS = (KEPT / "import-paths.txt").read_text("utf-8").split()
EXAMPLES = (KEPT / "pages-with-examples.txt").read_text("utf-8").split()


@pytest.mark.parametrize("path", PATHS)
def test_a_documented_name_can_be_imported(path):
    module, _, name = path.partition(":")
    found = importlib.import_module(module)
    assert not name or hasattr(found, name)


def test_old_paths_give_the_very_objects_of_the_new_ones():
    from fforma.data.options import ReadOptions

    from fforma.io import options

    assert ReadOptions is options.ReadOptions
    documented = {path.partition(":")[0] for path in PATHS}
    assert {old for old, homes in MOVED.items() if homes} <= documented


def code_of(page):
    text = released_file("1.0.0", page).decode()
    if page.endswith(".md"):
        return re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    cells = json.loads(text)["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_releases_examples_run(page, tmp_path):
    (tmp_path / "examples.py").write_text("\n".join(code_of(page)), "utf-8")
    environment = os.environ | {"MPLBACKEND": "Agg"}
    command = [sys.executable, "examples.py"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_project_that_its_init_wrote_runs_every_stage(tmp_path):
    shutil.unpack_archive(KEPT / "project.zip", tmp_path)
    quarterly_frame().to_csv("sales.csv", index=False)
    file = tmp_path / "params.yaml"
    quick = {"pool": {"members": POOL}, "learner": CHEAP["params"]}
    params = yaml.safe_load(file.read_bytes()) | quick | {"run": {"jobs": 1, "track": False}}
    file.write_text(yaml.safe_dump(params), "utf-8")
    for stage in yaml.safe_load((tmp_path / "dvc.yaml").read_bytes())["stages"].values():
        try:
            runpy.run_path(stage["cmd"].removeprefix("python "), run_name="__main__")
        except SystemExit as end:
            assert not end.code
        for out in stage["outs"]:
            name = out if isinstance(out, str) else next(iter(out))
            assert (tmp_path / name.replace("${preset}", "paper")).exists()
    assert 0 < json.loads((tmp_path / "reports" / "metrics.json").read_bytes())["FFORMA"]["owa"] < 1


def test_a_model_that_it_logged_is_served():
    pyfunc = pytest.importorskip("mlflow.pyfunc")
    served = pyfunc.load_model(str(KEPT / "logged-model"))
    result = served.predict(quarterly_frame(2, seed=5), params={"level": [90.0]})
    assert_as_stored(result.astype({"ds": "datetime64[ns]"}), KEPT / "logged-forecasts.csv", 1e-5)
