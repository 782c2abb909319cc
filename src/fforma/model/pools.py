"""From what the user lists in `pool=` to members."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from fforma.errors import InputError
from fforma.model.presets import PANEL_MEMBERS, PRESETS, Preset
from fforma.pool.limits import NEVER
from fforma.pool.panel_members import PanelMember
from fforma.pool.protocol import Forecaster
from fforma.pool.registry import BuiltIn, resolve_member

_RESERVED_COLUMNS = ("unique_id", "ds", "y", "cutoff", "FFORMA")


def _checked(member: PanelMember) -> PanelMember:
    if not isinstance(getattr(member, "name", None), str):
        raise InputError(f"The panel member {type(member).__name__} needs a `name`.")
    levels = list(member.levels)
    if 0.5 not in levels or levels != sorted(set(levels)) or not 0 < levels[0] <= levels[-1] < 1:
        raise InputError(
            f"The levels of {member.name} must be rising probabilities with 0.5 among them, such "
            f"as (0.1, 0.5, 0.9); got {member.levels!r}."
        )
    return member


def _member(entry: Any) -> Forecaster | PanelMember:
    entry = PANEL_MEMBERS.get(entry, entry) if isinstance(entry, str) else entry
    if isinstance(entry, PanelMember):
        return _checked(entry)
    return resolve_member(entry, [*PANEL_MEMBERS, *PRESETS])


def is_ours(member: Any) -> bool:
    return isinstance(member, BuiltIn) or (isinstance(member, PanelMember) and member.built_in)


class Pool(NamedTuple):
    """The members that are fitted to each series, and the panel members."""

    members: tuple[Forecaster, ...]
    on_panel: tuple[PanelMember, ...]

    @classmethod
    def of(cls, entries: Iterable[Any]) -> "Pool":
        """A preset's name stands for those of its members that are not listed beside it."""
        if isinstance(entries, str):
            raise InputError(f"The pool is a list of members, such as [{entries!r}, 'naive'].")
        entries = list(entries)
        presets = [one for one in entries if isinstance(one, str) and one in PRESETS]
        listed = [_member(one) for one in entries if not (isinstance(one, str) and one in PRESETS)]
        taken = [member.name for member in listed]
        implied = dict.fromkeys(name for preset in presets for name in PRESETS[preset].pool)
        everyone = [*(_member(name) for name in implied if name not in taken), *listed]
        for name in taken:
            if taken.count(name) > 1:
                raise InputError(f"Two pool members are named {name!r}. Give each its own name.")
            if name in _RESERVED_COLUMNS:
                raise InputError(f"A pool member cannot be named {name!r}: an output column is.")
        members = tuple(one for one in everyone if not isinstance(one, PanelMember))
        if not members:
            raise InputError("The pool needs at least one member that is fitted to each series.")
        return cls(members, tuple(one for one in everyone if isinstance(one, PanelMember)))

    @property
    def everyone(self) -> list[Any]:
        return [*self.members, *self.on_panel]

    def beyond(self, design: Preset) -> list[Any] | None:
        """The members that it adds to a preset's pool, or None if it lacks some of those.

        It may lack the implied ones, and those that never get weight.
        """
        ours = {member.name for member in self.everyone if is_ours(member)}
        for name in set(design.pool) - ours:
            optional = name in design.implied or design.limits.get(name) == NEVER
            if not optional or name in (member.name for member in self.everyone):
                return None
        return [member for member in self.everyone if member.name not in design.pool]

    def in_order_of(self, design: Preset, added: list[Any]) -> "Pool":
        listed = {member.name: member for member in self.everyone}
        return Pool.of([*(listed.get(name, name) for name in design.pool), *added])

    def to_run(self) -> tuple[PanelMember, ...]:
        """The panel members, each after the one that it builds on, even if that is not listed."""
        listed = PANEL_MEMBERS | {member.name: member for member in self.on_panel}
        names = (name for one in self.on_panel for name in (one.builds_on, one.name) if name)
        return tuple(listed[name] for name in dict.fromkeys(names))
