"""Merges a value that a layer keeps in a variable."""

from resolvers.engine.definitions.variables import inline
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, MergedBinding, MergedScopes
from resolvers.engine.rules.last import highest
from resolvers.engine.scopes.enclosing import merge_shared_binding
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Expr, unwrap_parens


def merge_where_bound(
    definitions: list[Definition], context: Context, merged_scopes: MergedScopes
) -> Expr | None:
    """Merge the value in the shared binding that this attribute names, as `inherit checks` does."""
    for each in reversed(definitions):
        let_binding = merged_scopes.binding_named_by(each.value)
        if (
            let_binding
            and let_binding.share
            and let_binding.share.path == context.path
            and not let_binding.entry
        ):
            return _merge_in(let_binding, definitions, context, merged_scopes)
    return None


def merge_through_variables(
    definitions: list[Definition], named: list[Definition], context: Context
) -> Expr:
    """Merge in a `let` binding that serves nothing else. Failing that, inline the variables."""
    if merged_scopes := context.merged_scopes:
        let_bindings = [merged_scopes.binding_named_by(each.value) for each in named]
        for let_binding in filter(None, reversed(let_bindings)):
            uses = sum(binder.uses for binder in let_binding.binders)
            if not let_binding.entry and let_bindings.count(let_binding) == uses:
                return _merge_in(let_binding, definitions, context, merged_scopes)
    is_one_value = len({context.run.identities.of(each.value) for each in definitions}) == 1
    if is_one_value and not context.run.rewrites.touch(named[0].value):
        return highest(definitions, context)
    for each in named:
        inline(each, context.run)
    return context.engine.merge_value(definitions, context)


def _merge_in(
    let_binding: MergedBinding,
    definitions: list[Definition],
    context: Context,
    merged_scopes: MergedScopes,
) -> Expr:
    users = [
        each for each in definitions if merged_scopes.binding_named_by(each.value) is let_binding
    ]
    guests = [each.derive(each.value) for each in definitions if each not in users]
    for guest in guests:
        inline(guest, context.run)
    merge_shared_binding(let_binding, context.within(context.schema), guests, users)
    return build.reference(
        let_binding.binders[-1], distinct(unwrap_parens(each.value).leading for each in users)
    )
