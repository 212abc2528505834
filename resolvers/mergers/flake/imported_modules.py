"""The modules that a flake-parts layer imports. They may define what another layer does too."""

from collections.abc import Iterator
from dataclasses import replace

from resolvers.libraries.flake_parts import PER_SYSTEM, UNIQUE_OPTIONS
from resolvers.meaning.lookup import from_inputs
from resolvers.mergers.flake.forms import Layers, Part, bindings_at, parts_of_others, settings_of
from resolvers.model.context import Context
from resolvers.model.definition import Definition, text_of
from resolvers.model.run import Rewrites
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Apply,
    Expr,
    Item,
    Lambda,
    ListLit,
    Name,
    SetLit,
    unwrap_parens,
    with_leading,
)


def contested_modules(layers: Layers, context: Context) -> Iterator[tuple[Definition, Expr]]:
    """Takes those that are written in place out of `imports`, so that they merge."""
    rewrites = context.run.rewrites
    for layer, part, others in _with_others(layers):
        taken = {name for other in others for name in other.names} & UNIQUE_OPTIONS
        module = (
            settings_of(part.core.arguments[-1], rewrites) if type(part.core) is Apply else None
        )
        for imports in bindings_at(module, ["imports"], rewrites) if module else ():
            listed = unwrap_parens(imports.value)
            if type(listed) is not ListLit:
                continue
            moved = [
                x for x in listed.items if _sets_one_of(taken, unwrap_parens(x.value), rewrites)
            ]
            if moved:
                rest = build.rebuilt(listed, items=[x for x in listed.items if x not in moved])
                rewrites.replaced[imports] = [replace(imports, value=rest)]
                yield from ((layer, _with_comments(each)) for each in moved)


def _with_comments(item: Item) -> Expr:
    module = unwrap_parens(item.value)
    return with_leading(
        module, item.notes.label + item.notes.before + module.leading + item.notes.after
    )


def _sets_one_of(options: set[Name], module: Expr, rewrites: Rewrites) -> bool:
    if type(module) not in (Lambda, SetLit):
        return False
    own = settings_of(module, rewrites)
    per_system = (settings_of(x.value, rewrites) for x in bindings_at(own, ["perSystem"], rewrites))
    return own.names <= {"perSystem"} and any(each.names & options for each in per_system)


def warn_of_files(layers: Layers, context: Context) -> None:
    """We cannot see into a file, and flake-parts takes one definition of a shell or a package."""
    for layer, part, others in _with_others(layers):
        own = _files([part])
        theirs = _files(others)
        if own - theirs and (theirs - own or any(each.names & PER_SYSTEM for each in others)):
            context.warn(
                f"imports `{min(own - theirs)}` for {layer.value.source.name}. If that defines a "
                "shell or a package that another layer has too, flake-parts will reject it."
            )


def _files(parts: list[Part]) -> set[str]:
    local = (each for part in parts for each in part.imports if not from_inputs(each))
    return {text_of(each) for each in local if type(unwrap_parens(each)) not in (Lambda, SetLit)}


def _with_others(layers: Layers) -> Iterator[tuple[Definition, Part, list[Part]]]:
    for layer, parts in layers.items():
        others = parts_of_others(layer, layers)
        yield from ((layer, part, others) for part in parts if part.imports)
