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
from resolvers.syntax.walk import nodes_in


def with_held_sets(root: Expr, kept: Expr) -> Expr:
    """Restore each such `let` of the file whose tree is `kept`, in the merged tree `root`."""
    edits = Edits()
    let_around = {let.body: let for let in nodes_in(root) if type(let) is Let}
    for node in nodes_in(root):
        # Look for a `with rec { }` that the edited file wrote as `with out;`.
        old = node.origin
        if not (type(node) is With and type(old) is With and type(node.environment) is SetLit):
            continue
        name = old.environment
        old_binding = name.binder.binding if type(name) is Var and name.binder else None
        if old_binding is None or old.source is not kept.source:
            continue
        # Give the merged set its name again, and find the `let` that used to bind that name.
        binding = replace(old_binding, value=node.environment)
        old_let = next(
            let
            for let in nodes_in(kept)
            if type(let) is Let and old_binding.name in let.let_bindings.fields
            if let.let_bindings.fields[old_binding.name].binder is old_binding.binder
        )
        with_name = replace(node, environment=name, scope=replace(node.scope, names={}))
        # If that `let` still stands around the `with`, the binding returns to it. If the merge
        # dropped it, it is written again with this one binding.
        around = let_around.get(node)
        if around and around.origin is old_let:
            edits.replace(
                around,
                build.with_let_bindings(replace(around, body=with_name), [binding], last=True),
            )
        else:
            only_binding = build.with_entries(old_let.let_bindings, [binding])
            edits.replace(
                node, build.rebuilt(old_let, let_bindings=only_binding, body=with_name, leading=())
            )
    return edits.apply(root) if edits else root
