"""Print the path of the newest final Python on the PATH or among pyenv's versions."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path


def candidates():
    yield Path(sys.executable)
    for folder in os.get_exec_path():
        yield from (p for p in Path(folder).glob("python3.*") if re.fullmatch(r"\.\d+", p.suffix))
    if shutil.which("pyenv"):
        root = subprocess.run(["pyenv", "root"], capture_output=True, text=True).stdout.strip()
        yield from Path(root).glob("versions/3.*/bin/python3")


def version(python):
    """Empty for one that is no final release or cannot make an environment, as an inactive shim."""
    code = (
        "import ensurepip, sys; assert sys.version_info[3] == 'final'; print(*sys.version_info[:3])"
    )
    try:
        said = subprocess.run([python, "-c", code], capture_output=True, text=True).stdout
    except OSError:
        return []
    return [int(part) for part in said.split()]


print(max(candidates(), key=version))
