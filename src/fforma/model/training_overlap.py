"""Whether a model has seen the data that it is scored on."""

import os
from pathlib import Path
from typing import Any

from fforma.data.panel import Panel
from fforma.errors import FformaError
from fforma.io.places.datasets import is_dataset
from fforma.io.places.m4 import training_files
from fforma.model.fitted import FittedModel
from fforma.model.pretrained import pretrained_model
from fforma.model.reading import with_trained_horizons
from fforma.preparation.conditioning import in_safe_units

_PRETRAINING_SETS = ("m3", "m4")


def in_pretraining(data: Any) -> bool:
    """Whether `data` is M3 or M4, which the pretrained model learnt from.

    Training on those never starts from the pretrained model, which would flatter every score.
    A user's own file is not among them, whatever its name.
    """
    if not isinstance(data, str | os.PathLike):
        return False
    is_named = is_dataset(data) and str(data).lower().partition("-")[0] in _PRETRAINING_SETS
    return is_named or bool(training_files(Path(data)))


def is_pretrained(fitted: FittedModel) -> bool:
    """Whether this is one of the models that ship with the package."""
    try:
        shipped = pretrained_model(fitted.recipe.preset)
        return fitted.summary["fingerprint"] == shipped.summary["fingerprint"]
    except FformaError:  # A preset that has none, or an install that lacks the file.
        return False


def was_trained_on(fitted: FittedModel, panel: Panel) -> bool:
    """Whether `panel` is the model's training data, at this horizon or at the model's own."""
    panel, _ = in_safe_units(panel)
    as_trained = with_trained_horizons(panel.with_horizons(0), fitted.summary["groups"].values())
    return fitted.summary["fingerprint"] in (panel.fingerprint(), as_trained.fingerprint())
