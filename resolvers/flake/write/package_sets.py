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
from resolvers.flake.write.callbacks import passed_by
from resolvers.nixpkgs.package_sets import PACKAGE_SET, can_share, has_settings_of, package_set_of
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding, Expr
from resolvers.syntax.walk import nodes_in


def one_package_set(host: Form, guests: Sequence[Form], context: Context) -> Edits:
    """Make the edits that merge the guests' `import nixpkgs` into the host's.

    Only the first package set that some guest can join is merged. The `system` of each guest that
    joins is linked to the host's in place, so they print as one.
    """
    edits, firsts = Edits(), [loop.passed[0] for loop in host.loops]
    # Give up if the host's loops pass values from different places in its text, since an edit of
    # one would not reach the others. A node that `is_built` was made by us, and has no such place.
    if not firsts or any(first.start != firsts[0].start and not first.is_built for first in firsts):
        return edits
    loop = host.loops[0]
    systems = [binder for binder, value in loop.given.items() if value is None]
    for passed in (resolved_in_layer(argument.value) for argument in passed_by(loop)):
        # Only a package set that is for the loop's system, and written in the outputs, can be
        # edited.
        own_systems = [binder for binder in systems if binder.symbol in names_used(passed)]
        if not (package_set_of(passed) and own_systems and passed in nodes_in(host.value)):
            continue
        joining = {
            guest: found
            for guest in guests
            if (found := _set_that_can_join(guest, passed, context))
        }
        if not joining:
            continue
        # The guests' settings move into the host's loop, so their `system` has to mean the host's.
        link([*map(system_of_guest, joining), own_systems[0]])
        values = [passed, *(resolved_in_layer(binding.value) for binding, _ in joining.values())]
        values.sort(key=lambda value: value.source.rank)
        # Merge the arguments of the imports. Messages call the result `pkgs`.
        inside = context.elsewhere(PACKAGE_SET, "pkgs")
        united = inside.merge([Definition(value, value.start) for value in values])
        edits.replace(passed, united)
        # Each guest's binding gets that set too, and what it needs moves out of the guest's loop.
        for guest, (binding, needed) in joining.items():
            edits.replace(binding.value, united)
            edits.bind(guest.value, needed)
            for dependency in needed:
                edits.remove(dependency)
        break
    return edits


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
        used = {name for dependency in needed for name in names_used(dependency.value)}
        if binding not in needed and system_of_guest(guest).symbol not in used:
            return binding, needed
    return None
