"""Write outputs whole or not at all."""

import io
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import pandas as pd

from fforma.errors import InputError
from fforma.io.places import urls
from fforma.io.writing.encoders import ENCODERS, check_sheet_rows

PathLike = str | os.PathLike[str]
STANDARD_OUTPUT = "-"


def check_destination(
    path: PathLike, inputs: Iterable[Any] = (), *, table: bool = True, rows: int = 0
) -> None:
    """Raise `InputError` now if writing to `path` would fail, or harm an input, later.

    Parameters
    ----------
    path
        The destination: a path or a URL. Folders that do not exist yet are made when it is written.
    inputs
        What the run reads. Anything that is not the path of a file or folder is ignored.
    table
        Whether the extension must be one that `write_table` knows. False for models and reports.
    rows
        How many rows will be written, if that is known: an Excel sheet holds only so many.
    """
    if os.fspath(path) == STANDARD_OUTPUT:
        return
    if urls.is_url(path):
        _check_url(os.fspath(path), inputs)
    else:
        _check_local(path, inputs)
    if table and _extension(path) == ".xlsx":
        check_sheet_rows(rows)


def _check_local(path: PathLike, inputs: Iterable[Any]) -> None:
    try:
        target = _resolve(path)
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"Cannot write to {path}: it is a folder. Name a file in it.")
        for source in inputs:
            _check_not_input(path, target, source)
        _check_replaceable(path, target)
        folder = next(parent for parent in target.parents if parent.exists())
        with tempfile.TemporaryFile(dir=folder):
            pass
    except OSError as error:
        raise _write_error(path, error) from error


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` if the block ends without an error.

    The temporary file lies beside the destination and has the same extension. A failure to write,
    such as a full disk, is raised as `InputError` and leaves an existing file as it was.
    If `path` is a URL, the temporary file is a local one, and is uploaded at the end.
    """
    temporary = None
    try:
        if urls.is_url(path):
            with urls.uploaded(os.fspath(path)) as local:
                yield local
            return
        target = _resolve(path)
        _check_replaceable(path, target)
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix[:16]}")
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _write_error(path, error) from error
    finally:
        if temporary is not None:
            with suppress(OSError):
                temporary.unlink()


def write_bytes(destination: PathLike | IO[bytes], content: bytes) -> None:
    """Write to a path or a URL, whole or not at all, or to a binary file that is left open."""
    if isinstance(destination, str | os.PathLike):
        with atomic_path(destination) as temporary:
            temporary.write_bytes(content)
        return
    if not hasattr(destination, "write") or isinstance(destination, io.TextIOBase):
        raise InputError(
            "Give a path, a URL, or a file that is open in binary mode ('wb'); "
            f"got {type(destination).__name__}."
        )
    try:
        rest = content
        while rest:  # An unbuffered file may take only a part.
            written = destination.write(rest)
            rest = rest[written:] if written else b""
        if hasattr(destination, "flush"):
            destination.flush()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write to the open file: {error}.") from error


@contextmanager
def table_writer(path: PathLike) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Yield a function that appends frames with the same columns to one table.

    The table appears, also on standard output, only once it is whole.
    """
    encoder_of = ENCODERS[".csv" if os.fspath(path) == STANDARD_OUTPUT else _extension(path)]
    columns: list[Any] = []

    def append(frame: pd.DataFrame) -> None:
        columns[:] = columns or frame.columns
        if list(frame.columns) != columns:
            raise ValueError(f"Expected the columns {columns}, not {list(frame.columns)}.")
        encoder.write(frame)

    with _opened(path) as file, closing(encoder_of(file)) as encoder:
        yield append


@contextmanager
def _opened(path: PathLike) -> Iterator[IO[bytes]]:
    if os.fspath(path) != STANDARD_OUTPUT:
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            yield file
        return
    with tempfile.TemporaryFile() as spool:
        yield spool
        spool.seek(0)
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            shutil.copyfileobj(spool, sys.stdout.buffer)
        else:
            sys.stdout.write(spool.read().decode())
        sys.stdout.flush()


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write `frame` in the format of the extension; `-` is CSV on standard output."""
    with table_writer(path) as append:
        append(frame)


def _resolve(path: PathLike) -> Path:
    name = urls.as_local(os.fspath(path))
    if re.match(r"[a-z][a-z0-9]+:[/\\]", name) and not Path(Path(name).parts[0]).is_dir():
        raise InputError(f"{name} looks like a URL that lost a slash. Give URLs as text, with ://.")
    return _real_path(name)


def _real_path(name: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(name)))  # noqa: PTH111


def _extension(path: PathLike) -> str:
    names = os.fspath(path), urls.shown(os.fspath(path))  # The second lacks a URL's query.
    for extension in ENCODERS:
        if any(name.lower().endswith(extension) for name in names):
            return extension
    raise InputError(
        f"Cannot tell which format to write from the name {urls.shown(path)}. "
        f"End it with one of {', '.join(ENCODERS)}, or use - for standard output."
    )


def _check_url(url: str, inputs: Iterable[Any]) -> None:
    for source in filter(urls.is_url, inputs):
        if f"{urls.shown(url)}/".startswith(urls.shown(source).rstrip("/") + "/"):
            raise InputError(
                f"Cannot write to {urls.shown(url)}: it is an input, or lies inside one. "
                "Choose another place."
            )
    urls.check_writable(url)


def _check_not_input(path: PathLike, target: Path, source: Any) -> None:
    if not isinstance(source, str | os.PathLike) or source == "-" or urls.is_url(source):
        return
    original = _real_path(urls.as_local(os.fspath(source)))
    if original.is_dir():
        if original in target.parents:
            raise InputError(
                f"Cannot write to {path}: it is inside the input folder {source}. "
                "Choose a place outside it."
            )
    elif original.exists() and target.exists() and target.samefile(original):
        raise InputError(f"Cannot write to {path}: it is an input. Choose another name.")


def _check_replaceable(path: PathLike, target: Path) -> None:
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write to {path}: it is not an ordinary file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write to {path}: the file is read-only.")


def _write_error(path: PathLike, error: OSError) -> InputError:
    return InputError(f"Cannot write to {urls.shown(path)}: {error.strerror or error}.")
