"""What `add` asks about an evaluated value, and what it notes while it evaluates.

A *thunk* is a value that is yet to be computed, and a `Site` is an expression with the values of
its variables. A `Symbol` is a value from outside the files, such as `pkgs.go`, and an `Opaque`
value is one that cannot be computed. `LOOP` is the one system that stands for all.
"""

from dataclasses import dataclass

from resolvers.analysis.systems import is_system
from resolvers.analysis.values import (
    LOOP,
    PACKAGES,
    SYSTEM,
    Entry,
    Opaque,
    Site,
    Symbol,
    Thunk,
    Value,
    site_of,
)
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import NORMAL_PRIORITY
from resolvers.libraries.tool import Tool
from resolvers.syntax.comments import NO_NOTES, Notes

# The root of a symbol such as `config.foo`, for an option that an unknown module declares.
OPTIONS = "config"


@dataclass(slots=True, eq=False, repr=False)
class ToolUse:
    """One setup of a tool such as treefmt: a call of its function, or its flake-parts module.

    `settings` are the values that configure it, and `input` names the input that it comes from.
    """

    tool: Tool
    settings: list[Thunk]
    is_called: bool
    input: str | None = None
    packages: Thunk | None = None  # the `pkgs` that its settings are passed, if they are modules


class Inline(Thunk):
    """A value in Nix that we write ourselves, which is spelt out in place, with no name."""


class OutOfReachError(Exception):
    """An edit cannot be made in the project's code. The message says what is in the way."""


def priority_of(thunk: Thunk) -> int:
    """The priority that a mark such as `mkForce` gives an entry of a set."""
    written = thunk.written if type(thunk) is Entry else None
    return peek_priority(written) if written else NORMAL_PRIORITY


def site_with(thunk: Thunk, value: Value | None) -> Site | None:
    """Where the thunk is written, or else where the opaque value that it has is."""
    return site_of(thunk) or (value.site if type(value) is Opaque else None)


def site_in_a_file(thunk: Thunk | None) -> Site | None:
    """Where the thunk is written, if that is in a file and not in Nix that we have made up."""
    return site_of(thunk) if thunk and thunk.expr and thunk.expr.source.path else None


def is_for_a_system(value: Value | None) -> bool:
    """Whether the value is a system, or a symbol that differs from one system to the next."""
    if type(value) is Symbol:
        return value.root == PACKAGES or SYSTEM in value.path
    return isinstance(value, str) and is_system(value)


def this_system() -> Thunk:
    """The `system` that a loop passes to its callback."""
    return Thunk(value=LOOP)


def notes_of(thunk: Thunk) -> Notes:
    """The comments around the binding that gives this value."""
    binding = thunk.written if type(thunk) is Entry else thunk.binding
    return binding.notes if binding else NO_NOTES
