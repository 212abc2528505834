"""A shell keeps the tools that it takes from a package, when a higher layer replaces that package.

`self.packages.${system}.default` in one of its lists then means the winner, so the loser joins it.
"""

from collections.abc import Container, Iterator
from dataclasses import replace
from typing import NamedTuple

from resolvers.define.properties import is_property, peek_priority
from resolvers.libraries.flake_parts import MODULE_SHELLS
from resolvers.meaning.lookup import is_global, names_on, resolved_in_layer
from resolvers.merge.joiners import joiner_named_by
from resolvers.mergers.flake.forms import (
    NOTHING,
    Entries,
    Part,
    Way,
    bindings_at,
    entries_of,
    is_pointer,
    parts_in,
    settings_of,
)
from resolvers.mergers.flake.per_system import is_recursive
from resolvers.model.context import Context
from resolvers.model.definition import Definition, text_of
from resolvers.model.run import Rewrites
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Item,
    ListLit,
    Name,
    SetLit,
    strip_scopes,
    unwrap_parens,
    with_leading,
)
from resolvers.syntax.walk import variables_in

_OWN_OUTPUTS = ((), ("self",), ("self'",), ("config",), ("inputs", "self"), ("self", "outputs"))
_OLD_DEFAULT = "defaultPackage"
_TOOL_LISTS = ("buildInputs", "inputsFrom", "nativeBuildInputs", "packages", "packagesFrom")


class _Tools(NamedTuple):
    shell: Name
    binding: Binding
    listed: ListLit

    def key(self, item: Item) -> tuple[Name, Name, Name]:
        return self.shell, self.binding.name, _package_named(item.value)


def keep_their_tools(definitions: list[Definition], context: Context) -> None:
    rewrites = context.run.rewrites
    parts = [part for each in definitions for part in parts_in(each, rewrites)]
    offers: dict[object, list[Binding]] = {}
    for package in (each for part in parts for each in _packages(part, rewrites)):
        offers.setdefault(package.name, []).append(package)
    for part in parts:
        packages = _packages_in_reach(part)
        if lost := {x.name: x.value for x in packages if _is_lost(x, offers.get(x.name, [x]))}:
            higher = (x for x in parts if x.core.source.rank > part.core.source.rank)
            lists = (tools for each in higher for tools in _tool_lists(each, rewrites))
            named_above = {tools.key(item) for tools in lists for item in tools.listed.items}
            # A shell that a helper above the outputs holds may not see what the package uses.
            start = min(each.start for each in part.per_system.bindings)
            for tools in _tool_lists(replace(part, plain=NOTHING), rewrites):
                if tools.binding.start >= start:
                    _add_losers(tools, lost, named_above, rewrites)


def _add_losers(
    tools: _Tools, lost: dict[Name, Expr], named_above: Container[object], rewrites: Rewrites
) -> None:
    """The winner is named once: by the higher layer, if that does so."""
    items: list[Item] = []
    for item in tools.listed.items:
        if (loser := lost.get(_package_named(item.value))) is None:
            items.append(item)
        elif tools.key(item) in named_above:
            items.append(replace(item, value=with_leading(loser, ())))
        else:
            items += [item, Item(with_leading(loser, ()))]
    if items != list(tools.listed.items):
        listed = build.rebuilt(tools.listed, items=items)
        value = build.inside_scopes(tools.binding.value, lambda _: listed)
        rewrites.replaced[tools.binding] = [replace(tools.binding, value=value)]


def _package_named(expr: Expr) -> Name:
    """Empty unless it is one of the flake's own."""
    path = names_on(expr)
    if path[-1:] == [_OLD_DEFAULT]:
        path[-1:] = "packages", "default"
    is_own = path[-2:-1] == ["packages"] and tuple(path[:-2]) in _OWN_OUTPUTS
    return path[-1] if is_own else ""


def _packages(part: Part, rewrites: Rewrites) -> Iterator[Binding]:
    for output in part.outputs:
        if output.name == "packages":
            yield from part.entries(output, rewrites).bindings
        elif output.name == _OLD_DEFAULT and not is_pointer(output):
            yield replace(output, name="default")


def _packages_in_reach(part: Part) -> Iterator[Binding]:
    """Those whose value means the same in a shell of that part."""
    for output in part.per_system.bindings if part.way is not Way.UNKNOWN else ():
        packages = unwrap_parens(output.value)
        if output.name == "packages" and type(packages) is SetLit and not is_recursive(packages):
            yield from (x for x in packages.fields.values() if not is_property(x.value))
        elif output.name == _OLD_DEFAULT and not _package_named(output.value):
            yield replace(output, name="default")


def _is_lost(package: Binding, rivals: list[Binding]) -> bool:
    """A placeholder, as with `pname = throw "Name it"`, is there to be replaced."""
    winner, value = min(reversed(rivals), key=peek_priority), resolved_in_layer(package.value)
    is_placeholder = any(is_global(use, "abort", "throw") for use in variables_in(value))
    return not is_placeholder and text_of(resolved_in_layer(winner.value)) != text_of(value)


def _tool_lists(part: Part, rewrites: Rewrites) -> Iterator[_Tools]:
    for name, given in _shell_settings(part, rewrites):
        for tools in given.bindings:
            if tools.name in _TOOL_LISTS and type(listed := strip_scopes(tools.value)) is ListLit:
                yield _Tools(name, tools, listed)


def _shell_settings(part: Part, rewrites: Rewrites) -> Iterator[tuple[Name, Entries]]:
    for path in MODULE_SHELLS.values():
        for shells in bindings_at(part.per_system, path, rewrites):
            for shell in entries_of(shells.value, rewrites).bindings:
                yield shell.name, settings_of(shell.value, rewrites)
    for output in (each for each in part.outputs if each.name in ("devShell", "devShells")):
        is_old = output.name == "devShell"
        for shell in [output] if is_old else part.entries(output, rewrites).bindings:
            for given in _arguments(shell.value):
                yield "default" if is_old else shell.name, entries_of(given, rewrites)


def _arguments(shell: Expr) -> list[Expr]:
    """What makes the shell, or each of those that it is composed of."""
    call = strip_scopes(shell)
    if type(call) is not Apply:
        return []
    given = call.arguments[-1]
    if type(given) is ListLit and joiner_named_by(call.function):
        return [each for item in given.items for each in _arguments(item.value)]
    return [given]
