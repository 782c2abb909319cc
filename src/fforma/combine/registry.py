"""Combiners by name. A module of `fforma.combine.rules` adds its own by listing them in `RULES`."""

import importlib
import pkgutil

from fforma.combine import rules
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.protocol import Combiner
from fforma.combine.rules.base import Rule
from fforma.errors import InputError, ModelFileError
from fforma.state import State


def _discover() -> dict[str, Rule]:
    modules = sorted(module.name for module in pkgutil.iter_modules(rules.__path__))
    return {
        rule.name: rule
        for module in modules
        for rule in getattr(importlib.import_module(f"{rules.__name__}.{module}"), "RULES", ())
    }


_RULES = _discover()

# What a backtest runs unless told otherwise: the rules that need no members of their own.
DEFAULT_RULES = tuple(name for name, rule in _RULES.items() if not rule.needs.pool)


def combiner_names() -> list[str]:
    """`fforma`, then every classical rule."""
    return [SoftmaxCombiner.name, *_RULES]


def make_combiner(name: str) -> Combiner:
    """Make a combiner that has not been fitted.

    Parameters
    ----------
    name : str
        `fforma`, or the name of a classical rule, such as `median`.

    Returns
    -------
    Combiner
        A new one, with its default settings.

    Examples
    --------
    >>> make_combiner("median").name
    'median'
    """
    if not isinstance(name, str) or name not in combiner_names():
        raise InputError(
            f"There is no combiner named {name!r}. Choose from: {', '.join(combiner_names())}."
        )
    return _RULES[name].with_options() if name in _RULES else SoftmaxCombiner()


def restore_combiner(name: str, state: State) -> Combiner:
    """The inverse of `(combiner.name, combiner.state())`."""
    if name not in combiner_names():
        raise ModelFileError(f"The model uses a combiner that this version lacks: {name!r}.")
    return _RULES[name].from_state(state) if name in _RULES else SoftmaxCombiner.from_state(state)
