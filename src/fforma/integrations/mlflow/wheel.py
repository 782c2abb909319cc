"""This very installation as a wheel, for environments that have no index to get it from."""

import base64
import hashlib
import re
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from fforma.version import __version__

_WHEEL = "Wheel-Version: 1.0\nGenerator: fforma\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
_ENTRY_POINTS = "[console_scripts]\nfforma = fforma.cli:main\n"


def _exactly(*distributions: str) -> str:
    """The version of the first that is installed, as in `==1.2`. PyPI has no label like `+cpu`."""
    for name in distributions:
        with suppress(metadata.PackageNotFoundError):
            return "==" + metadata.version(name).partition("+")[0]
    return ""


def pinned_requirements(*extras: str) -> list[str]:
    """What forecasting needs, at the installed versions.

    On Linux `xgboost-cpu` takes the place of `xgboost`: the same module without the GPU code.
    """
    core = [line for line in metadata.requires("fforma") or () if "extra ==" not in line]
    names = [re.split(r"[^\w.-]", line)[0] for line in core] + [*extras]
    xgboost = _exactly("xgboost", "xgboost-cpu")
    return [
        *(name + _exactly(name) for name in names if not name.startswith("xgboost")),
        f'xgboost-cpu{xgboost}; sys_platform == "linux"',
        f'xgboost{xgboost}; sys_platform != "linux"',
    ]


def _record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def write_wheel(folder: Path) -> str:
    """Pack the imported package, with pinned requirements, into a wheel in `folder`.

    Returns its version. That ends in a local label, as in `1.0.0+sha1a2b`, which public package
    indexes refuse, so a requirement of this version can only be met by this file.
    """
    package = Path(__file__).parents[2]
    files = {
        path.relative_to(package.parent).as_posix(): path.read_bytes()
        for path in sorted(package.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    label = hashlib.sha256("".join(map(_record_line, files, files.values())).encode()).hexdigest()
    version = f"{__version__}+sha{label[:12]}"
    stem = f"fforma-{version}"
    fields = ["Metadata-Version: 2.1", "Name: fforma", f"Version: {version}"]
    fields += [f"Requires-Dist: {line}" for line in pinned_requirements()]
    files[f"{stem}.dist-info/METADATA"] = "\n".join([*fields, ""]).encode()
    files[f"{stem}.dist-info/WHEEL"] = _WHEEL.encode()
    files[f"{stem}.dist-info/entry_points.txt"] = _ENTRY_POINTS.encode()
    record = f"{stem}.dist-info/RECORD"
    files[record] = "".join([*map(_record_line, files, files.values()), f"{record},,\n"]).encode()
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return version
