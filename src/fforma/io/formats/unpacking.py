"""The bytes of a file or stream, unpacked, and never more than the limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from fforma.data.limits import check_unpacked_size
from fforma.errors import InputError

ZIP_MAGIC = b"PK\x03\x04"
_PACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_BLOCK = 2**22
_KEPT_WHILE_MEASURING = 2**26


def read_stream(stream: Any, name: str) -> bytes:
    """All of an open file."""
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block.encode(errors="replace") if isinstance(block, str) else block)
        check_unpacked_size(content.tell(), name)
    return content.getvalue()


def unpack(content: bytes, name: str) -> bytes:
    """Undo gzip, bzip2, xz, or a zip of one file. Anything else is returned as it is."""
    try:
        for magic, opener in _PACKERS.items():
            if re.match(magic, content):
                return _unpacked(lambda opener=opener: opener(io.BytesIO(content)), name)
        if content.startswith(ZIP_MAGIC):
            return _only_member(content, name)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{name} is damaged or cut short: {error}.") from error
    return content


def _only_member(content: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), name)
        members = [
            member
            for member in archive.namelist()
            if not member.endswith("/") and not member.startswith("__MACOSX")
        ]
        if "[Content_Types].xml" in members or "mimetype" in members:
            return content
        if len(members) != 1:
            raise InputError(f"{name} holds {len(members)} files. Unpack it, and name one of them.")
        return _unpacked(lambda: archive.open(members[0]), name)


def _unpacked(reopen: Callable[..., Any], name: str) -> bytes:
    """A large file is first measured without being kept, so that a bomb costs no memory."""
    with reopen() as stream:
        start = stream.read(_KEPT_WHILE_MEASURING)
        size = len(start)
        while block := stream.read(_BLOCK):
            size += len(block)
            check_unpacked_size(size, name)
    check_unpacked_size(size, name)
    if size == len(start):
        return start
    with reopen() as stream:
        return stream.read(size)
