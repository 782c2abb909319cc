"""What was written against a release, or by it, keeps working. Never regenerate its files."""

import importlib
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
import yaml
from releases import COMMITS, assert_as_stored, kept, released_file
from small_runs import CHEAP, POOL, quarterly_frame

from fforma.moved import MOVED

pytestmark = pytest.mark.usefixtures("isolated")

ROOT = Path(__file__).parents[1]
RELEASES = list(COMMITS)


def listed(release, name):
    return (kept(release) / f"{name}.txt").read_text("utf-8").split()


PATHS = sorted({path for release in RELEASES for path in listed(release, "import-paths")})
PAGES = [(release, page) for release in RELEASES for page in listed(release, "pages-with-examples")]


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


def examples_in(page, content):
    text = content.decode().replace("\r\n", "\n")
    if page.endswith(".md"):
        return re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    cells = json.loads(text)["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


@cache
def released_examples(release, page):
    return examples_in(page, released_file(release, page))


def examples_run_elsewhere(release, page):
    """Those that the page still has today or in a later release, whose tests run them."""
    today = examples_in(page, (ROOT / page).read_bytes()) if (ROOT / page).exists() else []
    later = [one for one in RELEASES[RELEASES.index(release) + 1 :] if (one, page) in PAGES]
    return {*today, *(example for one in later for example in released_examples(one, page))}


@pytest.mark.parametrize(("release", "page"), PAGES)
def test_a_releases_examples_run(release, page, tmp_path):
    examples, elsewhere = [*released_examples(release, page)], examples_run_elsewhere(release, page)
    # An example builds on those before it, so only the last ones can be spared.
    while examples and examples[-1] in elsewhere:
        examples.pop()
    if not examples:
        pytest.skip("A later manual has the same examples.")
    (tmp_path / "examples.py").write_text("\n".join(examples), "utf-8")
    environment = os.environ | {"MPLBACKEND": "Agg"}
    command = [sys.executable, "examples.py"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("release", "preset"), [("1.0.0", "paper"), ("1.1.0", "paper"), ("1.1.0", "fast")]
)
def test_a_project_that_its_init_wrote_runs_every_stage(release, preset, tmp_path):
    shutil.unpack_archive(kept(release) / "project.zip", tmp_path)
    quarterly_frame().to_csv("sales.csv", index=False)
    file = tmp_path / "params.yaml"
    params = yaml.safe_load(file.read_bytes()) | {"run": {"jobs": 1, "track": False}}
    params |= {"preset": preset, "learner": CHEAP["params"]}
    params["prepare"]["data"] = "sales.csv"
    if preset == "paper":
        params["pool"]["members"] = POOL
    if "forecast" in params:
        params["forecast"]["enabled"] = True
    file.write_text(yaml.safe_dump(params), "utf-8")
    for stage in yaml.safe_load((tmp_path / "dvc.yaml").read_bytes())["stages"].values():
        try:
            runpy.run_path(stage["cmd"].removeprefix("python "), run_name="__main__")
        except SystemExit as end:
            assert not end.code
        for out in stage["outs"]:
            name = out if isinstance(out, str) else next(iter(out))
            assert (tmp_path / name.replace("${preset}", preset)).exists()
    assert 0 < json.loads((tmp_path / "reports" / "metrics.json").read_bytes())["FFORMA"]["owa"] < 1


@pytest.mark.parametrize("release", RELEASES)
def test_a_model_that_it_logged_is_served(release):
    pyfunc = pytest.importorskip("mlflow.pyfunc")
    served = pyfunc.load_model(str(kept(release) / "logged-model"))
    result = served.predict(quarterly_frame(2, seed=5), params={"level": [90.0]})
    stored = kept(release) / "logged-forecasts.csv"
    assert_as_stored(result.astype({"ds": "datetime64[ns]"}), stored, 1e-5)
