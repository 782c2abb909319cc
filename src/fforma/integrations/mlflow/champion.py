"""Registering a model as a new version, which may take the `champion` alias.

The champion has learnt from most points of any later data, so its forecasts of them prove nothing.
Its settings therefore compete in its place, trained on the same data as the new version.
"""

import copy
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

from fforma.data.panel import Panel
from fforma.errors import FformaError, InputError
from fforma.estimator import FFORMA
from fforma.evaluation.backtesting import backtest
from fforma.messages import logger
from fforma.model.fitted import FittedModel
from fforma.model.model_file import open_model
from fforma.model.options import RUN_OPTIONS
from fforma.model.output import COLUMN
from fforma.model.summary import data_ends
from fforma.preparation.steps import KEEP_OUTLIERS
from fforma.process_settings import own_warnings
from fforma.tracking import unless_it_exists

CHAMPION = "champion"
# OWAs that differ by less than this differ by rounding.
_TIE = 1e-9
# These say what is forecast and where the work runs, so both sides take the new version's.
_SHARED_OPTIONS = ("horizon", "until", "season_length", "fill", "duplicates", *RUN_OPTIONS)
# These are settings that compete, even where the training's call gave them.
_OWN_OPTIONS = ("regressors", "past_regressors", "holidays", "outliers")


class Decision(NamedTuple):
    """`suspect` is set if the new version's data looks like a faulty export."""

    promoted: bool
    reason: str
    suspect: bool = False


def holidays_name(fitted: FittedModel) -> str | None:
    """The code, the column, or a hash of the user's own events."""
    if (holidays := fitted.recipe.preparation.holidays) is None:
        return None
    return holidays.code or holidays.column or f"events-{holidays.fingerprint()}"


def _taken_out(fitted: FittedModel) -> list[str]:
    """Where the holdouts' preparation is not the usual one.

    Naive2 gains by it as the members do, so OWAs on differently prepared holdouts do not compare.
    """
    holidays = holidays_name(fitted)
    keeps = fitted.recipe.preparation.outliers == KEEP_OUTLIERS
    return [f"holidays={holidays}"] * bool(holidays) + ["outliers=keep"] * keeps


def _validation_set(fitted: FittedModel) -> str:
    """What identifies the points that the validation score was measured on."""
    summary, recipe = fitted.summary, fitted.recipe
    points = summary["fingerprint"], recipe.scheme, recipe.origins, summary["holdouts"]
    return "/".join(map(str, (*points, *_taken_out(fitted))))


class Challenger:
    """A new version, and the data that it was trained on, if that is at hand."""

    def __init__(self, model: FFORMA, data: Any, read_options: dict[str, Any]) -> None:
        self.model = model
        self._read_options = {k: v for k, v in read_options.items() if k not in _OWN_OPTIONS}
        self._data = None if isinstance(data, str) and data == "-" else data

    @cached_property
    def _panel(self) -> Panel:
        if self._data is None:
            raise InputError("the new version's training data is not at hand")
        fitted = self.model.fitted
        model = self._untrained(fitted)
        with own_warnings("ignore"):  # The training has given them.
            panel = model.read_training_data(self._data, **self._read_options)[0]
        if fitted.recipe.holdouts(panel).panel.fingerprint() != fitted.summary["fingerprint"]:
            raise InputError("the data given is not what the new version was trained on")
        return panel

    @cached_property
    def tags(self) -> dict[str, str]:
        """The version's tags in the registry, from which later comparisons start."""
        fitted, end = self.model.fitted, self.ends.get("data_end")
        return {
            "validation_owa": str(fitted.summary["validation_owa"]),
            "validation_set": _validation_set(fitted),
            "preset": fitted.recipe.preset,
            **({"data_end": end} if end else {}),
        }

    @cached_property
    def ends(self) -> dict[str, str | None]:
        """What `data_ends` says of the training data. Older models do not record it."""
        summary = self.model.fitted.summary
        if "data_end" in summary:
            return {name: summary[name] for name in ("last_date", "data_end")}
        try:
            return data_ends(self._panel)
        except FformaError:
            return {}

    def _untrained(self, settings: FittedModel) -> FFORMA:
        shared = {name: getattr(self.model, name) for name in _SHARED_OPTIONS}
        return replace(FFORMA.from_fitted(settings), **shared)

    def has_settings_of(self, champion: FittedModel) -> bool:
        ours, theirs = self._untrained(self.model.fitted), self._untrained(champion)
        return vars(ours) == vars(theirs)

    def scores_against(self, champion: FittedModel) -> tuple[float, float, str]:
        """The OWA of the new settings and the champion's on equal terms, and those terms."""
        fitted, _ = self.model.fitted, self._panel  # Refuses data that is missing or wrong.
        ours, theirs = self._untrained(fitted), self._untrained(champion)
        logger.info("Training with the champion's settings, to compare the two on this data.")
        with own_warnings("ignore"):
            placing = ("scheme", "origins", "regressors")
            alike = all(getattr(ours, name) == getattr(theirs, name) for name in placing)
            if alike and _taken_out(fitted) == _taken_out(champion):
                rival = copy.copy(theirs).fit(self._data, **self._read_options).fitted
                if _validation_set(rival) == _validation_set(fitted):
                    scores = fitted.summary["validation_owa"], rival.summary["validation_owa"]
                    return *scores, "on the same holdouts"
            first, second = self._backtest(ours), self._backtest(theirs)
        return first, second, "in a backtest on each series' last horizon"

    def _backtest(self, model: FFORMA) -> float:
        result = backtest(self._data, model=model, combiners=(), level=(), **self._read_options)
        return float(result.leaderboard.set_index("method").loc[COLUMN, "owa"])


def _fault_of_data(challenger: Challenger, champion: FittedModel, version: Any) -> str | None:
    """How the new data falls short of the champion's, if it does."""
    if "data_end" in champion.summary:
        ours, theirs = challenger.ends.get("data_end"), champion.summary["data_end"]
    else:  # An older model has only a tag, of its very last date. One in the future was a typo.
        ours, theirs = challenger.ends.get("last_date"), version.tags.get("data_end", "")
        logged = datetime.fromtimestamp(version.creation_timestamp / 1000, UTC)
        theirs = theirs if theirs <= (logged + timedelta(days=1)).isoformat() else None
    if theirs and (ours is None or ours < theirs):
        end = f"ends at {ours}" if ours else "has no known end"
        return f"its data {end}, and that of version {version.version} ends at {theirs}"
    count, before = challenger.model.fitted.summary["series"], champion.summary["series"]
    if 2 * count < before:
        return f"its data has {count:,} series, and that of version {version.version} {before:,}"
    return None


def _decide(client: Any, name: str, challenger: Challenger) -> Decision:
    """Promote the first version, and later one whose settings do no worse on its data."""
    number = client.get_registered_model(name).aliases.get(CHAMPION)
    if number is None:
        return Decision(True, "there was no champion")
    version = client.get_model_version(name, number)
    new, old = challenger.tags, version.tags
    if (ours := challenger.model.fitted.summary["validation_owa"]) is None:
        return Decision(False, f"it has no validation score to set against version {number}")
    try:
        champion = open_model(f"models:/{name}/{number}")
        if fault := _fault_of_data(challenger, champion, version):
            return Decision(False, fault, suspect=True)
        if old.get("validation_set") == new["validation_set"]:
            theirs, where = float(old["validation_owa"]), "on the same holdouts"
        elif challenger.has_settings_of(champion):
            return Decision(True, f"it has the settings of version {number}, and new data")
        else:
            ours, theirs, where = challenger.scores_against(champion)
    except FformaError as error:
        why = str(error).rstrip(".")
        return Decision(False, f"version {number} cannot be scored on the same data: {why}")
    comparison = f"OWA {ours:.4f} against {theirs:.4f} for the settings of version {number} {where}"
    return Decision(ours <= theirs + _TIE, comparison)


def register(client: Any, name: str, run_id: str, challenger: Challenger) -> tuple[str, Decision]:
    """Make a run's model a new version, and give its number and what became of it."""
    with unless_it_exists():
        client.create_registered_model(name)
    source = f"{client.get_run(run_id).info.artifact_uri}/model"
    version = client.create_model_version(name, source, run_id, challenger.tags).version
    decision = _decide(client, name, challenger)
    client.set_model_version_tag(name, version, "comparison", decision.reason)
    if decision.promoted:
        client.set_registered_model_alias(name, CHAMPION, version)
    return version, decision
