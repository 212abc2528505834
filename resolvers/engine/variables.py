"""Merges an attribute whose value one layer keeps in a `let` variable.

    let hooks = { a = 1; }; in { inherit hooks; }    and    { hooks.b = 2; }
    give    let hooks = { a = 1; b = 2; }; in { inherit hooks; }

The values merge in the `let` binding if the schema says that the layers share it, or if nothing
else uses it. Otherwise its other users must not see the change, so the caller merges a copy.

A `Definition` is the value that one layer (one template's version of the file) gives to the
attribute. `inline` changes a definition in place: its variable becomes a copy of the value.
A `MergedBinding` is one `let` binding of the result. Its `share` is set if the layers share it, and
its `entry` once its values have merged.
"""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import resolved
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, MergedBinding
from resolvers.engine.scopes.enclosing import merge_shared_binding
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Expr, unwrap_parens
from resolvers.syntax.walk import variables_in


def merge_where_bound(definitions: list[Definition], context: Context) -> Expr | None:
    """Merge the values in the shared `let` binding that one of them names, and refer to that.

    Return None if no definition names the binding that is shared for this attribute, or if another
    one builds on that binding, and so cannot become a part of it.
    """
    for definition in reversed(definitions):
        named = context.let_binding_named_by(definition.value)
        if named and named.share and named.share.path == context.path and not named.entry:
            if any(_builds_on(other.value, named, context) for other in definitions):
                return None
            return _merge_in(named, definitions, context)
    return None


def _builds_on(value: Expr, let_binding: MergedBinding, context: Context) -> bool:
    """Whether the value would refer to itself if it were merged into the binding.

    For a binding `tools`, both `tools // { a = 1; }` and `{ a = tools.a; }` would.
    `{ b = tools.a; }` would not, and the bare `tools` is not merged into it.
    """
    if context.let_binding_named_by(value) is let_binding:
        return False
    return any(
        not variable.selected or variable.selected[0] in entries_of(value).names
        for variable in variables_in(resolved(value))
        if context.let_binding_named_by(variable) is let_binding
    )


def merge_in_a_spare_binding(
    definitions: list[Definition], named: list[Definition], context: Context
) -> Expr | None:
    """Merge the values in a `let` binding that has no other use, and refer to that.

    `named` are the definitions that are variables. Return None if none names such a binding.
    """
    let_bindings = [context.let_binding_named_by(definition.value) for definition in named]
    for let_binding in filter(None, reversed(let_bindings)):
        # The binding has no other use if these definitions account for all uses of its variable.
        uses = sum(binder.uses for binder in let_binding.binders)
        if not let_binding.entry and let_bindings.count(let_binding) == uses:
            return _merge_in(let_binding, definitions, context)
    return None


def _merge_in(let_binding: MergedBinding, definitions: list[Definition], context: Context) -> Expr:
    """Merge all the definitions into one `let` binding, and return a reference to that binding."""
    named_by = context.let_binding_named_by
    users = [definition for definition in definitions if named_by(definition.value) is let_binding]
    others = [other.derive(other.value) for other in definitions if other not in users]
    for other in others:
        context.run.rewrites.inline(other)
    merge_shared_binding(let_binding, context.within(context.schema), others, users)
    return build.reference(
        let_binding.binders[-1], distinct(unwrap_parens(user.value).leading for user in users)
    )
