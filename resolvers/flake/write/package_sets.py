"""Gives the `pkgs` that one layer's loop passes the overlays and settings of the other layers.

    f nixpkgs.legacyPackages.${system}  ->  f (import nixpkgs { inherit system; overlays = ...; })

All layers can then use that one package set. A *loop* is a call that runs a callback for each
system, such as `forAllSystems (pkgs: ...)`. The *host* is the layer whose way of giving outputs for
each system the merged flake gets. The *guests* are the layers that are rewritten to match it. A
`Form` is one layer's `outputs`, taken apart.

Words used below:

- A `Loop` is a call that runs a callback for each system, such as `forAllSystems (pkgs: ...)`.
  `loop.passed` has the arguments that the callback gets. `loop.given` has the value of each
  parameter that those arguments use, with None for the system.
- A `Binder` is the place that defines a variable: a parameter, or a name in a `let` or `rec` set.
  Binders that are *linked* print as one name, and share one `symbol`.
- `Edits` collects changes to a syntax tree, and `edited(form, edits)` returns the layer with those
  changes made.
- `form.sections` has an item for each of a layer's loops. Its `body` is the code for one system.
- `package_set_of` recognises nixpkgs. Its result has the flake `input`, and in `imported` the call
  `import nixpkgs { ... }`, if there is one.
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
    """Merge the guests' `import nixpkgs` into the host's. Map each old form to its new one.

    Only the first package set that some guest can join is merged. The result is empty if none is.
    """
    loop = host.sections[0].loop
    # Give up if the host's loops pass values from different places in its text, since an edit of
    # one would not reach the others. A node that `is_built` was made by us, and has no such place.
    if loop is None or any(
        section.loop
        and section.loop.passed[0].start != loop.passed[0].start
        and not section.loop.passed[0].is_built
        for section in host.sections
    ):
        return {}
    for passed in (resolved_in_layer(argument.value) for argument in passed_by(loop)):
        system_parameters = [
            binder
            for binder, value in loop.given.items()
            if value is None and binder.symbol in names_used(passed)
        ]
        # Only a package set that is for the loop's system, and written in the outputs, can be
        # edited.
        if not (package_set_of(passed) and system_parameters and passed in nodes_in(host.value)):
            continue
        movable = {guest: found for guest in guests if (found := _movable(guest, passed, context))}
        if not movable:
            continue
        # The guests' settings move into the host's loop, so their `system` has to mean the host's.
        link([*map(system_of_guest, movable), system_parameters[0]])
        values = [passed, *(resolved_in_layer(binding.value) for binding, _ in movable.values())]
        definitions = sorted(
            (Definition(value, value.start) for value in values), key=lambda side: side.rank
        )
        # Merge the arguments of the imports, lowest layer first. Messages call the result `pkgs`.
        inside = context.elsewhere(PACKAGE_SET, "pkgs")
        united, edits = inside.merge(definitions), Edits()
        edits.replace(passed, united)
        changed = {guest: _supplied(guest, *found, united) for guest, found in movable.items()}
        return changed | {host: edited(host, edits)}
    return {}


def _movable(guest: Form, passed: Expr, context: Context) -> tuple[Binding, list[Binding]] | None:
    """Find the guest's package set that can join the host's, and the bindings that it needs."""
    of_host, scope = package_set_of(passed), scope_of(guest.sections[0].body)
    for binding in scope:
        own = package_set_of(binding.value)
        if not (own and of_host and own.imported and own.input == of_host.input):
            continue
        # Skip a set that adds nothing to the host's, or whose settings clash with it.
        if has_settings_of(passed, binding.value) or not can_share(own, of_host, context.run):
            continue
        # The bindings that it needs have to leave the loop, so they cannot use the system, nor the
        # package set itself.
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
