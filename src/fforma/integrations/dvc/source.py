"""The first stage, which lets one setting name either a path or a data set."""

from pathlib import Path

from fforma.errors import InputError
from fforma.integrations.dvc.settings import PARAMS, Settings

SOURCE = Path("features/source.txt")

_NOTE = "# DVC can only depend on a path, so this folder stands for the data set of its name.\n*\n"


def locate(settings: Settings) -> None:
    """Check that the data exists, and give a data set a path."""
    from fforma.io.datasets import DATASET_NAMES

    path = Path(settings.data)
    if not path.exists():
        if settings.data.lower() not in DATASET_NAMES:
            raise InputError(
                f"There is no file or folder {path}, which prepare.data in {PARAMS} names. Give "
                "a path from the project's folder, a full path, or a data set such as m3."
            )
        path.mkdir()
        (path / ".gitignore").write_text(_NOTE, encoding="utf-8")
    SOURCE.parent.mkdir(exist_ok=True)
    SOURCE.write_text(settings.data + "\n", encoding="utf-8")
