"""Takes a shell's list of tools apart, and finds its variables.

`packages = [ go gopls ] ++ lib.optionals isLinux [ gdb ]` has three *parts*: two items, and one
computed operand of `++`. `add` compares and copies a list part by part.

A `Linker` evaluates a flake without Nix. A *site* is an expression in a file, with the variables
that it can see.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import callee
from resolvers.analysis.values import Attrs, Opaque, Site, Thunk, site_of
from resolvers.project.editing.dead_comments import comments_above
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.lists import operands_of_list
from resolvers.project.linking.own_parts import names_in
from resolvers.project.linking.platforms import under_guard
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.tree import Apply, Expr, ListLit, Var, strip_parens, strip_scopes

_CONDITIONAL_LISTS = ("optional", "optionals")


class ListPart(NamedTuple):
    """An item of a list, or with `is_item` false a computed operand of `++`."""

    site: Site
    is_item: bool = True
    notes: Notes = NO_NOTES
    is_passed: bool = False  # the shell's file has no way to it, so that file's caller passes it
    only_on: str = ""  # `isLinux` or `isDarwin`, if the part has to be guarded by that


def parts_of(linker: Linker, thunk: Thunk, guard: str = "") -> Iterator[ListPart]:
    """Yield the items and computed operands of a list.

    If the `guard` is such as `isDarwin`, the items of `optionals isDarwin [ ... ]` count as plain.
    """
    for site in operands_of_list(linker, thunk):
        value = None if type(site.expr) is ListLit else linker.evaluate(*site)
        entries = (
            linker.set_at(value.arguments[0])
            if type(value) is Opaque and value.callee == "attrValues"
            else None
        )
        if type(site.expr) is ListLit and not _needs_its_withs(linker, site):
            for item, above, dead in comments_above(site.expr):
                if _is_a_list(item.value):  # `mkShell` flattens it, but `makeLibraryPath` won't
                    yield from parts_of(linker, Thunk(item.value, site.environment))
                else:
                    live = tuple(comment for comment in above if comment not in dead)
                    notes = replace(item.notes, before=live)
                    yield ListPart(Site(item.value, site.environment), True, notes)
        elif isinstance(value, list) and not site.expr.source.path:  # the tools of a sample
            yield from (ListPart(item) for item in map(site_of, value) if item)
        elif guarded := under_guard(linker, value, guard):
            yield from parts_of(linker, guarded)
        elif (
            entries is not None
            and not entries.is_open
            and all(entry.expr for entry in entries.values())
        ):
            yield from (
                ListPart(Site(entry.expr, entry.environment))
                for entry in entries.values()
                if entry.expr
            )
        else:
            yield ListPart(site, False)


def _is_a_list(item: Expr) -> bool:
    core = strip_scopes(item)
    return type(core) is ListLit or (type(core) is Apply and callee(core) in _CONDITIONAL_LISTS)


def variables_of(linker: Linker, settings: Attrs) -> dict[str, Thunk]:
    """The variables of a plain shell, beside `env` and in it."""
    beside = {name: value for name, value in settings.items() if name.isupper()}
    return beside | (linker.set_at(settings.get("env")) or {})


def hides_a_rival(linker: Linker, settings: Attrs, variables: Collection[str]) -> bool:
    """Whether the shell computes its `env`, and that may set one of these variables."""
    env = settings.get("env")
    if env is None or (env.expr and entries_of(env.expr).complete):
        return False
    names = names_in(linker, env)
    return any(names is None or value in names for value in variables)


def _needs_its_withs(linker: Linker, site: Site) -> bool:
    """Whether a list has a name that any of several `with` around it may give."""
    items = (
        (strip_parens(item.value) for item in site.expr.items) if type(site.expr) is ListLit else ()
    )
    names = (item for item in items if type(item) is Var and item.binder is None and item.withs[1:])
    return any(linker.meaning(item, site.environment) is None for item in names)
