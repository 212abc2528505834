"""Moves a guest's table of values by system into its callback, as the value for one system.

    let pkgsFor = forAll (s: import nixpkgs { system = s; }); in
    eachSystem systems (system: { packages.a = pkgsFor.${system}.a; })

gets the callback `system: let pkgsFor = import nixpkgs { inherit system; }; in ... pkgsFor.a ...`.
There the value can merge with another layer's.

Words used below:

- The *host* is the layer whose *style*, or way to give outputs for each system, the merged flake
  gets. A *guest* is a layer that is rewritten to match it. By now it has the shape shown above.
- A `Form` is one layer's `outputs`, taken apart.
- A `Loop` is a call that runs a callback for each system. A *table* is a `let` binding of one.
- A `Binder` is the place that defines a variable.
- `Edits` collects changes to a syntax tree, and `edited(form, edits)` returns the layer with those
  changes made.
"""

from resolvers.engine.model.run import Run
from resolvers.flake.normalise.guests import each_once, system_of_guest
from resolvers.flake.normalise.scopes import given_as_bindings, is_this_system, scope_of
from resolvers.flake.read.form import Form, OutputStyle
from resolvers.flake.read.layers import edited, tables_in
from resolvers.flake.read.loops import Loop
from resolvers.libraries import TOOLS
from resolvers.nixpkgs.package_sets import package_set_of
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Apply,
    Binder,
    Binding,
    Expr,
    Let,
    Select,
    Splice,
    Var,
    unwrap_parens,
)
from resolvers.syntax.walk import nodes_in, nodes_of
from resolvers.tools.calls import function_of


def with_tables_dissolved(guest: Form, style: OutputStyle, run: Run) -> Form:
    """Replace the guest's lookups in its tables by their values, for a host of this style."""
    for table in reversed(list(tables_in(guest))):
        # Each round makes a new form, so find the table again. Its binder stays the same.
        for binding, loop in tables_in(guest).items():
            if binding.binder is table.binder and _is_dissolved(loop, style):
                guest = _dissolved(guest, binding, loop, run)
    return guest


def _is_dissolved(table: Loop, style: OutputStyle) -> bool:
    """Whether a guest's table of values by system, such as `pkgsFor`, moves into its callback.

    A host with a loop for each output can keep tables between them. There a table moves only if it
    holds nixpkgs, treefmt or git hooks, which have to merge with another layer's.
    """
    calls = nodes_of(Apply, table.body)
    has_a_tool = any(function_of(tool, call) for call in calls for tool in TOOLS)
    return not style.has_a_loop_per_output or has_a_tool or bool(package_set_of(table.body))


def _dissolved(form: Form, table: Binding, loop: Loop, run: Run) -> Form:
    """Replace the lookups of one table in the guest's callback by the table's value."""
    body, system = form.sections[0].body, system_of_guest(form)
    # Find each `TABLE.${system}`. A `Splice` is an attribute name of the form `${...}`.
    lookups = [
        node
        for node in nodes_in(body)
        if type(node) is Select and type(node.base) is Var and node.base.binder is table.binder
        if type(key := node.names[0]) is Splice and is_this_system(key.inner, system)
    ]
    if not lookups:
        return form
    edits = Edits()
    new_bindings = each_once(given_as_bindings(loop, system), system, run)
    # A binding that is nothing but such a lookup takes the table's value itself.
    is_one_lookup = len(lookups) == 1 and len(lookups[0].names) == 1
    if is_one_lookup and any(holder.value is lookups[0] for holder in scope_of(body)):
        edits.replace(lookups[0], loop.body)
    else:
        entry = build.as_let_binding(Binding(table.name, loop.body, loop.body.start, table.notes))
        new_bindings.append(entry)
        for node in lookups:
            use = build.use(entry)
            rest = node.names[1:]
            edits.replace(node, build.select(use, *rest, default=node.default) if rest else use)
    edits.change(body, lambda new: _with_bindings_once(new, new_bindings, system, run))
    return edited(form, edits)


def _with_bindings_once(body: Expr, given: list[Binding], system: Binder, run: Run) -> Expr:
    """Add the `given` bindings to the body's `let`, less any that it has already."""
    outer = unwrap_parens(body)
    if type(outer) is not Let:
        return build.with_let_bindings(outer, given)
    own = list(outer.let_bindings.fields.values())
    kept = set(each_once([*own, *given], system, run))
    # The new bindings go after the first of the body's own, which is usually `pkgs`.
    entries = [binding for binding in (*own[:1], *given, *own[1:]) if binding in kept]
    return build.rebuilt(outer, let_bindings=build.with_entries(outer.let_bindings, entries))
