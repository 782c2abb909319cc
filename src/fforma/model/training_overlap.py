"""Whether a model has seen the data that it is scored on."""

import os
import re
from pathlib import Path
from typing import Any

from fforma.data.panel import Panel
from fforma.errors import FformaError
from fforma.io.m4 import training_files
from fforma.model.fitted import FittedModel
from fforma.model.pretrained import pretrained_model
from fforma.preparation.conditioning import in_safe_units

_COMPETITION = re.compile(r"m[34]($|[-_.])", re.IGNORECASE)


def in_pretraining(data: Any) -> bool:
    """Whether `data` names M3 or M4, or their files, which the pretrained model learnt from."""
    if not isinstance(data, str | os.PathLike):
        return False
    return bool(_COMPETITION.match(Path(data).name) or training_files(Path(data)))


def is_pretrained(fitted: FittedModel) -> bool:
    """Whether this is the model that ships with the package."""
    try:
        return fitted.summary["fingerprint"] == pretrained_model().summary["fingerprint"]
    except FformaError:  # An install that lacks the file.
        return False


def was_trained_on(fitted: FittedModel, panel: Panel) -> bool:
    """Whether `panel` is the model's training data, at this horizon or at the model's own."""
    panel, _ = in_safe_units(panel)
    as_trained = fitted.with_horizons(panel.with_horizons(0))
    return fitted.summary["fingerprint"] in (panel.fingerprint(), as_trained.fingerprint())
