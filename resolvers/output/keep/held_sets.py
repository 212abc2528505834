"""Restores a `let` of the edited file that the merge has read as a `with rec`.

    let out = rec { a = 1; }; in with out; body    is merged as    with rec { a = 1; }; body

That lets the set's entries merge with other layers' bindings. But to print it so would move every
line of the set, so the merged set is put back under its old name.

A merged node's `origin` is the parsed node that it replaces. A variable's `binder` is its
definition, whose `binding` is the `out = rec { ... };` above.
"""

from dataclasses import replace

from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Expr, Let, SetLit, Var, With
from resolvers.syntax.walk import nodes_of


def with_held_sets(root: Expr, kept: Expr) -> Expr:
    """Restore each such `let` of the file whose tree is `kept`, in the merged tree `root`."""
    edits = Edits()
    let_around = {let.body: let for let in nodes_of(Let, root)}
    for node in nodes_of(With, root):
        # Look for a `with rec { }` that the edited file wrote as `with out;`.
        old = node.origin
        name = old.environment if type(old) is With and old.source is kept.source else None
        binder = name.binder if type(name) is Var and type(node.environment) is SetLit else None
        if not (name and binder and binder.binding):
            continue
        # Give the merged set its name again, and find the `let` that used to bind that name.
        bindings = [replace(binder.binding, value=node.environment)]
        with_name = replace(node, environment=name, scope=replace(node.scope, names={}))
        old_let = next(let for let in nodes_of(Let, kept) if let.let_bindings.scope is binder.scope)
        # If that `let` still stands around the `with`, the binding returns to it. If the merge
        # dropped it, it is written again with this one binding.
        around = let_around.get(node)
        if around and around.origin is old_let:
            new_let = replace(around, body=with_name)
            edits.replace(around, build.with_let_bindings(new_let, bindings, last=True))
        else:
            new_let = build.rebuilt(old_let, body=with_name, leading=())
            only_binding = build.with_entries(old_let.let_bindings, bindings)
            edits.replace(node, replace(new_let, let_bindings=only_binding))
    return edits.apply(root) if edits else root
