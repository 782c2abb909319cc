"""The errors and warnings that users see."""

import importlib
import sys
from types import ModuleType

from fforma.messages import redacted
from fforma.process_settings import hidden_in_our_process


class _Redacted(Exception):
    def __init__(self, *args: object) -> None:
        super().__init__(*(redacted(arg) if isinstance(arg, str) else arg for arg in args))


class FformaError(_Redacted):
    """A problem that the user can mend. The command prints it and exits with code 2."""


class InputError(FformaError, ValueError):
    """Data or settings that cannot be used."""


class ModelFileError(FformaError, ValueError):
    """A model file that cannot be opened."""


class NotFittedError(FformaError, RuntimeError):
    """A model was used before `fit`."""


class MissingExtraError(FformaError, ImportError):
    """An optional dependency is not installed."""


class InstallationError(FformaError):
    """A library that fforma needs is installed, but does not work on this machine."""


class FformaWarning(_Redacted, UserWarning):
    """The run went on, but not quite as asked."""


def missing_extra(package: str, extra: str) -> MissingExtraError:
    """The error for an optional package that is not installed."""
    return MissingExtraError(
        f"This needs {package}, which is not installed. Run: pip install {package} "
        f'(or, in a checkout of fforma: pip install ".[{extra}]")'
    )


def import_extra(module: str, *, package: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise missing_extra(package, extra) from error


def import_xgboost() -> ModuleType:
    """Import XGBoost, or say why its native library does not load."""
    try:
        with hidden_in_our_process("sklearn"):  # It takes ten times as long as XGBoost itself.
            return importlib.import_module("xgboost")
    except ModuleNotFoundError as error:
        raise InstallationError(
            f"This needs XGBoost, which cannot be imported: {error}. Run: pip install xgboost"
        ) from error
    except (ImportError, OSError, ValueError) as error:  # XGBoostError is a ValueError.
        # XGBoost lists the usual causes first, and the loader's own message last.
        said = " ".join(str(error).rpartition("Error message(s):")[2].split())
        if not any(name in said.lower() for name in ("libomp", "libgomp", "vcomp")):
            raise InstallationError(
                f"XGBoost's library cannot be loaded. Install xgboost again. It said: {said[:300]}"
            ) from error
        cure = {
            "darwin": "Run: brew install libomp",
            "win32": "Install the Microsoft Visual C++ Redistributable.",
        }.get(sys.platform, "Install libgomp, as with: apt-get install libgomp1")
        raise InstallationError(
            f"XGBoost cannot be loaded, because this machine lacks the OpenMP runtime. {cure}"
        ) from error
