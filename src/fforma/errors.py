"""The errors and warnings that users see."""

import importlib
from types import ModuleType


class FformaError(Exception):
    """A problem that the user can mend. The command prints it and exits with code 2."""


class InputError(FformaError, ValueError):
    """Data or settings that cannot be used."""


class ModelFileError(FformaError, ValueError):
    """A model file that cannot be opened."""


class NotFittedError(FformaError, RuntimeError):
    """A model was used before `fit`."""


class MissingExtraError(FformaError, ImportError):
    """An optional dependency is not installed."""


class FformaWarning(UserWarning):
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
