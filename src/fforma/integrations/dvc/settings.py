"""params.yaml, checked and turned into the library's options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from fforma.data.limits import check_count
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.io.places.yaml_files import read_yaml
from fforma.predict_options import FORECAST
from fforma.tracking import DEFAULT_NAME, check_model_name, project_folder

if TYPE_CHECKING:
    from fforma.estimator import FFORMA

PARAMS = Path("params.yaml")
# DVC deletes a stage's outputs before it runs, so work worth keeping lies outside them.
CHECKPOINTS = Path(".checkpoints")

# In the section `prepare`, these are options of the estimator. The rest say how to read the data.
_PREPARATION = ("holidays", "outliers")
_TOTALS = ("totals", "totals_per", "totals_by")
_FORECAST = ("enabled", "levels", "quantiles", *FORECAST, "related", "fitted_values", *_TOTALS)
_SWITCHES = ("enabled", "use_pretrained", "track", "fitted_values", "totals")
# The learner checks its own section.
_SECTIONS = {
    "prepare": ("data", "future", *_PREPARATION, *(option.name for option in fields(ReadOptions))),
    "holdouts": ("scheme", "origins", "max_history"),
    "features": ("engine",),
    "pool": ("members",),
    "tune": ("enabled", "trials", "seed"),
    "train": ("combiner", "seed", "use_pretrained"),
    "learner": None,
    "evaluate": ("levels", *FORECAST),
    "run": ("jobs", "scheduler", "track", "model_name"),
}


def _section(content: dict[str, Any], name: str, known: Sequence[str] | None) -> dict[str, Any]:
    """The section's settings that are not null."""
    section = content.get(name) or {}
    if not isinstance(section, dict):
        raise InputError(f"In {PARAMS}, {name} must hold names with values; got {section!r}.")
    for key, value in section.items():
        if known and key not in known:
            raise InputError(
                f"In {PARAMS}, {name} has no setting {key!r}. Choose from: {', '.join(known)}."
            )
        if key in _SWITCHES and not isinstance(value, bool | None):
            raise InputError(f"In {PARAMS}, {name}.{key} is true or false; got {value!r}.")
    return {key: value for key, value in section.items() if value is not None}


def files_among(prepare: Mapping[str, Any]) -> dict[str, str]:
    """The settings of the section `prepare` that name a file besides the data."""
    files = {name: prepare[name] for name in ("future", "holidays") if prepare.get(name)}
    if "holidays" in files:
        from fforma.preparation.effects.own_events import names_a_file

        if not names_a_file(files["holidays"]):
            del files["holidays"]
    return files


@dataclass(frozen=True)
class Settings:
    """The contents of params.yaml. Sections of the user's own are ignored."""

    preset: str
    data: str
    track: bool
    model_name: str  # In MLflow's registry.
    sections: dict[str, dict[str, Any]]
    content: dict[str, Any]

    @classmethod
    def read(cls) -> Self:
        """Read params.yaml in the working folder."""
        content = read_yaml(PARAMS)
        if not isinstance(content, dict) or not content.get("preset"):
            raise InputError(f"{PARAMS} must name a preset, as in `preset: paper`.")
        sections = {name: _section(content, name, known) for name, known in _SECTIONS.items()}
        prepare, run = sections["prepare"], sections["run"]
        if not prepare.get("data"):
            raise InputError(f"In {PARAMS}, prepare.data must name a file, folder or data set.")
        if not isinstance(future := prepare.get("future", ""), str):
            raise InputError(f"In {PARAMS}, prepare.future must name a file; got {future!r}.")
        if not isinstance(holidays := prepare.get("holidays", ""), str):
            raise InputError(
                f"In {PARAMS}, prepare.holidays must be one code, column or file, or null; got "
                f'{holidays!r}. YAML reads NO as false, so write Norway as "NO".'
            )
        name = check_model_name(run.get("model_name", DEFAULT_NAME), f"In {PARAMS}, run.model_name")
        data, track = str(prepare["data"]), run.get("track", True)
        return cls(content["preset"], data, track, name, sections, content)

    @property
    def read_options(self) -> dict[str, Any]:
        others = ("data", *_PREPARATION)
        return {key: value for key, value in self.sections["prepare"].items() if key not in others}

    @property
    def other_files(self) -> dict[str, str]:
        """The plan and the user's own events, by the setting that names each."""
        return files_among(self.sections["prepare"])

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
    def scoring_options(self) -> dict[str, Any]:
        """What the evaluate stage scores, as keywords for `backtest`."""
        options = dict(self.sections["evaluate"])
        return {"level": options.pop("levels", []), **options}

    @property
    def forecast(self) -> dict[str, Any]:
        """Checked only when it is used: older projects may have a section of their own so named."""
        return _section(self.content, "forecast", _FORECAST)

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
            **{key: sections["prepare"][key] for key in _PREPARATION if key in sections["prepare"]},
            **sections["holdouts"],
            **sections["features"],
            **sections["train"],
            **self.run_options,
        )
        model.use_pretrained = model.recipe(self.data).use_pretrained
        return model
