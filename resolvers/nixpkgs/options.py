"""Treats the old and the new name of a library's option as one.

A library keeps an old name working by copying its value to the new one. If one layer sets
`settings.global.on-unmatched` and another `settings.on-unmatched`, the module system therefore sees
two values for one option, and rejects them. Here they meet in one place, and merge as usual.

A *layer* is one of the files that are merged, and `Entries` are the bindings of its settings. A
*route* is the list of bindings that lead to an option: those of `settings`, `global` and `excludes`
for `settings.global.excludes`. Nothing is edited here. The moves are noted in `rewrites`, and are
made when the sets merge.
"""

from collections.abc import Iterator, Mapping, Sequence

from resolvers.analysis.entries import Entries, entries_of, together
from resolvers.analysis.lookup import constant
from resolvers.common.patterns import Path
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Rewrites
from resolvers.engine.model.schema import Context
from resolvers.syntax.tree import Binding, SetLit, strip_scopes

# Maps the dotted path of an old name to that of the new one. A `*` stands for any one name, and is
# the same name on both sides. Of several rows that match, the first counts.
OldNames = Mapping[str, str]


def merge_old_and_new_names(
    old_names: OldNames, layers: Sequence[Entries], context: Context
) -> None:
    """Have all definitions of one option merge under one of its names.

    That is the new name, unless the result is an edit of a file that has the old one.
    """
    rewrites = context.run.rewrites
    new_name_of: dict[Binding, Path] = {}
    # For each option, its definitions. Each is the list of the bindings that lead to it.
    routes_to: dict[Path, list[list[Binding]]] = {}
    for old, new in old_names.items():
        pattern = old.split(".")
        for route in _routes(together(layers), pattern):
            steps = zip(pattern, route, strict=True)
            # Fill each `*` of the new name with the name that the `*` of the old one matched.
            names = [str(constant(binding.name)) for step, binding in steps if step == "*"]
            path = tuple(names.pop(0) if step == "*" else step for step in new.split("."))
            # Only the first row that matches a binding counts.
            if new_name_of.setdefault(route[-1], path) is path:
                routes_to.setdefault(path, []).append(route)

    for path, old_routes in routes_to.items():
        routes = [*_routes(together(layers), path), *old_routes]
        routes = [route for route in routes if route[-1] not in rewrites.withdrawn]
        if len({route[-1].value.source for route in routes}) < 2:
            continue  # only one layer sets the option, so it stays as it is written
        # Take a route of the layer that is being edited, or else the first. New names come first.
        target = min(routes, key=lambda route: not route[-1].value.source.policy.keeps_text)
        for route in routes:
            if [binding.name for binding in route] != [binding.name for binding in target]:
                rewrites.redirect(route[-1], Definition.of(route[-1]), target[-1])
                _withdraw_emptied(route, rewrites)


def _routes(entries: Entries, pattern: Sequence[str]) -> Iterator[list[Binding]]:
    """Yield the bindings that lead to each entry whose path matches the pattern."""
    step, *rest = pattern
    for binding in entries.bindings:
        if (name := constant(binding.name)) is not None and step in (name, "*"):
            inner = _routes(entries_of(binding.value), rest) if rest else [[]]
            yield from ([binding, *route] for route in inner)


def _withdraw_emptied(route: list[Binding], rewrites: Rewrites) -> None:
    """Leave out each set on the route that has lost its last entry."""
    for holder in reversed(route[:-1]):
        literal = strip_scopes(holder.value)
        is_needed = holder in rewrites.replaced or holder in rewrites.rivals
        if type(literal) is SetLit and not rewrites.entries(literal) and not is_needed:
            rewrites.withdrawn.add(holder)
