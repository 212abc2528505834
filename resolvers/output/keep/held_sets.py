"""Restores a `let` of the edited file that the merge has read as a `with rec`.

    let out = rec { a = 1; }; in with out; body    is merged as    with rec { a = 1; }; body

That lets the set's entries merge with other layers' bindings. But to print it so would move every
line of the set, so the merged set is put back under its old name.
"""

from dataclasses import replace

from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Expr, Let, SetLit, Var, With
from resolvers.syntax.walk import nodes_in


def with_held_sets(root: Expr, kept: Expr) -> Expr:
    """Restore each such `let` of the file whose tree is `kept`, in the merged tree `root`."""
    edits = Edits()
    lets = {let.body: let for let in nodes_in(root) if type(let) is Let}
    for node in nodes_in(root):
        old = node.origin
        if not (type(node) is With and type(old) is With and type(node.environment) is SetLit):
            continue
        name = old.environment
        held = name.binder.binding if type(name) is Var and name.binder else None
        if held is None or old.source is not kept.source:
            continue
        binding = replace(held, value=node.environment)
        home = next(
            let
            for let in nodes_in(kept)
            if type(let) is Let and held.name in let.let_bindings.fields
            if let.let_bindings.fields[held.name].binder is held.binder
        )
        opening = replace(node, environment=name, scope=replace(node.scope, names={}))
        around = lets.get(node)
        if around and around.origin is home:
            edits.replace(
                around, build.with_let_bindings(replace(around, body=opening), [binding], last=True)
            )
        else:
            own = build.with_entries(home.let_bindings, [binding])
            edits.replace(node, build.rebuilt(home, let_bindings=own, body=opening, leading=()))
    return edits.apply(root) if edits else root
