"""params.yaml, checked and turned into the library's options."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from fforma.data.limits import check_count
from fforma.errors import InputError
from fforma.io.dvc_experiment import project_folder
from fforma.io.mlflow_runs import DEFAULT_NAME, check_model_name
from fforma.io.options import ReadOptions
from fforma.io.yaml_files import read_yaml

if TYPE_CHECKING:
    from fforma.estimator import FFORMA

PARAMS = Path("params.yaml")
# DVC deletes a stage's outputs before it runs, so work worth keeping lies outside them.
CHECKPOINTS = Path(".checkpoints")

# The learner checks its own section.
_SECTIONS = {
    "prepare": ("data", *(option.name for option in fields(ReadOptions))),
    "holdouts": ("scheme", "origins", "max_history"),
    "features": ("engine",),
    "pool": ("members",),
    "tune": ("enabled", "trials", "seed"),
    "train": ("combiner", "seed", "use_pretrained"),
    "learner": None,
    "evaluate": ("levels",),
    "run": ("jobs", "scheduler", "track", "model_name"),
}


def _section(content: dict[str, Any], name: str) -> dict[str, Any]:
    """The section's settings that are not null."""
    section, known = content.get(name) or {}, _SECTIONS[name]
    if not isinstance(section, dict):
        raise InputError(f"In {PARAMS}, {name} must hold names with values; got {section!r}.")
    for key in section:
        if known and key not in known:
            raise InputError(
                f"In {PARAMS}, {name} has no setting {key!r}. Choose from: {', '.join(known)}."
            )
    return {key: value for key, value in section.items() if value is not None}


@dataclass(frozen=True)
class Settings:
    """The contents of params.yaml. Sections of the user's own are ignored."""

    preset: str
    sections: dict[str, dict[str, Any]]

    @classmethod
    def read(cls) -> Self:
        """Read params.yaml in the working folder."""
        content = read_yaml(PARAMS)
        if not isinstance(content, dict) or not content.get("preset"):
            raise InputError(f"{PARAMS} must name a preset, as in `preset: paper`.")
        sections = {name: _section(content, name) for name in _SECTIONS}
        if not sections["prepare"].get("data"):
            raise InputError(f"In {PARAMS}, prepare.data must name a file, folder or data set.")
        for name, key in ("tune", "enabled"), ("train", "use_pretrained"), ("run", "track"):
            if not isinstance(value := sections[name].get(key, False), bool):
                raise InputError(f"In {PARAMS}, {name}.{key} is true or false; got {value!r}.")
        check_model_name(
            sections["run"].get("model_name", DEFAULT_NAME), f"In {PARAMS}, run.model_name"
        )
        return cls(content["preset"], sections)

    @property
    def data(self) -> str:
        return str(self.sections["prepare"]["data"])

    @property
    def read_options(self) -> dict[str, Any]:
        return {key: value for key, value in self.sections["prepare"].items() if key != "data"}

    @property
    def model_path(self) -> Path:
        return Path("models", f"{self.preset}.fforma")

    @property
    def trials(self) -> int:
        """How many trials to tune with; 0 if tuning is off."""
        tune = self.sections["tune"]
        if not tune.get("enabled"):
            return 0
        return check_count(tune.get("trials", 30), f"tune.trials in {PARAMS}", 10_000)

    @property
    def search_seed(self) -> int:
        return self.sections["tune"].get("seed", 0)

    @property
    def levels(self) -> list[float]:
        return self.sections["evaluate"].get("levels", [])

    @property
    def track(self) -> bool:
        return self.sections["run"].get("track", True)

    @property
    def model_name(self) -> str:
        """The name in MLflow's registry."""
        return self.sections["run"].get("model_name", DEFAULT_NAME)

    @property
    def checkpoints(self) -> Path:
        """Experiments share them with the project."""
        return project_folder() / CHECKPOINTS

    @property
    def run_options(self) -> dict[str, Any]:
        chosen = {key: self.sections["run"].get(key) for key in ("jobs", "scheduler")}
        return {"checkpoint": self.checkpoints, "progress": True, **chosen}

    def estimator(self) -> "FFORMA":
        """The unfitted model. It starts from the pretrained one whenever `fit` would."""
        from fforma.estimator import FFORMA

        sections = self.sections
        model = FFORMA(
            preset=self.preset,
            pool=sections["pool"].get("members"),
            params=sections["learner"],
            **sections["holdouts"],
            **sections["features"],
            **sections["train"],
            **self.run_options,
        )
        model.use_pretrained = model.recipe(self.data).use_pretrained
        return model
