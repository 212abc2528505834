"""Gives the `pkgs` that one layer's loop passes the overlays and settings of the other layers.

    f nixpkgs.legacyPackages.${system}  ->  f (import nixpkgs { inherit system; overlays = ...; })

All layers can then use that one package set. A *loop* is a call that runs a callback for each
system, such as `forAllSystems (pkgs: ...)`. The *host* is the layer whose way of giving outputs for
each system the merged flake gets. The *guests* are the layers that are rewritten to match it. A
`Form` is one layer's `outputs`, taken apart.
"""

from collections.abc import Sequence

from resolvers.analysis.identity import link
from resolvers.analysis.lookup import resolved_in_layer
from resolvers.analysis.usage import names_used, needed_by
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.guests import system_of_guest
from resolvers.flake.normalise.scopes import scope_of
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.write.callbacks import passed_by
from resolvers.nixpkgs.package_sets import PACKAGE_SET, can_share, has_settings_of, package_set_of
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding, Expr
from resolvers.syntax.walk import nodes_in


def with_one_package_set(host: Form, guests: Sequence[Form], context: Context) -> dict[Form, Form]:
    """Merge the guests' `import nixpkgs` into the host's. Map each old form to its new one."""
    loop = host.sections[0].loop
    if loop is None or any(
        section.loop
        and section.loop.passed[0].start != loop.passed[0].start
        and not section.loop.passed[0].is_built
        for section in host.sections
    ):
        return {}
    for passed in (resolved_in_layer(argument.value) for argument in passed_by(loop)):
        systems = [
            binder
            for binder, value in loop.given.items()
            if value is None and binder.symbol in names_used(passed)
        ]
        if not (package_set_of(passed) and systems and passed in nodes_in(host.value)):
            continue
        movable = {guest: found for guest in guests if (found := _movable(guest, passed, context))}
        if not movable:
            continue
        link([*map(system_of_guest, movable), systems[0]])
        values = [passed, *(resolved_in_layer(binding.value) for binding, _ in movable.values())]
        sides = sorted(
            (Definition(value, value.start) for value in values), key=lambda side: side.rank
        )
        inside = context.elsewhere(PACKAGE_SET, "pkgs")
        united, edits = inside.merge(sides), Edits()
        edits.replace(passed, united)
        changed = {guest: _supplied(guest, *found, united) for guest, found in movable.items()}
        return changed | {host: edited(host, edits)}
    return {}


def _movable(guest: Form, passed: Expr, context: Context) -> tuple[Binding, list[Binding]] | None:
    """Find the guest's package set that can join the host's, and the bindings that it needs."""
    theirs, scope = package_set_of(passed), scope_of(guest.sections[0].body)
    for binding in scope:
        own = package_set_of(binding.value)
        if not (own and theirs and own.imported and own.input == theirs.input):
            continue
        if has_settings_of(passed, binding.value) or not can_share(own, theirs, context.run):
            continue
        needed = needed_by([own.imported], scope)
        system = system_of_guest(guest).symbol
        if binding not in needed and not any(
            system in names_used(dependency.value) for dependency in needed
        ):
            return binding, needed
    return None


def _supplied(guest: Form, binding: Binding, hoisted: list[Binding], united: Expr) -> Form:
    """Give the guest's binding the united package set, and move what it needs out of the loop."""
    edits = Edits()
    edits.replace(binding.value, united)
    for dependency in hoisted:
        edits.remove(dependency)
    edits.change(guest.value, lambda value: build.with_let_bindings(value, hoisted, last=True))
    return edited(guest, edits)
