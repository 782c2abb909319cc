"""Combiners by name."""

from typing import Any

from fforma.combine.learner import SoftmaxCombiner
from fforma.combine.protocol import Combiner, State
from fforma.errors import InputError

_CLASSES: dict[str, Any] = {"fforma": SoftmaxCombiner}


def combiner_names() -> list[str]:
    return list(_CLASSES)


def make_combiner(name: str) -> Combiner:
    """An unfitted combiner."""
    if name not in _CLASSES:
        raise InputError(f"There is no combiner named {name!r}.")
    return _CLASSES[name]()


def restore_combiner(name: str, state: State) -> Combiner:
    """The inverse of `(combiner.name, combiner.state())`."""
    return _CLASSES[name].from_state(state)
