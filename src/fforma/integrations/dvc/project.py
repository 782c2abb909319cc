"""A new DVC project, made from the files of our own pipeline."""

import json
import os
import re
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fforma
from fforma.errors import InputError
from fforma.integrations.dvc.settings import files_among
from fforma.integrations.dvc.source import dependency
from fforma.io.places.urls import as_local, is_url
from fforma.messages import logger
from fforma.predict_options import FORECAST
from fforma.tracking import DEFAULT_NAME, check_model_name

# A project cannot do without these, so they must be ours. Of the others, the user's own are kept.
_ESSENTIAL = ("dvc.yaml", "params.yaml", "pipeline/")
_COPIED = (
    *("dvc.yaml", "params.yaml", "pipeline/*.py"),
    *(".dvc/config", ".dvc/.gitignore", ".dvcignore", ".gitignore"),
    *(f"{folder}/README.md" for folder in ("features", "mlruns", "models", "reports")),
)
_README = """\
# Forecasting with fforma

Run these in the environment that has fforma, dvc, mlflow and scikit-optimize.

```sh
dvc repro           # trains on `prepare.data` in params.yaml, and writes models/ and reports/
dvc metrics show
dvc plots show
fforma forecast DATA --model models/{preset}.fforma --out forecast.csv
fforma forecast DATA --model 'models:/{name}@champion' --out forecast.csv
mlflow ui --backend-store-uri sqlite:///mlruns/mlflow.db
```

After upgrading fforma, run `dvc repro --force`. Experiments (`dvc exp run`) start from a git
commit, so first run `git add . && git commit -m "Start the project"`.
"""


def _template_folder() -> Path:
    """A wheel holds the files in `fforma/template`; an editable install has the originals."""
    package = Path(fforma.__file__).parent
    for folder in package / "template", package.parents[1]:
        if (folder / "dvc.yaml").is_file():
            return folder
    raise InputError("This installation of fforma lacks the project's files. Install it again.")


def _with_settings(params: str, preset: str | None, values: Mapping[str, Any]) -> str:
    """params.yaml with other values, and its comments as they were. JSON is valid YAML."""
    if preset is not None:
        params = re.sub(r"(?m)^preset: \w+", f"preset: {preset}", params)
    for name, value in values.items():
        line = f"  {name}: {json.dumps(value, ensure_ascii=False)}"
        if len(around := re.split(rf"(?m)^  {name}: \S+", params)) > 1:
            params = line.join(around)
        else:
            params = params.replace("  fill:", f"{line}\n  fill:", 1)
    return params


def _path_setting(name: str, data: str, folder: Path) -> str:
    """A file as the project will find it: from its own folder, so that a clone can too."""
    from fforma.io.places.datasets import DATASET_NAMES

    path, folder = Path(as_local(data)).expanduser().resolve(), folder.resolve()
    is_named = name == "data" and data.lower() in DATASET_NAMES
    if is_named and not path.is_file() and not any(path.rglob("*.parquet")):
        return data
    if is_url(data):
        raise InputError("The pipeline reads local data. Fetch it with `dvc import-url`.")
    if not path.exists():
        raise InputError(f"There is no file, folder or data set named {data}.")
    if folder.is_relative_to(path):
        raise InputError(f"The project cannot lie inside its data, {data}. Choose another folder.")
    try:
        setting = Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # It is on another drive.
        setting = path.as_posix()
    if not path.is_relative_to(folder):
        logger.info(
            "%s lies outside the project, so a clone needs it at %s too. To keep them together, "
            "move it into the project, change prepare.%s in params.yaml, and `dvc add` it.",
            data,
            setting,
            name,
        )
    return setting


def _check(preset: str | None, options: Mapping[str, Any], has_data: bool) -> None:
    """Refuse now what the stages would refuse."""
    preparing = {name: options[name] for name in ("holidays", "outliers") if name in options}
    point = {name: options[name] for name in FORECAST if name in options}
    if preset is not None or preparing or point:  # Without any, the slow imports are spared.
        from fforma.model.forecast_settings import ForecastSettings
        from fforma.model.options import Options

        Options(preset="paper" if preset is None else preset, **preparing).recipe()
        ForecastSettings.of(**point)
    if not has_data and isinstance(code := options.get("holidays"), str):
        from fforma.preparation.effects.public_holidays import check_code, looks_like_code

        if looks_like_code(code) and "holidays" not in files_among(options):
            check_code(code)  # With data, it could be the name of a column.


def _git(folder: Path, *arguments: str) -> int | None:
    """The exit code, or None if there is no git."""
    try:
        return subprocess.run(["git", *arguments], cwd=folder, capture_output=True).returncode
    except OSError:
        return None


def init_project(
    folder: str | os.PathLike[str],
    *,
    data: str | None = None,
    preset: str | None = None,
    model_name: str | None = None,
    **options: Any,
) -> list[str]:
    """Write a DVC project, and start a git repository unless the folder is in one.

    Parameters
    ----------
    folder : str or path
        Where the project goes.
    data : str, optional
        The file, folder of Parquet parts or data set to train on. By default `m3`.
    preset : str, optional
        `paper` (the default), `accurate`, `fast` or `best`.
    model_name : str, optional
        The name under which MLflow registers the models. By default that of the folder.
    **options
        Further values for the `prepare` section of params.yaml, such as `horizon` and `holidays`,
        and the `point`, `floor` and `cap` of its sections `evaluate` and `forecast`.

    Returns
    -------
    list of str
        Files that were there already, such as `.gitignore`. Nothing is ever overwritten.
    """
    folder, template = Path(folder).expanduser(), _template_folder()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the project.")
    _check(preset, options, data is not None)
    if model_name is None:
        model_name = re.sub(r"[^\w.-]+", "-", folder.resolve().name).strip("-.") or DEFAULT_NAME
    check_model_name(model_name, "--model-name")
    others = files_among(options)
    for name, given in (others if data is None else {"data": data} | others).items():
        options[name] = _path_setting(name, given, folder)
    files = {
        path.relative_to(template).as_posix(): path.read_text(encoding="utf-8")
        for pattern in _COPIED
        for path in sorted(template.glob(pattern))
    }
    # The library is installed there, and no part of the project.
    files["dvc.yaml"] = re.sub(r"(?m)^ +- src/fforma\n", "", files["dvc.yaml"])
    for name in others:  # DVC cannot depend on a setting that is null, so the template lacks these.
        first = "      - features/source.txt\n"
        line = f"      - {dependency(name)}  # Remove this if that is no longer a file.\n"
        files["dvc.yaml"] = files["dvc.yaml"].replace(first, first + line, 1)
    values = options | {"model_name": model_name}
    files["params.yaml"] = _with_settings(files["params.yaml"], preset, values)
    files["README.md"] = _README.format(preset=preset or "paper", name=model_name)

    present = [name for name in files if os.path.lexists(folder / name)]
    if clashes := [name for name in present if name.startswith(_ESSENTIAL)]:
        raise InputError(f"{folder / clashes[0]} exists, so nothing was written. Use a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    # The first code is 1 only inside a repository that does not ignore the folder.
    if _git(folder, "check-ignore", "dvc.yaml") != 1 and _git(folder, "init") != 0:
        files[".dvc/config"] += "    no_scm = true\n"
    for name, text in files.items():
        if name not in present:
            (folder / name).parent.mkdir(exist_ok=True)
            with (folder / name).open("x", encoding="utf-8", newline="\n") as file:
                file.write(text)
    return present
