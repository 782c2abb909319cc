"""Print the requirements of some of pyproject.toml's extras and groups, for the Makefile.

On Linux `xgboost-cpu` takes the place of `xgboost`, which brings a large GPU library. Both install
the same files, so an environment that has one of them keeps it.
"""

import argparse
import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path


def xgboost_distribution() -> str:
    for name in ("xgboost", "xgboost-cpu"):
        if any(metadata.distributions(name=name)):
            return name
    return "xgboost-cpu" if sys.platform == "linux" else "xgboost"


def main() -> None:
    content = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    project = content["project"]
    sets = project["optional-dependencies"] | content["dependency-groups"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(sets))
    chosen = [line for name in parser.parse_args().names for line in sets[name]]
    for line in dict.fromkeys([*project["dependencies"], *chosen]):
        print(re.sub(r"^xgboost\b", xgboost_distribution(), line))


if __name__ == "__main__":
    main()
