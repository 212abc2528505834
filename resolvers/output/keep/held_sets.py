"""Puts a set back into the `let` binding that the kept layer holds it in.

The merge reads `let out = rec { ... }; in with out;` as `with rec { ... };`, so that it can merge
with other layers' bindings. Left so, every line of the set would move.
"""

from dataclasses import replace

from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Expr, Let, SetLit, Var, With
from resolvers.syntax.walk import nodes_in


def with_held_sets(root: Expr, kept: Expr) -> Expr:
    """Undo that reading in the merged tree, for each such `let` of the kept layer."""
    edits = Edits()
    lets = {each.body: each for each in nodes_in(root) if type(each) is Let}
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
            x
            for x in nodes_in(kept)
            if type(x) is Let and held.name in x.let_bindings.fields
            if x.let_bindings.fields[held.name].binder is held.binder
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
