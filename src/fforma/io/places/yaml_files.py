"""Settings in YAML, with numbers read as DVC and most other tools read them."""

import os
import re
from pathlib import Path
from typing import Any

import yaml

from fforma.errors import InputError
from fforma.io.places.urls import local_copy, shown


class _Loader(yaml.SafeLoader):
    """PyYAML follows YAML 1.1, where `1e-2` is text and only `1.0e-2` is a number."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"),
    list("-+.0123456789"),
)


def read_yaml(source: str | os.PathLike[str]) -> Any:
    """The contents of a YAML file, given by its path or URL."""
    try:
        with local_copy(source) as path:
            return yaml.load(Path(path).expanduser().read_bytes(), _Loader)
    except (OSError, yaml.YAMLError) as error:
        reason = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise InputError(f"Cannot read settings from {shown(source)}: {reason}.") from error
