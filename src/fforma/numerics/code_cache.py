"""Compiled code on disk: one checksummed file per function and signature.

Numba's own cache needs a writable folder even to read, and runs whatever bytes it finds there.
This one reads from read-only folders, and treats a damaged file as a missing one.
"""

import getpass
import hashlib
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

# Tells worker processes which temporary folder their parent has fallen back on.
TEMPORARY_FOLDER_VARIABLE = "FFORMA_TEMPORARY_CACHE_DIR"

# The files that this process could not store.
failed_writes: list[str] = []

# The shortcuts in compiling and loading rest on numba's insides, so a later one goes without them.
KNOWS_NUMBA = numba.version_info.short <= (0, 68)

_CHECKSUM_BYTES = 32
_config: Any = numba.config


def _chosen_folders() -> list[Path]:
    chosen = [os.environ.get(name) for name in ("FFORMA_CACHE_DIR", "NUMBA_CACHE_DIR")]
    return [Path(folder) for folder in chosen if folder]


def chosen_folder() -> Path | None:
    """The folder that the user asks for, whether or not it can be written to."""
    return next(iter(_chosen_folders()), None)


def _private_temporary_folder() -> Path:
    """Cached code gets executed, so a folder that someone else owns is never trusted."""
    if inherited := os.environ.get(TEMPORARY_FOLDER_VARIABLE):
        return Path(inherited)
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"fforma-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if isinstance(user, int) and folder.lstat().st_uid != user:
        return Path(tempfile.mkdtemp(prefix="fforma-"))
    return folder


@cache
def _folders() -> tuple[list[Path], Path | None]:
    """The read-only candidates that come before the first writable one, and that one."""
    read_only = []
    for folder in (*_chosen_folders(), platformdirs.user_cache_path("fforma")):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            read_only.append(folder)
        else:
            return read_only, folder
    try:
        return read_only, _private_temporary_folder()
    except OSError:
        return read_only, None


def cache_folder() -> Path | None:
    """The first writable place for compiled code; never the install folder."""
    return _folders()[1]


def _variant() -> str:
    return "checked" if _config.BOUNDSCHECK else "compiled"


def places_of(name: str) -> list[Path]:
    """Where the cache's file of this name may lie, in order of preference."""
    read_only, writable = _folders()
    return [folder / _variant() / name for folder in (*read_only, writable) if folder is not None]


def store(name: str, content: bytes) -> Path | None:
    """Write a file of the cache, whole or not at all. None if there is no place or no room."""
    if (folder := cache_folder()) is None:
        return None
    path = folder / _variant() / name
    partial = path.with_name(f"{secrets.token_hex(8)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        return partial.replace(path)
    except OSError:
        failed_writes.append(name)
        with suppress(OSError):
            partial.unlink()
        return None


def toolchain() -> tuple[Any, ...]:
    """The versions and settings that compiled code depends on, apart from its source and CPU."""
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    return python, numba.__version__, np.__version__, int(_config.OPT)


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def _loaded(context: Any, library: Any, description: Any, *rest: Any) -> Any:
    """Beside the machine code lies bitcode for compiled callers, which is slow to read.

    Only Python calls a cached function, so a stub that names its wrapper takes that place.
    """
    name, kind, (machine_code, _) = library
    stub = f'define void @"{description.llvm_cpython_wrapper_name}"() {{ unreachable }}'
    library = name, kind, (machine_code, llvm.parse_assembly(stub).as_bitcode())
    return compiler.CompileResult._rebuild(context, library, description, *rest)


class CheckedCache(caching.NullCache):
    """What a numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, function: Callable[..., Any], fingerprint: str) -> None:
        self._function, self._fingerprint = function, fingerprint

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        where = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        key = repr((where, signature, codegen.magic_tuple(), toolchain())).encode()
        digest = hashlib.sha256(key + (serialize.dumps(closure) if closure else b"")).hexdigest()
        return f"{self._fingerprint}/{function.__name__.strip('<>')}-{digest[:24]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if KNOWS_NUMBA:
            rtsys.initialize(target_context)
        else:
            target_context.refresh()  # It loads the whole compiler, which is slow.
        rebuild = _loaded if KNOWS_NUMBA else compiler.CompileResult._rebuild
        name = self._name(sig, target_context.codegen())
        for path in places_of(name):
            with suppress(Exception):  # Whatever is wrong with the file, compiling replaces it.
                content = path.read_bytes()
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == _checksum(name, payload):
                    return rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        name, payload = self._name(sig, cres.codegen), serialize.dumps(cres._reduce())
        if (path := store(name, _checksum(name, payload) + payload)) and _config.DEBUG_CACHE:
            print(f"[cache] data saved to {path}")
