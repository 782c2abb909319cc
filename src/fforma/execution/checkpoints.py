"""Finished chunks on disk, one immutable file each, so that runs can share a folder unlocked.

A file is named after its SHA-256 and holds, little-endian: a signature, the numbers of tasks and
of series, their keys, each series' record size, and per task the CPU seconds and then the records.
"""

import hashlib
import os
import secrets
import struct
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fforma.arrays import IntArray, offsets_of, owners_of, ranges
from fforma.errors import FformaWarning
from fforma.execution.checkpoint_keys import KEY_BYTES, KEY_TYPE
from fforma.execution.chunks import Results
from fforma.numerics.code_cache import cache_folder

# The default folder is cut back to these bounds whenever a command starts.
KEPT_BYTES = 2 * 2**30
KEPT_FILES = 10_000
KEPT_DAYS = 7

_SIGNATURE = b"FFCHUNK1"
_HEADER = struct.Struct("<8sII")
_WHOLE, _PARTIAL = ".chunk", ".chunk-partial"
_ABANDONED_SECONDS = 3600


def _name_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32] + _WHOLE


def _remove(path: str | Path) -> None:
    with suppress(OSError):
        Path(path).unlink()


def _chunk_files(folder: Path) -> Iterator[os.DirEntry[str]]:
    """The finished files. Clears away, in passing, what killed runs left half written."""
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(_WHOLE):
                yield entry
            elif entry.name.endswith(_PARTIAL):
                with suppress(OSError):
                    if time.time() - entry.stat().st_mtime > _ABANDONED_SECONDS:
                        _remove(entry.path)


def _read_keys(path: str) -> tuple[NDArray[np.bytes_], NDArray[np.bytes_]]:
    """The keys of a file's tasks and series, without reading its records."""
    with open(path, "rb") as file:  # noqa: PTH123
        signature, tasks, series = _HEADER.unpack(file.read(_HEADER.size))
        size = (tasks + series) * KEY_BYTES
        if signature != _SIGNATURE or size > os.fstat(file.fileno()).st_size:
            raise ValueError("not a chunk")
        keys = np.frombuffer(file.read(size), KEY_TYPE)
    return keys[:tasks], keys[tasks:]


def _read_results(path: Path, tasks: int, series: int) -> tuple[IntArray, Results]:
    content = path.read_bytes()
    if _name_of(content) != path.name:
        raise ValueError("the checksum differs")
    start = _HEADER.size + (tasks + series) * KEY_BYTES
    sizes = np.frombuffer(content, "<i8", series, start)
    table = np.frombuffer(content, "<f8", offset=start + sizes.nbytes).reshape(tasks, -1)
    return sizes, Results(records=table[:, series:], seconds=table[:, :series])


class KeyedCheckpoints:
    """The records in a folder that concern some tasks and series, which it knows by index.

    It is given a key for each of them. A task without one is never stored.
    """

    def __init__(
        self, folder: Path, keys: Sequence[bytes | None], series: NDArray[np.bytes_]
    ) -> None:
        self._folder = folder
        self._is_keyed = np.array([key is not None for key in keys])
        self._task_keys = np.array([key or b"" for key in keys], KEY_TYPE)
        self._series_keys = series
        self._order = np.argsort(self._series_keys)
        self._sorted_keys = self._series_keys[self._order]
        self._has_warned = False

    def stored(self) -> Iterator[tuple[IntArray, IntArray, Results]]:
        """Tasks, series and their results, a file at a time. Damaged files are removed."""
        for entry in _chunk_files(self._folder):
            try:
                found = self._relevant_part(entry.path)
            except (ValueError, struct.error):
                _remove(entry.path)
            except OSError:
                continue  # Another run has pruned it, or it is someone else's.
            else:
                if found:
                    yield found

    def _relevant_part(self, path: str) -> tuple[IntArray, IntArray, Results] | None:
        task_keys, keys = _read_keys(path)
        tasks, rows = np.nonzero((self._task_keys[:, None] == task_keys) & self._is_keyed[:, None])
        if not len(tasks):
            return None
        # A panel may hold the same series several times.
        first = np.searchsorted(self._sorted_keys, keys)
        counts = np.searchsorted(self._sorted_keys, keys, "right") - first
        if not counts.any():
            return None
        sizes, (records, seconds, _) = _read_results(Path(path), len(task_keys), len(keys))
        with suppress(OSError):
            os.utime(path)
        columns = owners_of(counts)
        places = ranges(offsets_of(sizes)[columns], sizes[columns])
        results = Results(records[rows][:, places], seconds[rows][:, columns])
        return tasks, self._order[ranges(first, counts)], results

    def store(self, tasks: IntArray, series: IntArray, sizes: IntArray, results: Results) -> None:
        """Write a chunk. A failure, such as a full disk, costs one warning and not the run."""
        keyed = self._is_keyed[tasks]
        if not keyed.any():
            return
        parts = (
            self._task_keys[tasks[keyed]],
            self._series_keys[series],
            sizes.astype("<i8"),
            np.hstack([results.seconds[keyed], results.records[keyed]]).astype("<f8", copy=False),
        )
        header = _HEADER.pack(_SIGNATURE, keyed.sum(), len(series))
        content = b"".join([header, *(part.tobytes() for part in parts)])
        partial = self._folder / (secrets.token_hex(8) + _PARTIAL)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content)
            partial.replace(self._folder / _name_of(content))
        except OSError as error:
            _remove(partial)
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    f"Cannot write checkpoints to {self._folder}: {error.strerror or error}. The "
                    "run goes on, but if it is interrupted, what was not saved is fitted again.",
                    FformaWarning,
                    stacklevel=2,
                )


def prune(folder: Path) -> None:
    """Remove the files used longest ago, until the folder is within the `KEPT_*` bounds."""
    files = []
    for entry in _chunk_files(folder):
        with suppress(OSError):
            files.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    oldest, total = time.time() - KEPT_DAYS * 86_400, 0
    for count, (used, size, path) in enumerate(sorted(files, reverse=True), 1):
        total += size
        if used < oldest or total > KEPT_BYTES or count > KEPT_FILES:
            _remove(path)


def default_checkpoint_folder() -> Path | None:
    """The folder in the user's cache where commands checkpoint; None if nowhere is writable.

    Each call prunes it to 2 GB and 10,000 files, and drops what has not been used for a week.
    """
    if (cache := cache_folder()) is None:
        return None
    folder = cache / "checkpoints"
    prune(folder)
    return folder
