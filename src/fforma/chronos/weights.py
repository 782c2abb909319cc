"""Finding the weights of Chronos-2, in a folder or by name, and telling which they are."""

import hashlib
import json
import os
import re
from contextlib import suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from fforma.errors import InstallationError, missing_extra
from fforma.messages import logger

PUBLISHED = "amazon/chronos-2"
FOLDER_VARIABLE = "FFORMA_CHRONOS_FOLDER"
LEVELS = (0.01, *(twentieths / 20 for twentieths in range(1, 20)), 0.99)

# Nothing else is downloaded or opened, so no pickle and no code of a model's is ever run.
_FILES = _CONFIG, _TENSORS = "config.json", "model.safetensors"
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")


class Weights(NamedTuple):
    """A checked folder, with the hash of its tensors and the text of its configuration."""

    folder: Path
    sha256: str
    config: str


def reason(error: BaseException) -> str:
    """What a library said, short enough to go into a message."""
    said = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return said.partition("\n")[0][:200].rstrip(". ")


def find(model: str | os.PathLike[str]) -> Weights:
    """The weights in a folder, or those of a name, which are downloaded once."""
    # Any folder named chronos on the path has a spec, but no origin.
    if not getattr(find_spec("chronos"), "origin", None):
        raise missing_extra("chronos-forecasting", "chronos")
    folder = Path(os.path.expanduser(model))  # noqa: PTH111
    is_name = isinstance(model, str) and _HUB_NAME.fullmatch(model)
    if model == PUBLISHED or (is_name and not folder.is_dir()):
        folder = _downloaded(str(model))
        cure = f"Delete {folder.parents[1]}, and the next run downloads them again."
    else:
        cure = f"Copy or download {_CONFIG} and {_TENSORS} there."
    if lacking := _lacking(folder):
        found = f"lacks {lacking[0]}" if os.path.isdir(folder) else "does not exist"  # noqa: PTH112
        raise InstallationError(f"The folder {folder} of Chronos-2's weights {found}. {cure}")

    from safetensors import SafetensorError

    try:
        stamps = [(folder / name).stat() for name in _FILES]
        return _read(folder.resolve(), *((one.st_size, one.st_mtime_ns) for one in stamps))
    except (SafetensorError, json.JSONDecodeError, UnicodeError) as error:
        raise InstallationError(
            f"The weights of Chronos-2 in {folder} are incomplete or damaged, as after a "
            f"download that did not finish. {cure}"
        ) from error
    except (OSError, MemoryError) as error:
        raise InstallationError(
            f"Cannot read the weights of Chronos-2 in {folder}: {reason(error)}."
        ) from error


def _lacking(folder: Path) -> list[str]:
    return [name for name in _FILES if not os.path.isfile(folder / name)]  # noqa: PTH113


def _downloaded(name: str) -> Path:
    """The hub is asked only for what its cache lacks."""
    from huggingface_hub import snapshot_download

    with suppress(OSError, ValueError):
        cached = Path(snapshot_download(name, allow_patterns=[*_FILES], local_files_only=True))
        if not _lacking(cached):
            return cached
    logger.info("Downloading %s from Hugging Face. Later runs use the copy on disk.", name)
    try:
        return Path(snapshot_download(name, allow_patterns=[*_FILES]))
    except Exception as error:  # The errors of its HTTP clients share no other base.
        way = f"set {FOLDER_VARIABLE} to" if name == PUBLISHED else "name"
        raise InstallationError(
            f"Cannot download {name} from Hugging Face: {reason(error.__cause__ or error)}. Check "
            f"the network and try again, or {way} a folder with its {_CONFIG} and {_TENSORS}."
        ) from error


@lru_cache(maxsize=4)
def _read(folder: Path, *stamps: tuple[int, int]) -> Weights:
    """The files' sizes and times make a change to them miss the cache."""
    from safetensors import safe_open

    config = (folder / _CONFIG).read_text("utf-8")
    settings = json.loads(config)
    with safe_open(folder / _TENSORS, "numpy"):  # It checks the file's length against its header.
        pass
    try:
        found = settings["architectures"], tuple(settings["chronos_config"]["quantiles"])
    except (KeyError, TypeError):
        found = None
    if found != (["Chronos2Model"], LEVELS):
        raise InstallationError(
            f"The model in {folder} is not a Chronos-2 with the {len(LEVELS)} quantiles of "
            f"{PUBLISHED}. Use that model, or one that was fine-tuned from it."
        )
    with (folder / _TENSORS).open("rb") as file:
        return Weights(folder, hashlib.file_digest(file, "sha256").hexdigest(), config)
