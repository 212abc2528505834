"""Lets the `pkgs` that the host's loop passes serve the guests too, with their settings.

f nixpkgs.legacyPackages.${system}    ->    f (import nixpkgs { inherit system; overlays = ...; })
"""

from collections.abc import Sequence

from resolvers.analysis.identity import link
from resolvers.analysis.lookup import resolved_in_layer
from resolvers.analysis.usage import names_used
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.guests import system_of_guest
from resolvers.flake.normalise.scopes import needed_by, scope_of
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.write.callbacks import passed_by
from resolvers.nixpkgs.package_sets import PACKAGE_SET, can_share, has_settings_of, package_set_of
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding, Expr
from resolvers.syntax.walk import nodes_in


def with_one_package_set(host: Form, guests: Sequence[Form], context: Context) -> dict[Form, Form]:
    """Merge the guests' `import nixpkgs` into the host's. Map each changed form to the new."""
    loop = host.sections[0].loop
    if loop is None or any(
        x.loop and x.loop.passed[0].start != loop.passed[0].start and not x.loop.passed[0].is_built
        for x in host.sections
    ):
        return {}
    for passed in (resolved_in_layer(each.value) for each in passed_by(loop)):
        systems = [
            x for x, value in loop.given.items() if value is None and x.symbol in names_used(passed)
        ]
        if not (package_set_of(passed) and systems and passed in nodes_in(host.value)):
            continue
        movable = {guest: found for guest in guests if (found := _movable(guest, passed, context))}
        if not movable:
            continue
        link([*map(system_of_guest, movable), systems[0]])
        values = [passed, *(resolved_in_layer(binding.value) for binding, _ in movable.values())]
        sides = sorted((Definition(each, each.start) for each in values), key=lambda x: x.rank)
        inside = context.elsewhere(PACKAGE_SET, "pkgs")
        united, edits = inside.merge(sides), Edits()
        edits.replace(passed, united)
        changed = {guest: _supplied(guest, *found, united) for guest, found in movable.items()}
        return changed | {host: edited(host, edits)}
    return {}


def _movable(guest: Form, passed: Expr, context: Context) -> tuple[Binding, list[Binding]] | None:
    """The guest's package set if it can join the host's, and the bindings that must go with it."""
    theirs, scope = package_set_of(passed), scope_of(guest.sections[0].body)
    for binding in scope:
        own = package_set_of(binding.value)
        if not (own and theirs and own.imported and own.input == theirs.input):
            continue
        if has_settings_of(passed, binding.value, context.run) or not can_share(
            own, theirs, context.run
        ):
            continue
        needed = needed_by([own.imported], scope)
        system = system_of_guest(guest).symbol
        if binding not in needed and not any(system in names_used(x.value) for x in needed):
            return binding, needed
    return None


def _supplied(guest: Form, binding: Binding, hoisted: list[Binding], united: Expr) -> Form:
    edits = Edits()
    edits.replace(binding.value, united)
    for each in hoisted:
        edits.remove(each)
    edits.change(guest.value, lambda value: build.with_let_bindings(value, hoisted, last=True))
    return edited(guest, edits)
