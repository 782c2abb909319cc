"""The options of an estimator, and the checked settings that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Any, Self

from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.execution.runner import Runner
from fforma.io.options import DEFAULT_FILL, ReadOptions
from fforma.messages import quoted, redacted
from fforma.model.fitted import FittedModel
from fforma.model.keywords import check_keywords, takes
from fforma.model.reading import Defaults, read_for_training
from fforma.model.recipe import DEFAULT_MAX_HISTORY, PLAIN_OPTIONS, Recipe
from fforma.model.training_overlap import in_pretraining
from fforma.preparation.effects import Holidays
from fforma.preparation.steps import KEEP_OUTLIERS, PreparationRules

RUN_OPTIONS = tuple(option.name for option in fields(Runner))
_OWN_READ_OPTIONS = ("horizon", "until", "fill", "duplicates", "regressors", "past_regressors")
# The options that a trained model can be given anew.
OPEN_OPTIONS = (*RUN_OPTIONS, *_OWN_READ_OPTIONS, "season_length", "holidays", "outliers")
# What any call that takes data may say about it.
DATA_OPTIONS = (*(option.name for option in fields(ReadOptions)), "future", "holidays", "outliers")


@dataclass(kw_only=True, eq=False, repr=False)
class Options:
    """The arguments of `FFORMA`, which describes them. They are checked when they are used."""

    horizon: int | str | None = None
    until: Any = None
    season_length: int | None = None
    preset: str = "accurate"
    pool: Sequence[Any] | None = None
    combiner: str = "fforma"
    engine: str = "native"
    params: Mapping[str, Any] | str | PathLike[str] | None = None
    origins: int | None = None
    scheme: str = "holdout"
    max_history: int = DEFAULT_MAX_HISTORY
    use_pretrained: bool = True
    seed: int = 0
    fill: str = DEFAULT_FILL
    duplicates: str = "refuse"
    regressors: Sequence[Any] | None = None
    past_regressors: Sequence[Any] | None = None
    holidays: Any = None
    outliers: str = "replace"
    jobs: int | None = None
    scheduler: str | None = None
    checkpoint: str | PathLike[str] | None = None
    progress: bool = False

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the estimator's options, as scikit-learn's `clone` needs them.

        Parameters
        ----------
        deep : bool, default True
            It has no effect, since no option is an estimator with options of its own.

        Returns
        -------
        dict
            Every argument of `FFORMA`, with its value.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> FFORMA(horizon=6).get_params()["horizon"]
        6
        """
        return {name: getattr(self, name) for name in OPTIONS}

    def set_params(self, **options: Any) -> Self:
        """Change some options. Those that concern training take effect at the next `fit`.

        Parameters
        ----------
        **options
            Any arguments of `FFORMA`.

        Returns
        -------
        FFORMA
            This estimator.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> FFORMA().set_params(seed=1)
        FFORMA(preset='accurate', seed=1)
        """
        check_keywords(options, OPTIONS, "FFORMA")
        vars(self).update(options)
        return self

    @property
    def runner(self) -> Runner:
        """Where per-series work runs."""
        return Runner(**{name: getattr(self, name) for name in RUN_OPTIONS})

    def recipe(self, data: Any = None) -> Recipe:
        """The checked settings that `fit` would follow, for `data` if it is given."""
        options = {name: getattr(self, name) for name in (*PLAIN_OPTIONS, "pool", "params")}
        options["use_pretrained"] = self.use_pretrained and not in_pretraining(data)
        recipe = Recipe.build(**options)
        return replace(recipe, preparation=self.preparation(recipe))

    def overruled(self, **given: Any) -> "Options":
        """These options, with those that a call gives in their place."""
        return Options(**self.get_params() | _stated(given))

    def preparation(self, recipe: Recipe) -> PreparationRules:
        """A recipe's rules, with the holidays and the choice about outliers that are set here."""
        rules = recipe.preparation
        if not isinstance(self.outliers, str) or self.outliers not in ("replace", "keep"):
            raise InputError(f"outliers must be 'replace' or 'keep', not {quoted(self.outliers)}.")
        if self.outliers == "keep":
            rules = replace(rules, outliers=KEEP_OUTLIERS)
        elif rules.outliers == KEEP_OUTLIERS:
            rules = replace(rules, outliers=recipe.design.preparation.outliers)
        column = rules.holidays and rules.holidays.column  # Its name may be a code too, like CC.
        if self.holidays is None or (isinstance(self.holidays, str) and self.holidays == column):
            return rules
        if self.holidays is False or (isinstance(self.holidays, str) and self.holidays == "none"):
            return replace(rules, holidays=None)
        holidays = Holidays.of(self.holidays)
        if holidays and rules.holidays:
            holidays = replace(holidays, kept=holidays.kept | rules.holidays.kept)
        return replace(rules, holidays=holidays)

    def read_options(self, rules: PreparationRules, given: Mapping[str, Any]) -> ReadOptions:
        """A call's checked options for reading, with these where it gives none."""
        own = {name: getattr(self, name) for name in _OWN_READ_OPTIONS}
        if rules.holidays:
            # A column of codes may have a name that could be a code itself.
            own["holiday_column"] = rules.holidays.column or rules.holidays.code
        return ReadOptions(**overlaid(own, _stated(given)))

    def training_inputs(
        self,
        data: Any,
        forecasts: Any = None,
        *,
        future: Any = None,
        holidays: Any = None,
        outliers: str | None = None,
        **read_options: Any,
    ) -> tuple[Recipe, Panel, Defaults]:
        """The recipe that `fit` follows, the panel that it learns from, and how to read later."""
        check_keywords(read_options, DATA_OPTIONS, "fit")
        recipe = self.overruled(holidays=holidays, outliers=outliers).recipe(data)
        given = {"season_length": self.season_length} | _stated(read_options)
        options = self.read_options(recipe.preparation, given)
        if forecasts is not None:
            options = for_external_forecasts(options, recipe.preparation, future)
        return recipe, *read_for_training(data, options, future)

    def read_training_data(self, data: Any, **read_options: Any) -> tuple[Panel, Defaults]:
        """The panel that `fit` learns from, and how later data will be read."""
        return self.training_inputs(data, **read_options)[1:]

    def __repr__(self) -> str:
        def shown(value: Any) -> str:
            is_table = hasattr(value, "columns") or isinstance(value, Holidays)
            return "<a table of events>" if is_table else redacted(repr(value))

        changed = [
            f"{option.name}={text}"
            for option in fields(self)
            if (text := shown(getattr(self, option.name))) != repr(option.default)
            or option.name == "preset"
        ]
        return f"FFORMA({', '.join(changed)})"


OPTIONS = tuple(option.name for option in fields(Options))
Options.__init__ = takes(name="FFORMA")(Options.__init__)  # type: ignore[method-assign]


def options_of(fitted: FittedModel) -> dict[str, Any]:
    """The arguments that a model was trained with."""
    defaults, rules = fitted.defaults, fitted.recipe.preparation
    holidays = rules.holidays
    by_default = defaults.fill == DEFAULT_FILL and not defaults.states_fill
    return fitted.recipe.options() | {
        "horizon": defaults.horizon,
        "until": defaults.until,
        "season_length": defaults.season_length,
        "fill": DEFAULT_FILL if by_default else defaults.fill,
        "duplicates": defaults.duplicates,
        "regressors": defaults.regressors,
        "past_regressors": defaults.past_regressors,
        "holidays": holidays and (holidays.code or holidays.column or holidays),
        "outliers": "keep" if rules.outliers == KEEP_OUTLIERS else "replace",
    }


def overlaid(own: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`own | given`, where a horizon and an end date take each other's place."""
    ends = dict.fromkeys(("horizon", "until"))
    replaces = any(given.get(name) is not None for name in ends)
    return {**own, **(ends if replaces else {}), **given}


def for_external_forecasts(
    options: ReadOptions, rules: PreparationRules, future: Any
) -> ReadOptions:
    """Options that read no regressors: effects cannot be taken out of finished forecasts."""
    named = options.regressor_columns + options.past_regressor_columns
    if named or rules.holidays or future is not None:
        raise InputError(
            "Regressors and holidays cannot be used with forecasts that were made elsewhere. "
            "Give them to the models that make those forecasts."
        )
    return replace(options, regressors=())


def _stated(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
