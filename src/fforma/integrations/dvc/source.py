"""The first stage, which lets one setting name either a path or a data set."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

from fforma.errors import FformaWarning, InputError
from fforma.integrations.dvc.settings import PARAMS, Settings
from fforma.tracking import project_folder

SOURCE = Path("features/source.txt")
_STAGES = Path("dvc.yaml")

_NOTE = "# DVC can only depend on a path, so this folder stands for the data set of its name.\n*\n"


def _is_found(path: Path) -> bool:
    """An experiment's temporary copy first gets a link to data that lies beside the project.

    A link inside the copy would be committed with the experiment, and could replace the data.
    """
    if path.exists() or not (project_folder() / path).exists():
        return path.exists()
    link, project = Path(os.path.normpath(path.absolute())), project_folder()
    copies = project.resolve() / ".dvc" / "tmp"
    if link.is_relative_to(copies) and not link.is_relative_to(Path.cwd()):
        with suppress(OSError):
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to((project / path).resolve())
    if not path.exists():
        raise InputError(
            f"This experiment's copy of the project lacks {path}. Put the data in the project and "
            "track it with `dvc add` or `git add`, or run the experiment without --temp or --queue."
        )
    return True


def check_other_files(settings: Settings) -> None:
    """Check that the plan and the events exist, and warn if DVC would miss an edit of them."""
    for name, path in settings.other_files.items():
        if not _is_found(Path(path)):
            raise InputError(f"There is no file {path}, which prepare.{name} in {PARAMS} names.")
        stages = _STAGES.read_text(encoding="utf-8") if _STAGES.is_file() else ""
        if not any(f"- {entry}" in stages for entry in (dependency(name), path)):
            warnings.warn(
                f"DVC will not notice when {path} changes. In {_STAGES}, add the line "
                f"`- {dependency(name)}` to the deps of the stage prepare.",
                FformaWarning,
                stacklevel=2,
            )


def dependency(setting: str) -> str:
    """How dvc.yaml refers to the file that a setting of the section `prepare` names."""
    return f"${{prepare.{setting}}}"


def locate(settings: Settings) -> None:
    """Check that the data exists, and give a data set a path."""
    from fforma.io.places.datasets import DATASET_NAMES, is_dataset

    path = Path(settings.data)
    for other in settings.other_files.values():
        _is_found(Path(other))
    if not (path.exists() if is_dataset(settings.data) else _is_found(path)):
        if settings.data.lower() not in DATASET_NAMES:
            raise InputError(
                f"There is no file or folder {path}, which prepare.data in {PARAMS} names. Give "
                "a path from the project's folder, a full path, or a data set such as m3."
            )
        path.mkdir()
        (path / ".gitignore").write_text(_NOTE, encoding="utf-8")
    SOURCE.parent.mkdir(exist_ok=True)
    SOURCE.write_text(settings.data + "\n", encoding="utf-8")
