"""Whether a new model version takes the `champion` alias."""

import copy
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from fforma.combine.cases import MetaDataset
from fforma.combine.scoring import OwaScorer
from fforma.data.panel import Panel
from fforma.errors import FformaError, InputError
from fforma.estimator import FFORMA
from fforma.model.fitted import FittedModel
from fforma.model.model_file import open_model
from fforma.preparation.conditioning import in_safe_units

CHAMPION = "champion"
# OWAs that differ by less than this differ by rounding.
_TIE = 1e-9


class Decision(NamedTuple):
    promoted: bool
    reason: str


def version_tags(fitted: FittedModel) -> dict[str, str]:
    """The validation score, and what identifies the points that it was measured on."""
    summary, recipe = fitted.summary, fitted.recipe
    points = summary["fingerprint"], recipe.scheme, recipe.origins, summary["holdouts"]
    return {
        "validation_owa": str(summary["validation_owa"]),
        "validation_set": "/".join(map(str, points)),
        "preset": recipe.preset,
    }


def _score_on_holdouts(champion: FittedModel, challenger: FFORMA, panel: Panel) -> float:
    """The OWA of the champion, as it stands, on the holdouts that validated the challenger."""
    if in_safe_units(panel)[0].fingerprint() != challenger.fitted.summary["fingerprint"]:
        raise InputError("the data given is not what the new version was trained on")
    holdouts = challenger.fitted.recipe.holdouts(panel)
    cases = champion.ensemble.complete(champion.recipe.cases(holdouts.history, challenger.runner))
    return OwaScorer.of(MetaDataset(holdouts, cases)).owa(champion.ensemble.predict(cases).mean)


def training_data_reader(
    model: FFORMA, data: Any, read_options: dict[str, Any]
) -> Callable[[], Panel]:
    """A function that reads the training data again, which is only needed now and then."""

    def read() -> Panel:
        if data is None or (isinstance(data, str) and data == "-"):
            raise InputError("the new version's training data is not at hand")
        with warnings.catch_warnings(action="ignore"):
            return copy.copy(model).read_training_data(data, **read_options)[0]

    return read


def decide(client: Any, name: str, model: FFORMA, read_data: Callable[[], Panel]) -> Decision:
    """Promote the first version, and later one whose OWA on the same points is no higher.

    The points are the new version's holdouts. If the champion was validated on just those, the two
    out-of-fold scores are compared, whatever the pools. Otherwise the champion forecasts them now.
    It may have learnt from some of them, which can only make it harder to replace.
    """
    number = client.get_registered_model(name).aliases.get(CHAMPION)
    if number is None:
        return Decision(True, "there was no champion")
    ours, tags = model.fitted.summary["validation_owa"], client.get_model_version(name, number).tags
    if ours is None:
        return Decision(False, f"it has no validation score to set against version {number}")
    if tags.get("validation_set") == version_tags(model.fitted)["validation_set"]:
        theirs = float(tags["validation_owa"])
    else:
        try:
            panel = read_data()
            theirs = _score_on_holdouts(open_model(f"models:/{name}/{number}"), model, panel)
        except FformaError as error:
            why = str(error).rstrip(".")
            return Decision(False, f"version {number} cannot be scored on the same data: {why}")
    comparison = f"OWA {ours:.4f} against {theirs:.4f} for version {number} on the same holdouts"
    return Decision(ours <= theirs + _TIE, comparison)
