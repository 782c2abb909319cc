import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml

from fforma.cli import main
from fforma.integrations.dvc.settings import Settings
from fforma.integrations.dvc.source import check_other_files

ROOT = Path(__file__).parents[3]


def contents(folder):
    files = [p for p in Path(folder).rglob("*") if p.is_file() and ".git" not in p.parts]
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in files}


def test_a_project_has_our_stages_and_needs_nothing_else_of_the_checkout():
    assert main(["init", "project"]) == 0
    files = contents("project")
    ours = yaml.safe_load((ROOT / "dvc.yaml").read_text("utf-8"))
    for stage in ours["stages"].values():
        stage["deps"] = [path for path in stage["deps"] if not path.startswith("src")]
        script = stage["cmd"].split()[-1]
        assert files[script] == (ROOT / script).read_text("utf-8")
    assert yaml.safe_load(files["dvc.yaml"]) == ours
    assert "analytics = false" in files[".dvc/config"]


def test_the_wheel_is_given_every_file_that_init_copies():
    build = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["hatch"]["build"]
    packed = build["targets"]["wheel"]["force-include"]
    main(["init", "project"])
    for name in set(contents("project")) - {"README.md"}:
        source = "pipeline" if name.startswith("pipeline/") else name
        assert packed[source] == f"fforma/template/{source}"


def test_options_become_settings(monkeypatch):
    data = Path("sales #1 ü.csv")
    data.touch()
    options = "--preset fast --horizon 6 --id shop --id item --separator ;"
    assert main(["init", "project", "--data", str(data), *options.split()]) == 0
    monkeypatch.chdir("project")
    settings = Settings.read()
    assert (settings.data, settings.preset) == (f"../{data}", "fast")
    assert settings.model_name == "project"
    chosen = {"horizon": 6, "id": ["shop", "item"], "separator": ";"}
    assert chosen.items() <= settings.read_options.items()


def test_a_plan_and_events_become_settings_that_dvc_watches(monkeypatch, recwarn):
    Path("plan.csv").touch()
    Path("events.csv").write_text("ds\n2024-05-01\n")
    options = "--regressor promo --future plan.csv --holidays events.csv --keep-outliers"
    assert main(["init", "project", *options.split(), "--point", "mean", "--cap", "9"]) == 0
    assert main(["init", "norway", "--holidays", "NO"]) == 0
    monkeypatch.chdir("project")
    settings = Settings.read()
    assert settings.other_files == {"future": "../plan.csv", "holidays": "../events.csv"}
    assert (settings.read_options["regressors"], settings.estimator().outliers) == (
        ["promo"],
        "keep",
    )
    for section in settings.scoring_options, settings.forecast:
        assert (section["point"], section["cap"]) == ("mean", 9)
    watched = yaml.safe_load(Path("dvc.yaml").read_text("utf-8"))["stages"]["prepare"]["deps"]
    assert {"${prepare.future}", "${prepare.holidays}"} < set(watched)
    recwarn.clear()
    check_other_files(settings)
    assert not recwarn
    monkeypatch.chdir("../norway")
    assert Settings.read().estimator().holidays == "NO" and not Settings.read().other_files


def test_nothing_is_overwritten(capsys):
    Path("project").mkdir()
    Path("project/README.md").write_text("Mine.")
    assert main(["init", "project"]) == 0
    Path("project/dvc.yaml").unlink()
    before = contents("project")
    assert before["README.md"] == "Mine."
    assert main(["init", "project"]) == 2
    assert "params.yaml exists" in capsys.readouterr().err
    assert contents("project") == before


@pytest.mark.parametrize(
    "options",
    [
        "--data absent.csv",
        "--data .",
        "--preset finest",
        "--holidays XX",
        "--future absent.csv",
        "--point mode",
    ],
)
def test_a_mistake_writes_nothing(options):
    assert main(["init", "project", *options.split()]) == 2
    assert not Path("project").exists()


def test_git_is_started_only_where_it_is_needed(monkeypatch):
    subprocess.run(["git", "init", "-q", "outer"], check=True)
    Path("outer/.gitignore").write_text("ignored/\n")
    for name in "inner", "ignored":
        main(["init", f"outer/{name}"])
    assert not Path("outer/inner/.git").exists()
    assert Path("outer/ignored/.git").exists()
    monkeypatch.setenv("PATH", "")
    main(["init", "without"])
    assert "no_scm = true" in contents("without")[".dvc/config"]


def test_the_registered_name_comes_from_the_folder_or_the_flag(monkeypatch):
    assert main(["init", "Sales: north"]) == main(["init", "other", "--model-name", "2024"]) == 0
    for folder, name in ("Sales: north", "Sales-north"), ("../other", "2024"):
        monkeypatch.chdir(folder)
        assert Settings.read().model_name == name


def test_a_number_may_have_an_exponent_and_no_point(monkeypatch):
    main(["init", "project"])
    monkeypatch.chdir("project")
    params = Path("params.yaml")
    params.write_text(params.read_text("utf-8").replace("eta: null", "eta: 1e-2"), "utf-8")
    assert Settings.read().estimator().recipe().params.eta == 0.01


def test_init_says_which_preset_it_chose_and_that_experiments_need_a_commit(capsys):
    assert main(["init", "plain"]) == 0
    said = capsys.readouterr().err
    assert "trains the preset paper" in said and "`preset: accurate`" in said
    assert "before `dvc exp run`" in said and "git commit" in Path("plain/README.md").read_text()
    assert main(["init", "chosen", "--preset", "fast"]) == 0
    assert "paper" not in capsys.readouterr().err
