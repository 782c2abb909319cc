"""Import paths that a release documented, and where their names are now.

Programs, projects written by `fforma init` and logged MLflow models go on using the old paths.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A name is looked for in each of the modules in turn. A folder that is gone has none.
MOVED: dict[str, tuple[str, ...]] = {
    "fforma.data.folds": ("fforma.validation.folds",),
    "fforma.data.options": ("fforma.io.options",),
    "fforma.data.reading": ("fforma.io.reading",),
    "fforma.data.splitters": ("fforma.validation.splitters",),
    "fforma.evaluation.features": ("fforma.feature_tables",),
    "fforma.evaluation.pipeline": (),
    "fforma.evaluation.pipeline.scoring": ("fforma.integrations.dvc.evaluate_stage",),
    "fforma.evaluation.pipeline.source": ("fforma.integrations.dvc.source",),
    "fforma.evaluation.pipeline.stages": ("fforma.integrations.dvc.stages",),
    "fforma.evaluation.plots": ("fforma.explaining.plots",),
    "fforma.evaluation.report": ("fforma.reporting",),
    "fforma.evaluation.serving": ("fforma.integrations.mlflow.serving",),
    "fforma.evaluation.tracking": ("fforma.integrations.mlflow.tracking",),
    "fforma.evaluation.tuning": ("fforma.tuning.resumable",),
    "fforma.runtime": (),
    "fforma.runtime.describe": ("fforma.explaining.describe",),
    "fforma.runtime.output": ("fforma.model.output",),
    "fforma.runtime.recipe": ("fforma.model.recipe",),
}


class _MovedModules:
    """Finds and loads each old path as a module that holds the names of its successors."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=not MOVED[name])

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in reversed(MOVED[module.__name__]):
            names = vars(importlib.import_module(home)).items()
            vars(module).update({key: value for key, value in names if not key.startswith("__")})


def serve_moved_modules() -> None:
    """Make the old paths importable. Nothing is loaded until one is asked for."""
    # It goes first, or a folder of stale bytecode at an old path would pass for the package.
    sys.meta_path.insert(0, _MovedModules())
