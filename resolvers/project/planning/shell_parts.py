"""Takes a shell's list of tools apart, and finds its variables.

`packages = [ go gopls ] ++ lib.optionals isLinux [ gdb ]` has three *parts*: two items, and one
computed operand of `++`. `add` compares and copies a list part by part.

A `Linker` evaluates a flake without Nix. A *site* is an expression in a file, with the variables
that it can see. A `Thunk` is a value that is computed on demand. An `Opaque` value is one that the
linker cannot compute. If it is a call, its `callee` and `arguments` are known.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import callee
from resolvers.analysis.values import Attrs, Environment, Opaque, Site, Thunk, Value, site_of
from resolvers.project.dead_comments import comments_above
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.lists import operands_of_list
from resolvers.project.linking.own_parts import names_in
from resolvers.project.linking.platforms import under_guard
from resolvers.shells.shell import TOOL_LISTS, is_variable
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.tree import Apply, Expr, ListLit, Var, strip_parens, strip_scopes

_CONDITIONAL_LISTS = ("optional", "optionals")


class ListPart(NamedTuple):
    """An item of a list, or with `is_item` false a computed operand of `++`."""

    site: Site
    is_item: bool = True
    notes: Notes = NO_NOTES
    is_passed: bool = False  # the shell's file cannot name it, so that file's caller passes it
    only_on: str = ""  # `isLinux` or `isDarwin`, if the part has to be guarded by that

    @property
    def thunk(self) -> Thunk:
        return Thunk(*self.site)


def parts_of(linker: Linker, thunk: Thunk | None, guard: str = "") -> Iterator[ListPart]:
    """Yield the items and computed operands of a list.

    If the `guard` is such as `isDarwin`, the items of `optionals isDarwin [ ... ]` count as plain.
    """
    for site in operands_of_list(linker, thunk) if thunk else ():
        value = None if type(site.expr) is ListLit else linker.evaluate(*site)
        if type(site.expr) is ListLit and not _needs_its_withs(linker, site.expr, site.environment):
            for item, above, dead in comments_above(site.expr):
                if _is_a_list(item.value):  # `mkShell` flattens it, but `makeLibraryPath` won't
                    yield from parts_of(linker, Thunk(item.value, site.environment))
                else:
                    live = tuple(comment for comment in above if comment not in dead)
                    notes = replace(item.notes, before=live)
                    yield ListPart(Site(item.value, site.environment), True, notes)
        elif isinstance(value, list) and not site.expr.source.path:
            # The list is in no file. The linker has made it up, of the tools that build the
            # template's example package.
            yield from map(ListPart, filter(None, map(site_of, value)))
        elif guarded := under_guard(linker, value, guard):
            yield from parts_of(linker, guarded)
        elif (items := _values_of_a_set(linker, value)) is not None:
            yield from map(ListPart, items)
        else:
            yield ListPart(site, False)


def tools_of(linker: Linker, settings: Attrs) -> list[ListPart]:
    """List the parts of a plain shell's `packages`, `nativeBuildInputs` and `buildInputs`."""
    return [part for name in TOOL_LISTS for part in parts_of(linker, settings.get(name))]


def _values_of_a_set(linker: Linker, call: Value | None) -> list[Site] | None:
    """The items of `attrValues { inherit (pkgs) go; }`, if it is such a call and shows them all."""
    if type(call) is not Opaque or call.callee != "attrValues":
        return None
    entries = linker.set_at(call.arguments[0])
    if entries is None or entries.is_open or not all(entry.expr for entry in entries.values()):
        return None
    return list(filter(None, map(site_of, entries.values())))


def _is_a_list(item: Expr) -> bool:
    """Whether an item is itself a list: `[ ... ]`, or a call of `optional` or `optionals`."""
    core = strip_scopes(item)
    return type(core) is ListLit or (type(core) is Apply and callee(core) in _CONDITIONAL_LISTS)


def variables_of(linker: Linker, settings: Attrs) -> dict[str, Thunk]:
    """The variables of a plain shell, beside `env` and in it."""
    beside = {name: value for name, value in settings.items() if is_variable(name)}
    return beside | (linker.set_at(settings.get("env")) or {})


def hides_a_rival(linker: Linker, settings: Attrs, variables: Collection[str]) -> bool:
    """Whether the shell computes its `env`, and that may set one of these variables."""
    env = settings.get("env")
    if env is None or (env.expr and entries_of(env.expr).complete):
        return False
    names = names_in(linker, env)
    return any(names is None or variable in names for variable in variables)


def _needs_its_withs(linker: Linker, listed: ListLit, environment: Environment) -> bool:
    """Whether a list has a name that any of several `with` around it may give."""
    items = (strip_parens(item.value) for item in listed.items)
    names = (item for item in items if type(item) is Var and item.binder is None and item.withs[1:])
    return any(linker.meaning(name, environment) is None for name in names)
