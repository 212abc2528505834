"""Gives the `pkgs` that one layer's loop passes the overlays and settings of the other layers.

A layer is one template's version of the file, and a `Form` is its `outputs`, taken apart. A *loop*
is a call that runs a callback for each system, such as `forAllSystems (pkgs: ...)`. The *host* is
the layer whose loop the merged flake gets, and the *guests* are rewritten to match it.

    host:      forAllSystems = f: genAttrs systems (system: f nixpkgs.legacyPackages.${system});
    guest:     let pkgs = import nixpkgs { inherit system; overlays = [ o ]; }; in ...
    result:    ... (system: f (import nixpkgs { inherit system; overlays = [ o ]; }));

All layers can then use that one package set. Here `loop.passed` has the argument of `f`, and
`loop.given` maps the parameter `system` to None, which means "the current system".
`form.sections` has an item for each of a layer's loops, whose `body` is the code for one system.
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
    The `system` of each guest that joins is linked to the host's in place, so they print as one.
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
        movable = {
            guest: found
            for guest in guests
            if (found := _set_that_can_join(guest, passed, context))
        }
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
        changed = {
            guest: _with_united_set(guest, *found, united) for guest, found in movable.items()
        }
        return changed | {host: edited(host, edits)}
    return {}


def _set_that_can_join(
    guest: Form, passed: Expr, context: Context
) -> tuple[Binding, list[Binding]] | None:
    """Find the guest's package set that can join the host's, and the bindings that it needs."""
    of_host, scope = package_set_of(passed), scope_of(guest.sections[0].body)
    for binding in scope:
        own = package_set_of(binding.value)
        # `imported` is the call `import nixpkgs { ... }`, and `input` the flake input that it uses.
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


def _with_united_set(guest: Form, binding: Binding, hoisted: list[Binding], united: Expr) -> Form:
    """Give the guest's binding the united package set, and move what it needs out of the loop."""
    edits = Edits()
    edits.replace(binding.value, united)
    for dependency in hoisted:
        edits.remove(dependency)
    edits.change(guest.value, lambda value: build.with_let_bindings(value, hoisted, last=True))
    return edited(guest, edits)
