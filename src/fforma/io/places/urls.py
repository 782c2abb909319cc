"""Files named by a URL, such as `s3://bucket/sales.csv`. fsspec reads and writes them."""

import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from fforma.errors import FformaError, InputError, MissingExtraError, import_extra
from fforma.messages import redacted, safe_cause, scrubbed

Source = TypeVar("Source")

# A scheme has two letters or more, so `C://data` is a path. fsspec chains schemes with `::`.
_URL = re.compile(r"([a-z][\w+.-]*::)*[a-z][\w+.-]+://", re.IGNORECASE)
_DRIVERS = {"s3": "s3fs", "s3a": "s3fs", "gs": "gcsfs", "gcs": "gcsfs", "abfs": "adlfs"}
_DRIVERS |= {"az": "adlfs", "http": "aiohttp", "https": "aiohttp", "sftp": "paramiko"}


def as_local(source: Source) -> Source | str:
    """The path that a `file://` URL names, which needs no fsspec. Anything else is returned."""
    if not isinstance(source, str) or not source.lower().startswith("file://"):
        return source
    from urllib.request import url2pathname

    return url2pathname(re.sub(r"^localhost(?=/)", "", source[len("file://") :]))


def is_url(source: Any) -> bool:
    """Whether `source` is a URL that needs fsspec, which a `file://` URL does not."""
    return isinstance(source, str) and bool(_URL.match(as_local(source)))


def shown(source: Any) -> str:
    """A path or URL for a message, without the password or signature that a URL may hold."""
    return redacted(str(source).replace(" ", "\0")).replace("\0", " ")


def _name(url: str) -> str:
    """That of the file or folder, without a query."""
    return Path(shown(url).partition("://")[2]).name


def _scheme(url: str) -> str:
    return url.partition("://")[0].rpartition(":")[2].lower()


def _file_system(url: str) -> tuple[Any, str]:
    core, scheme = import_extra("fsspec.core", package="fsspec", extra="fsspec"), _scheme(url)
    try:
        return core.url_to_fs(url)
    except ImportError as error:
        cure = f"Run: pip install {_DRIVERS[scheme]}" if scheme in _DRIVERS else str(error)
        raise MissingExtraError(f"The driver for {scheme}:// is not installed. {cure}") from None
    except ValueError as error:
        if "not known" not in str(error):
            raise
        raise InputError(f"Cannot open {shown(url)}: fsspec knows no {scheme}://.") from None


@contextmanager
def _explained(action: str, url: str) -> Iterator[None]:
    try:
        yield
    except (FformaError, MemoryError):
        raise
    except Exception as error:  # Each driver raises errors of its own.
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        if isinstance(error, FileNotFoundError):
            reason = "it does not exist, or its server cannot be reached"
        reason = scrubbed(str(reason), url).rstrip(".") or type(error).__name__
        raise InputError(f"Cannot {action} {shown(url)}: {reason}.") from safe_cause(error, url)


def _is_web(url: str) -> bool:
    return _scheme(url) in ("http", "https")


@contextmanager
def local_copy(source: Source) -> Iterator[Source | str]:
    """Download the file or folder at a URL, and yield the path of a copy that lasts for the block.

    The copy has the same name, so its extension still tells its format. A `file://` URL yields its
    path, and anything that is no URL is yielded as it is.
    """
    if not isinstance(source, str) or not is_url(source):
        yield as_local(source)
        return
    with tempfile.TemporaryDirectory(prefix="fforma-") as scratch:
        with _explained("read", source):
            system, path = _file_system(source)
            name = _name(source)
            copy = Path(scratch, name if name.strip(".") else "data")
            if _is_web(source) or not system.isdir(path):
                system.get_file(path, str(copy))
            else:
                _download_folder(system, path, copy)
        yield str(copy)


def _download_folder(system: Any, path: str, folder: Path) -> None:
    folder.mkdir()
    for name in system.find(path):
        target = folder.joinpath(*name.removeprefix(path.rstrip("/")).split("/"))
        # A store's keys are free text, which may hold `..` or mark a folder.
        if not name.endswith("/") and target.resolve().is_relative_to(folder.resolve()):
            target.parent.mkdir(parents=True, exist_ok=True)
            system.get_file(name, str(target))


def check_writable(url: str) -> None:
    """Refuse a URL whose driver is missing, that cannot be written, or that names a folder."""
    if _is_web(url):
        raise InputError(f"Cannot write to {shown(url)}: web addresses can only be read.")
    with _explained("write to", url):
        system, path = _file_system(url)
        if url.endswith("/") or system.isdir(path):
            raise InputError(f"Cannot write to {shown(url)}: it is a folder. Name a file in it.")


def exists(url: str) -> bool:
    with _explained("read", url):
        system, path = _file_system(url)
        return bool(system.exists(path))


@contextmanager
def uploaded(url: str) -> Iterator[Path]:
    """Yield a temporary path, whose file is uploaded if the block ends without an error."""
    check_writable(url)
    with tempfile.TemporaryDirectory(prefix="fforma-") as scratch:
        file = Path(scratch, "upload" + Path(_name(url)).suffix[:16])
        file.touch()
        yield file
        with _explained("write to", url):
            _upload(os.fspath(file), *_file_system(url))


def _rename(system: Any, old: str, new: str) -> None:
    from fsspec import AbstractFileSystem

    if type(system).mv is not AbstractFileSystem.mv:
        system.mv(old, new)
        return
    # The general `mv` does the same, but takes a name such as `run[1]` for a pattern.
    system.cp_file(old, new)
    system.rm_file(old)


def _upload(file: str, system: Any, path: str) -> None:
    if system.async_impl:  # The object stores, which show an object only once it is whole.
        system.put_file(file, path)
        return
    folder, slash, _ = path.rpartition("/")
    partial = f"{folder}{slash}.{secrets.token_hex(6)}.partial"
    try:
        with suppress(OSError):  # If the folder is needed and missing, the upload says so.
            system.makedirs(folder, exist_ok=True)
        system.put_file(file, partial)
        _rename(system, partial, path)
    except BaseException:
        with suppress(Exception):
            system.rm_file(partial)
        raise
