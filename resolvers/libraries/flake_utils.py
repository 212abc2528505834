"""flake-utils, and nixpkgs' `genAttrs`: the functions that run a callback for each system."""

from typing import NamedTuple

from resolvers.meaning.lookup import (
    constant,
    from_inputs,
    library_of,
    names_on,
    reached,
    resolved_in_layer,
)
from resolvers.meaning.systems import is_system
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Expr, ListLit, Var, last_name, with_leading

DEFAULT_SYSTEMS = frozenset({"aarch64-darwin", "aarch64-linux", "x86_64-darwin", "x86_64-linux"})

# Each name, and the one that takes a list of systems in its place.
_KEY_FIRST = {"eachSystem": "eachSystem", "eachDefaultSystem": "eachSystem"}
_SYSTEM_FIRST = {
    "genAttrs": "genAttrs",
    "eachSystemMap": "eachSystemMap",
    "eachDefaultSystemMap": "eachSystemMap",
}


class Loop(NamedTuple):
    """`function systems callback`, however much of that the layer has put into helpers."""

    function: Expr
    systems: Expr
    callback: Expr | None


def each_system(call: Apply) -> Loop | None:
    """One that turns `KEY` into `KEY.SYSTEM`."""
    loop = _loop(call, _KEY_FIRST)
    return loop if loop and loop.callback else None


def system_map(call: Apply) -> Loop | None:
    """One that gives `SYSTEM.KEY`. It may still lack its callback."""
    loop = _loop(call, _SYSTEM_FIRST)
    return loop if loop and _may_name_systems(loop.systems) else None


def _loop(call: Apply, names: dict[str, str]) -> Loop | None:
    function, arguments = reached(call)
    name = last_name(function)
    if name not in names or not _is_from_a_library(function):
        return None
    written = call.function if len(call.arguments) == len(arguments) else function
    if name != names[name]:
        library = library_of(function)
        written = _beside(library, function, names[name])
        arguments = [_beside(library, function, "defaultSystems"), *arguments]
    if len(arguments) > 2:
        return None
    return Loop(with_leading(written, ()), arguments[0], arguments[1] if arguments[1:] else None)


def _beside(library: Expr | None, function: Expr, name: str) -> Expr:
    return build.select(with_leading(library, ()), name) if library else build.word(function, name)


def _is_from_a_library(function: Expr) -> bool:
    """A flake's own function of the same name may do anything."""
    path = from_inputs(function)
    return path[0] != "self" if path else "lib" in names_on(function) or type(function) is Var


def _may_name_systems(systems: Expr) -> bool:
    listed = resolved_in_layer(systems)
    if type(listed) is ListLit:
        return any(is_system(constant(x.value) or last_name(x.value)) for x in listed.items)
    words = " ".join([systems.text, listed.text, *names_on(listed)]).lower()
    return any(word in words for word in ("system", "legacypackages", "flakeexposed", "-linux"))
