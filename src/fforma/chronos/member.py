"""Chronos-2 as a member of the pool."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from fforma.arrays import offsets_of
from fforma.chronos.inputs import groups_of
from fforma.chronos.weights import FOLDER_VARIABLE, LEVELS, PUBLISHED, Weights, find
from fforma.data.limits import check_count
from fforma.data.panel import Panel
from fforma.errors import InputError, InstallationError
from fforma.execution.runner import Runner
from fforma.messages import quoted
from fforma.pool.panel_members import Context, PanelForecast, PanelMember, Training
from fforma.state import State

LONGEST_CONTEXT = 8192
# The trapezoid rule with flat tails. For an exponential tail, what it adds between the last two
# levels about makes up for what it misses beyond them.
_SHARES = np.diff([0, *np.add(LEVELS[:-1], LEVELS[1:]) / 2, 1])


@dataclass(frozen=True)
class Chronos2(PanelMember):
    """Amazon's pretrained Chronos-2, as the member `chronos_2`. It needs `fforma[chronos]`.

    It reads each series as it was given, with its regressors, past regressors and holidays, and
    under `related` together with the related series.

    Parameters
    ----------
    model : str or path, default "amazon/chronos-2"
        A name on Hugging Face, which is downloaded on first use, or a folder with `config.json`
        and `model.safetensors`. The variable `FFORMA_CHRONOS_FOLDER` replaces the default.
    context_length : int, default 8192
        How many of a series' last points it reads. Its time grows about in proportion.
    sha256 : str, optional
        The hash that `model.safetensors` must have. Training fills it in.

    Examples
    --------
    >>> from fforma import FFORMA
    >>> model = FFORMA(pool=["accurate", Chronos2(context_length=2048)])
    """

    model: str | os.PathLike[str] = PUBLISHED
    context_length: int = LONGEST_CONTEXT
    sha256: str | None = None

    name = kind = "chronos_2"
    levels = LEVELS
    sees_effects = built_in = uses_past_regressors = uses_related = True
    requirements = ("chronos-forecasting", "torch", "transformers")

    def __post_init__(self) -> None:
        if not (isinstance(self.model, str | os.PathLike) and self.model):
            raise InputError(
                f"The model of Chronos2 is a name such as {PUBLISHED!r}, or a folder; "
                f"got {quoted(self.model)}."
            )
        check_count(self.context_length, "context_length", LONGEST_CONTEXT)
        if self.sha256 is not None and not re.fullmatch("[0-9a-f]{64}", str(self.sha256)):
            raise InputError(f"sha256 must be 64 of 0-9 and a-f; got {quoted(self.sha256)}.")

    def _weights(self) -> Weights:
        place, name = self.model, quoted(os.fspath(self.model))
        advice = (
            f"Set {FOLDER_VARIABLE} to a folder that holds them (in Python: "
            "load(path, pool=[Chronos2(model=...)]))."
        )
        if isinstance(self, _SavedChronos2) or place == PUBLISHED:
            if folder := os.environ.get(FOLDER_VARIABLE):
                place = Path(folder)
            elif place != PUBLISHED:
                raise InstallationError(
                    f"This model was trained with the Chronos-2 weights {name}, and a model file "
                    f"may not choose what is opened or downloaded. {advice}"
                )
        weights = find(place)
        if self.sha256 not in (None, weights.sha256):
            raise InstallationError(
                f"The Chronos-2 weights in {weights.folder} are not those that this model was "
                f"trained with: their SHA-256 is {weights.sha256}, and it needs {self.sha256}. "
                f"{advice} Or train a model with these."
            )
        return weights

    def check_ready(self) -> None:
        self._weights()

    def with_hash(self) -> Self:
        """This member, tied to the weights that it finds now."""
        return replace(self, sha256=self._weights().sha256)

    def learn(self, training: Training) -> tuple[PanelMember, PanelMember]:
        member = self.with_hash()
        return member, member

    def forecast(self, panel: Panel) -> PanelForecast:
        return self.forecast_in(panel, Context())

    def forecast_in(self, panel: Panel, context: Context) -> PanelForecast:
        # This loads numba, which opening and inspecting a model should not wait for.
        from fforma.chronos.network import quantiles_of

        holidays, runner = context.preparation.rules.holidays, context.runner or Runner()
        groups = groups_of(panel, int(self.context_length), holidays, context.related)
        forecasts = quantiles_of(self._weights(), groups, runner, context.threads)
        offsets = offsets_of(panel.horizons)
        quantiles = np.empty((offsets[-1], len(LEVELS)))
        for group, tables in zip(groups, forecasts, strict=True):
            for series, table in zip(group.series, tables, strict=True):
                rows = slice(offsets[series.place], offsets[series.place + 1])
                quantiles[rows] = series.centre + series.spread * np.sort(table)
        # Quantiles below zero would pull down the mean of a series that is never negative.
        floors = np.where(panel.has_negatives, -np.inf, 0.0).repeat(panel.horizons)
        quantiles = np.maximum(quantiles, floors[:, None])
        return PanelForecast(quantiles, (quantiles * _SHARES).sum(axis=1))

    def outside_weights(self) -> str:
        return f"{os.fspath(self.model)}, SHA-256 {str(self.sha256)[:16]}..."

    def as_option(self) -> Any:
        is_usual = (self.model, self.context_length) == (PUBLISHED, LONGEST_CONTEXT)
        return self.name if is_usual else self

    def state(self) -> State:
        model, points = os.fspath(self.model), int(self.context_length)
        return {"model": model, "context_length": points, "sha256": self.sha256}

    @classmethod
    def from_state(cls, state: State) -> "Chronos2":
        return _SavedChronos2(state["model"], state["context_length"], str(state["sha256"]))

    def in_place_of(self, state: State) -> Self:
        """It must have the saved member's weights, and has its context unless it sets one."""
        saved = self.from_state(state)
        context = (saved if self.context_length == LONGEST_CONTEXT else self).context_length
        return replace(self, context_length=context, sha256=saved.sha256)


class _SavedChronos2(Chronos2):
    """One from a file. That may come from anyone, so a place that it names is never followed."""
