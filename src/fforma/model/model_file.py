"""The model file: a ZIP archive of JSON, raw arrays and boosters. It holds no code.

docs/model-file.md specifies it.
"""

import hashlib
import io
import json
import os
import platform
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import IO, Any, NamedTuple

from fforma.errors import FformaError, InputError, InstallationError, ModelFileError
from fforma.features.names import FEATURE_NAMES
from fforma.io.places.urls import local_copy, shown
from fforma.io.writing.files import write_bytes
from fforma.model.fitted import FittedModel, own_members
from fforma.model.migration import from_format_1, from_format_2
from fforma.model.recipe import PLAIN_OPTIONS
from fforma.model.state_codec import decode, encode
from fforma.state import State

FORMAT_VERSION = 3
MAX_FILE_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_JSON_BYTES = 32 * 2**20

Source = str | os.PathLike[str] | IO[bytes]

_MANIFEST, _STATE = "manifest.json", "state.json"
_MLFLOW_SCHEMES = ("models:/", "runs:/")
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "xgboost", "xgboost-cpu")
_SEAL_BYTES = 64
_NAME_LISTS = ("series_members", "panel_members", "own_members", "outside_members", "features")
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError)


class ModelFile(NamedTuple):
    """A file's verified contents, in today's format. `libraries` has the versions that wrote it."""

    format_version: int
    libraries: dict[str, str]
    state: State


def _digest(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()


def _json(value: Any) -> bytes:
    return json.dumps(value, indent=1, allow_nan=False).encode()


def _library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("fforma", *_LIBRARIES):
        with suppress(metadata.PackageNotFoundError):
            versions[package.removesuffix("-cpu")] = metadata.version(package)
    return versions


def _sealed_archive(parts: dict[str, bytes]) -> bytes:
    """A ZIP without dates, whose comment is the SHA-256 of every byte before it."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = bytes(_SEAL_BYTES)
        for name, content in parts.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            # Arrays of floats hardly shrink, and unpacking them would be most of the loading time.
            is_array = name.endswith(".bin")
            archive.writestr(
                entry, content, zipfile.ZIP_STORED if is_array else zipfile.ZIP_DEFLATED
            )
    body = buffer.getvalue()[:-_SEAL_BYTES]
    return body + _digest(body).encode()


def write_model(path: Source, state: State) -> None:
    """Write a model's state, whole or not at all. The same state gives the same bytes."""
    binary: dict[str, bytes] = {}
    parts = {_STATE: _json(encode(state, binary)), **binary}
    manifest = {
        "format": "fforma",
        "format_version": FORMAT_VERSION,
        "libraries": _library_versions(),
        "sha256": {name: _digest(content) for name, content in parts.items()},
    }
    parts = {_MANIFEST: _json(manifest), **parts}
    content = _sealed_archive(parts)
    if len(content) > MAX_FILE_BYTES or _too_large({n: len(part) for n, part in parts.items()}):
        raise InputError("The model is too large for a model file. Use fewer or shallower trees.")
    write_bytes(path, content)


def _too_large(sizes: dict[str, int]) -> bool:
    largest_json = max(sizes.get(_MANIFEST, 0), sizes.get(_STATE, 0))
    return sum(sizes.values()) > MAX_UNPACKED_BYTES or largest_json > MAX_JSON_BYTES


def _name(source: Source) -> str:
    return "<open file>" if hasattr(source, "read") else shown(source)


def _check_size(size: int, source: Source) -> None:
    if size > MAX_FILE_BYTES:
        raise ModelFileError(
            f"{_name(source)} is too large for a model file: "
            f"the limit is {MAX_FILE_BYTES / 2**20:,.0f} MB."
        )


def _path_content(path: Path, source: Source) -> bytes:
    size = path.stat().st_size
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "no ordinary file"
        raise ModelFileError(f"{_name(source)} is {kind}. Name a model file.")
    _check_size(size, source)
    return path.read_bytes()


def _open_file_content(file: IO[bytes]) -> bytes:
    if isinstance(file, io.TextIOBase):
        raise ModelFileError("A model is read from a file that is open in binary mode ('rb').")
    content = bytearray()
    while piece := file.read(2**20):
        content += piece
        _check_size(len(content), file)
    return bytes(content)


def file_content(source: Source) -> bytes:
    """The bytes at a path, a URL or an MLflow URI, or in an open file."""
    try:
        if isinstance(source, str) and source.startswith(_MLFLOW_SCHEMES):
            from fforma.tracking import fetch_model

            content = _path_content(fetch_model(source), source)
        elif isinstance(source, str | os.PathLike):
            with local_copy(source) as path:
                content = _path_content(Path(path).expanduser(), source)
        elif hasattr(source, "read"):
            content = _open_file_content(source)
        else:
            raise ModelFileError(
                f"A model is given by its path, a URL or an open file, not {source!r}."
            )
    except ModelFileError:
        raise
    except FileNotFoundError:
        raise ModelFileError(f"There is no model file at {_name(source)}.") from None
    except InputError as error:
        raise ModelFileError(str(error)) from error
    except (OSError, ValueError) as error:
        reason = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise ModelFileError(f"Cannot read {_name(source)}: {reason}.") from error
    if not content:
        raise ModelFileError(f"{_name(source)} is empty, so it is no model file.")
    return content


def _damaged(source: Source, reason: str) -> ModelFileError:
    return ModelFileError(
        f"The model file {_name(source)} is damaged: {reason}. Copy it again, or train it again."
    )


def _foreign(source: Source) -> ModelFileError:
    return ModelFileError(
        f"{_name(source)} is not an fforma model file. "
        "`fforma train` and `FFORMA.save` write those."
    )


def _unpack(archive: zipfile.ZipFile, name: str) -> bytes:
    """Never more than the size that the archive declares, which has been checked."""
    entry = archive.getinfo(name)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile(name)
    with archive.open(entry) as file:
        return file.read(entry.file_size)


def _manifest(archive: zipfile.ZipFile, source: Source) -> dict[str, Any]:
    manifest = json.loads(_unpack(archive, _MANIFEST)) if _MANIFEST in archive.namelist() else None
    if not isinstance(manifest, dict) or manifest.get("format") != "fforma":
        raise _foreign(source)
    version = manifest.get("format_version")
    if type(version) is not int or version < 1:
        raise _damaged(source, "it has no valid format version")
    if version > FORMAT_VERSION:
        raise ModelFileError(
            f"{_name(source)} has the newer model format {version}, and this version of "
            f"fforma reads formats up to {FORMAT_VERSION}. Upgrade fforma to open it."
        )
    return manifest


def _verified_parts(content: bytes, source: Source) -> tuple[dict[str, Any], dict[str, bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if _too_large({entry.filename: entry.file_size for entry in archive.infolist()}):
                raise ModelFileError(
                    f"{_name(source)} is too large for a model file once it is unpacked."
                )
            # The version comes first: a later format may be sealed in another way.
            manifest = _manifest(archive, source)
            if _digest(memoryview(content)[:-_SEAL_BYTES]).encode() != content[-_SEAL_BYTES:]:
                raise _damaged(source, "its checksum shows that it was altered or cut short")
            parts = {name: _unpack(archive, name) for name in manifest["sha256"]}
            for name, part in parts.items():
                if _digest(part) != manifest["sha256"][name]:
                    raise _damaged(source, f"the checksum of {name!r} shows that it was altered")
    except ModelFileError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, *_MALFORMED) as error:
        if not b"PK\x03\x04".startswith(content[:4]):
            raise _foreign(source) from error
        raise _damaged(source, "it was cut short or altered") from error
    return manifest, parts


@contextmanager
def expecting_a_model(source: Source) -> Iterator[None]:
    """Blame the file for whatever goes wrong in interpreting its contents."""
    try:
        yield
    except (ModelFileError, InstallationError):
        raise
    except (FformaError, *_MALFORMED) as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise ModelFileError(
            f"{_name(source)} does not hold a model that this version of fforma can use: "
            f"{detail.partition(chr(10))[0][:200].rstrip('.')}."
        ) from error


def read_model_file(source: Source) -> ModelFile:
    """Read and verify a file, or the one behind an MLflow URI; `ModelFileError` if it is bad."""
    return _interpreted(file_content(source), source)


def _interpreted(content: bytes, source: Source) -> ModelFile:
    manifest, parts = _verified_parts(content, source)
    with expecting_a_model(source):
        libraries = {name: str(version) for name, version in manifest["libraries"].items()}
        state = decode(json.loads(parts.pop(_STATE)), parts)
        if not isinstance(state, dict):
            raise TypeError("its state is no mapping")
        if manifest["format_version"] == 1:
            state = from_format_1(state)
        if manifest["format_version"] <= 2:
            state = from_format_2(state)
    return ModelFile(manifest["format_version"], libraries, state)


def read_model(source: Source) -> State:
    """The state that `write_model` was given, with lists in place of tuples."""
    return read_model_file(source).state


def _check_outline(state: State) -> None:
    for key in _NAME_LISTS:
        if not isinstance(state[key], list) or not all(isinstance(n, str) for n in state[key]):
            raise TypeError(f"{key} is no list of names")
    if unknown := set(state["settings"]) - set(PLAIN_OPTIONS):
        raise ValueError(f"it has the unknown setting {min(unknown)!r}")
    if unknown := set(state["features"]) - set(FEATURE_NAMES):
        raise ValueError(f"it needs the unknown feature {min(unknown)!r}")
    members = {*state["series_members"], *state["panel_members"], *state["outside_members"]}
    if not members or not members.issuperset(state["ensemble"]["members"]):
        raise ValueError("it weights members that its pool lacks")
    groups = state["summary"]["groups"].values()
    counts = [group[key] for group in groups for key in ("series", "season_length", "horizon")]
    if not counts or not all(isinstance(count, int) for count in counts):
        raise ValueError("it does not say what it was trained on")


def restore(state: State, pool: Sequence[Any], source: Source) -> FittedModel:
    """The model in a state that was read from `source`."""
    with expecting_a_model(source):
        _check_outline(state)
    # An error here is the caller's, not the file's.
    own = own_members(state["own_members"], pool)
    with expecting_a_model(source):
        return FittedModel.from_state(state, list(own.values()))


def holds_model(content: bytes, fitted: FittedModel, source: Source) -> bool:
    """Whether a file's content, in whatever format, is this very model."""

    def encoded(state: State) -> tuple[Any, dict[str, bytes]]:
        binary: dict[str, bytes] = {}
        return encode(state, binary), binary

    state, ours = _interpreted(content, source).state, encoded(fitted.state())
    if encoded(state) == ours:
        return True
    try:  # An older file lacks what has been added to the state since.
        return encoded(restore(state, fitted.recipe.members, source).state()) == ours
    except InputError:  # It needs other members of the user's own.
        return False


def open_model(source: Source, pool: Sequence[Any] = ()) -> FittedModel:
    """The model in a file or behind an MLflow URI. `pool` supplies the user's own members."""
    return restore(read_model(source), pool, source)
