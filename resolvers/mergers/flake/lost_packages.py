"""A shell keeps the tools that it takes from a package, when a higher layer replaces that package.

`inputsFrom = [ self.packages.${system}.default ]` then means the winner, so the loser joins it.
"""

from collections.abc import Iterator

from resolvers.define.properties import is_property, peek_priority
from resolvers.meaning.lookup import names_on, own_value
from resolvers.mergers.flake.forms import Part, Way, parts_in
from resolvers.mergers.flake.per_system import is_recursive
from resolvers.model.definition import Definition, text_of
from resolvers.model.place import Place
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binding, Expr, ListLit, SetLit, led, opened, unwrapped

_OWN_OUTPUTS = ((), ("self",), ("self'",), ("config",), ("inputs", "self"))


def keep_their_tools(definitions: list[Definition], place: Place) -> None:
    moves = place.run.moves
    if not any("inputsFrom" in each.value.source.text for each in definitions):
        return
    parts = [part for each in definitions for part in parts_in(each, moves)]
    offers: dict[object, list[Binding]] = {}
    for part in parts:
        for output in (each for each in part.outputs if each.name == "packages"):
            for package in part.entries(output, moves).bindings:
                offers.setdefault(package.name, []).append(package)
    for part in parts:
        lost = {
            x.name: x.value
            for x in _packages_in_reach(part)
            if _is_lost(x, offers.get(x.name, [x]))
        }
        for binding, items in _inputs_from(part) if lost else ():
            paths = (path for path in map(names_on, items) if path[-2:-1] == ["packages"])
            names = [
                path[-1] for path in paths if tuple(path[:-2]) in _OWN_OUTPUTS and path[-1] in lost
            ]
            if names:
                losers = build.list_of(binding.value, [led(lost[name], ()) for name in names])
                moves.replaced[binding] = [binding, build.field("inputsFrom", losers)]


def _packages_in_reach(part: Part) -> Iterator[Binding]:
    """Those whose value means the same in a shell of that part."""
    for output in part.per_system.bindings if part.way is not Way.UNKNOWN else ():
        packages = opened(output.value)
        if output.name == "packages" and type(packages) is SetLit and not is_recursive(packages):
            yield from (x for x in packages.fields.values() if not is_property(x.value))


def _is_lost(package: Binding, rivals: list[Binding]) -> bool:
    winner = min(reversed(rivals), key=peek_priority)
    return text_of(own_value(winner.value)) != text_of(own_value(package.value))


def _inputs_from(part: Part) -> Iterator[tuple[Binding, list[Expr]]]:
    for output in part.per_system.bindings:
        value = unwrapped(output.value)
        shells = [value] if output.name == "devShell" else []
        if output.name == "devShells" and type(value) is SetLit:
            shells = [unwrapped(each.value) for each in value.fields.values()]
        for shell in shells:
            given = opened(shell.arguments[-1]) if type(shell) is Apply else None
            binding = given.fields.get("inputsFrom") if type(given) is SetLit else None
            if binding and type(listed := unwrapped(binding.value)) is ListLit:
                yield binding, [each.value for each in listed.items]
