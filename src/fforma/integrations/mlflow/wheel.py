"""This very installation as a wheel, for environments that have no index to get it from."""

import base64
import hashlib
import re
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

# The two distributions install the same module.
_ALTERNATIVES = {"xgboost": ("xgboost", "xgboost-cpu")}
_WHEEL = "Wheel-Version: 1.0\nGenerator: fforma\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def _pin(name: str) -> str:
    for candidate in _ALTERNATIVES.get(name, (name,)):
        with suppress(metadata.PackageNotFoundError):
            return f"{candidate}=={metadata.version(candidate)}"
    return name


def pinned_requirements() -> list[str]:
    """What forecasting needs, at the installed versions."""
    core = [line for line in metadata.requires("fforma") or () if "extra ==" not in line]
    return [_pin(re.split(r"[^\w.-]", line)[0]) for line in core]


def _record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def write_wheel(folder: Path) -> Path:
    """Pack the imported package, with pinned requirements, into a wheel in `folder`."""
    package, version = Path(__file__).parents[2], metadata.version("fforma")
    stem = f"fforma-{version}"
    files = {
        path.relative_to(package.parent).as_posix(): path.read_bytes()
        for path in sorted(package.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    fields = ["Metadata-Version: 2.1", "Name: fforma", f"Version: {version}"]
    fields += [f"Requires-Dist: {line}" for line in pinned_requirements()]
    files[f"{stem}.dist-info/METADATA"] = "\n".join([*fields, ""]).encode()
    files[f"{stem}.dist-info/WHEEL"] = _WHEEL.encode()
    record = f"{stem}.dist-info/RECORD"
    files[record] = "".join([*map(_record_line, files, files.values()), f"{record},,\n"]).encode()
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{stem}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path
