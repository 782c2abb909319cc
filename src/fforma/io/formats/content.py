"""The content of a file or stream: unpacked within the limit, and as UTF-8 if it is text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any
from zipfile import BadZipFile, ZipFile

from fforma.data.limits import check_unpacked_size
from fforma.errors import InputError
from fforma.io.read_notes import ReadNotes
from fforma.messages import quoted

ZIP_MAGIC = b"PK\x03\x04"
_PACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, BadZipFile)
_BLOCK = 2**22
_KEPT_WHILE_MEASURING = 2**26

# UTF-32 comes first: its little-endian mark starts like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1255", "cp1256"]
_WORD = re.compile(rb"[\x80-\xff][\x40-\x7b\x7d-\xff ]{0,200}")
_CONTROL_CHARACTER = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE = 2**20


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
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or cut short: {error}.") from error
    return content


def _only_member(content: bytes, name: str) -> bytes:
    with ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), name)
        members = [own for own in archive.namelist() if not re.search("^__MACOSX|/$", own)]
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


def to_utf8(content: bytes, name: str, encoding: str | None, notes: ReadNotes) -> bytes:
    """Decode by `encoding`, else by the byte-order mark, else as UTF-8, else by a stated guess."""
    encoding = encoding or _marked_encoding(content)
    if encoding:
        content = _recode(content, name, encoding)
    if len(_CONTROL_CHARACTER.findall(content[:4096])) > 0.02 * len(content[:4096]) + 1:
        raise InputError(
            f"{name} is not text, Parquet or a workbook. If it is text, name its --encoding."
        )
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content.isascii() and not _is_utf8(content):
        content = _recode_by_guess(content, name, notes)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\0", b"").removesuffix(b"\x1a")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(content: bytes, name: str, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: this is not {encoding} text. Name the right --encoding."
        ) from None


def _is_utf8(content: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _SAMPLE):
            decoder.decode(content[start : start + _SAMPLE], start + _SAMPLE >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _recode_by_guess(content: bytes, name: str, notes: ReadNotes) -> bytes:
    first = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first.start() if first else 0) + 1
    sample = content[start : start + _SAMPLE]
    as_utf8 = sample.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(as_utf8))
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) > 3 * strays:
        encoding = "UTF-8 with stray cp1252 bytes"
        text = _STRAY_BYTE.sub(_as_western, content.decode(errors="surrogateescape"))
    else:
        encoding = _guess_code_page(sample)
        text = content.decode(encoding, errors="backslashreplace")
    example = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text[start : start + _SAMPLE])
    notes.note(
        f"{name} is not UTF-8 and was read as {encoding}"
        + (f", which gives {quoted(example[0])}" if example else "")
        + "; if that is wrong, name its --encoding."
    )
    return text.encode()


def _as_western(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="backslashreplace")


def _guess_code_page(sample: bytes) -> str:
    """Western text has accents between plain letters; other scripts have runs of high bytes."""
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if sum(length for length in runs if length > 2) <= 0.2 * sum(runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(_WORD.findall(sample)[:500])
    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
