"""A shell that a module of flake-parts makes, and that another layer defines in another way.

flake-parts takes one definition of a shell. So the module's gets a name of its own, and is
composed into the shell of the old name.
"""

from collections.abc import Iterator
from dataclasses import replace

from resolvers.libraries.flake_parts import MODULE_SHELLS
from resolvers.mergers.flake.forms import Part, bindings_at, by_system, entries_of
from resolvers.model.context import Context
from resolvers.model.definition import Definition, name_text
from resolvers.model.run import Rewrites
from resolvers.patterns import dotted
from resolvers.syntax import build
from resolvers.syntax.scope import is_identifier
from resolvers.syntax.tree import Binding, Expr

_WAYS = {"": ("devShells",), **MODULE_SHELLS}


def shells_of_modules(
    layers: dict[Definition, list[Part]], context: Context
) -> Iterator[tuple[Definition, Expr]]:
    """For each shell that is renamed, a module that gives it under its old name too."""
    found: dict[str, list[tuple[str, Definition, Binding | None]]] = {}
    for layer, parts in layers.items():
        for way, name, shell in (x for part in parts for x in _shells(part, context.run.rewrites)):
            found.setdefault(name, []).append((way, layer, shell))
    for sides in found.values():
        if len({way for way, *_ in sides}) > 1 and len({layer for _, layer, _ in sides}) > 1:
            for way, layer, shell in sides:
                if way and shell:
                    yield layer, _renamed(shell, way, [each for _, each, _ in sides], context)


def _shells(part: Part, rewrites: Rewrites) -> Iterator[tuple[str, str, Binding | None]]:
    for way, path in _WAYS.items():
        values = [each.value for each in bindings_at(part.per_system, path, rewrites)]
        values += [
            x
            for each in bindings_at(part.plain, path, rewrites)
            for x in by_system(each.value, rewrites)
        ]
        for value in values:
            shells = entries_of(value, rewrites)
            yield from ((way, name_text(each.name), each) for each in shells.bindings)
            if not shells.complete:
                yield way, "default", None


def _renamed(shell: Binding, way: str, sides: list[Definition], context: Context) -> Expr:
    old, source = name_text(shell.name), shell.value.source
    new, path = f"{old}-{way}", (*_WAYS[way], old)
    if not is_identifier(old) or any(use.selected[: len(path)] == path for use in source.variables):
        context.child("devShells").child(old).conflict(
            sides,
            f"is made by {way} and in another way, and `{dotted(path)}` cannot be renamed.",
            "Make the shell the same way in each layer, or give one another name.",
        )
        return build.set_of(shell.value, [])
    context.run.rewrites.replaced[shell] = [replace(shell, name=new)]
    context.warn(f"now has `{dotted(path)}` of {source.name} as `{new}`, within the shell `{old}`.")
    module = (
        f"{{ perSystem = {{ config, ... }}: {{ devShells.{old} = config.devShells.{new}; }}; }}"
    )
    return context.run.snippet(module, source)
