"""Chooses the rule that merges the values of one attribute, once their priorities are settled.

The user's setting `types` comes first, and then the attribute's schema. If neither names a rule,
the *shape* of the values does: sets merge key by key, lists are united, and of anything else the
stronger layer's is taken. A value that the text does not show, such as `f x`, is *opaque*.

A `Definition` is the value that one merged file (a *layer*) gives to the attribute. The *schema* is
the table of rules for the attribute, and `context.declared` is the rule from `types`. A *known
call* is a call whose arguments the schema knows how to merge, such as `mkShell { ... }`. `highest`
picks the strongest layer's value. `replace_below` keeps the last definitions that can merge with
each other, and overrides the rest.

Two cases come before that order. Where the schema has a `body`, the values merge as functions,
unless the rule just picks one value. And values that are all set literals go straight to merging
key by key in `merge_by_shape`, unless the schema has known calls.

`context.merged_lets` holds the merged `let` bindings around the attribute. `schema.share`
chooses the `let` bindings that become one across layers. `context.applied` records which rule
merged the attribute. `rewrites.touch(value)` asks whether a binding in the value is due to change.
"""

from collections.abc import Callable

from resolvers.analysis.lookup import binding_of, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.analysis.systems import names_systems
from resolvers.engine.definitions.calls import merges_as
from resolvers.engine.model.definition import Definition, values_of
from resolvers.engine.model.schema import Context, OnOpaque, Schema
from resolvers.engine.rules.attrs import merge_literals
from resolvers.engine.rules.chains import merge_sets
from resolvers.engine.rules.functions import merge_functions
from resolvers.engine.rules.last import any_true, are_equal, highest, replace_below, true_ones
from resolvers.engine.rules.lists import merge_lists
from resolvers.engine.rules.strings import merge_strings
from resolvers.engine.scopes.enclosing import in_scopes
from resolvers.engine.variables import merge_in_a_spare_binding, merge_where_bound
from resolvers.request.rules import AGREEING_RULES, LIST_RULES, STRING_RULES, Rule
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import (
    Apply,
    Chain,
    EnclosingScope,
    Expr,
    ListLit,
    SetLit,
    Str,
    strip_parens,
    unwrap_parens,
)

# The shapes that Nix can turn into the text of an environment variable.
_VARIABLES = {Shape.STRING, Shape.OPAQUE, Shape.NULL, Shape.LIST, Shape.PATH}


def merge_value(definitions: list[Definition], context: Context) -> Expr:
    """Merge values of equal priority, lowest layer first, into one expression.

    The schema's own `prepare` and `merge` functions run here, if it has any.
    """
    schema, rule = context.schema, context.rule
    if context.merged_lets and (reference := merge_where_bound(definitions, context)):
        return reference
    if rule is Rule.LAST or rule in AGREEING_RULES:
        return highest(definitions, context)
    if schema.prepare and len(definitions) > 1:
        schema.prepare(definitions, context)
    if schema.body:
        return _merge_callable(definitions, context, schema.body)
    if schema.merge and not context.declared:
        return schema.merge(definitions, context)
    if schema.share and _any_in_a_scope(definitions):
        return _look_through(definitions, context, merge_by_shape)
    return merge_by_shape(definitions, context)


def merge_by_shape(definitions: list[Definition], context: Context) -> Expr:
    """Merge by the rule that the schema names, or else by the one that suits the values."""
    if not context.schema.calls and {type(side.value) for side in definitions} == {SetLit}:
        return merge_literals(definitions, context)
    shapes = [shape_of(definition.value) for definition in definitions]
    rule, last_shape = context.rule, shapes[-1]
    # Lists with no rule of their own take the default rule for lists.
    if rule is None and Shape.LIST in shapes:
        rule = context.schema.lists or context.dialect.lists
        if rule is Rule.UNIQUE and all(map(names_systems, values_of(definitions))):
            rule = Rule.SET  # lists of systems are sorted, since their order means nothing
        elif rule is Rule.UNIQUE and last_shape in (Shape.LIST, Shape.OPAQUE):
            return _merge_unknown_lists(definitions, shapes, context)

    def highest_of_shapes(*wanted: Shape) -> list[Definition]:
        """Keep the last definitions that have one of these shapes, and override those below."""
        return replace_below(definitions, [shape in wanted for shape in shapes], context)

    # A rule applies only if the values suit it. An opaque value is trusted to have the right type.
    if rule in LIST_RULES and last_shape in (Shape.LIST, Shape.OPAQUE):
        return merge_lists(highest_of_shapes(Shape.LIST, Shape.OPAQUE), context, rule)
    if rule is Rule.WORDS and set(shapes) == {Shape.LIST}:
        return merge_lists(definitions, context, rule)
    # An environment variable need not be a string, since Nix turns lists and paths into text.
    if rule in (Rule.COLONS, Rule.WORDS) and not context.declared and set(shapes) <= _VARIABLES:
        return merge_strings(definitions, context, rule)
    if rule in STRING_RULES and last_shape in (Shape.STRING, Shape.OPAQUE):
        return merge_strings(highest_of_shapes(Shape.STRING, Shape.OPAQUE), context, rule)
    # One `true` wins, whichever layer has it.
    if rule is Rule.ANY and true_ones(definitions):
        return any_true(definitions, context)
    if rule is Rule.ANY and last_shape is Shape.BOOL:
        return any_true(highest_of_shapes(Shape.BOOL), context)
    # No rule above suits. Only sets and calls can still merge, and both may be opaque.
    if last_shape not in (Shape.SET, Shape.OPAQUE):
        return highest(definitions, context)
    if context.schema.opaque is OnOpaque.JOINS or context.declared is Rule.ATTRS:
        return _look_through(highest_of_shapes(Shape.SET, Shape.OPAQUE), context, merge_sets)
    return _merge_alike(definitions, context)


def _merge_unknown_lists(
    definitions: list[Definition], shapes: list[Shape], context: Context
) -> Expr:
    """Unite lists that the schema has no rule for, unless one looks like a command line.

    Uniting `[ "-i" "2" ]` with `[ "-i" "4" ]` would give nonsense, so there the stronger one wins.
    """
    suits = [
        shape in (Shape.LIST, Shape.OPAQUE) and not _has_option(definition.value)
        for definition, shape in zip(definitions, shapes, strict=True)
    ]
    if not suits[-1]:
        return highest(definitions, context)
    definitions = replace_below(definitions, suits, context)
    if not are_equal(definitions, context):
        return merge_lists(definitions, context, Rule.UNIQUE)
    value = highest(definitions, context)  # as it is written, repeats and all
    context.applied = Rule.UNIQUE
    return value


def _has_option(expr: Expr, steps: int = 4) -> bool:
    """Whether an item of the list starts with `-`, also inside a chain or a call's arguments.

    It goes at most `steps` levels deep, since variables may lead in a circle.
    """
    core = resolved(expr)
    if type(core) is ListLit:
        strings = (strip_parens(item.value) for item in core.items)
        return any(
            type(string) is Str and str(pieces(string)[0]).startswith("-") for string in strings
        )
    inner = core.operands if type(core) is Chain else core.arguments if type(core) is Apply else ()
    return bool(steps) and any(_has_option(part, steps - 1) for part in inner)


def _merge_alike(definitions: list[Definition], context: Context) -> Expr:
    """Merge sets with sets, and a known call with others of its kind. Override the rest."""
    kinds = [merges_as(definition.value, context.schema) for definition in definitions]
    if not kinds[-1]:
        return highest(definitions, context)
    alike = replace_below(definitions, [bool(kind & kinds[-1]) for kind in kinds], context)
    value = alike[0].value
    # A single value such as `a // b` has nothing to merge with. It stays as it is written, unless
    # an earlier step has asked for a change to one of its bindings.
    is_lone_expression = len(alike) == 1 and kinds[-1] == {Shape.SET} and type(value) is not SetLit
    is_taken_whole = is_lone_expression and context.schema.opaque is OnOpaque.REPLACES
    if is_taken_whole and not context.run.rewrites.touch(value):
        return highest(alike, context)
    return _look_through(alike, context, merge_sets)


def _merge_callable(definitions: list[Definition], context: Context, body: Schema) -> Expr:
    """Merge functions with each other, and with partial layers that give only the result."""
    is_function = {side: shape_of(side.value) is Shape.FUNCTION for side in definitions}
    # Where a value may never be dropped, every one goes on, and the body reports any conflict.
    takes_any = body.opaque is OnOpaque.CONFLICTS
    suits = [
        is_function[side] or takes_any or bool(merges_as(side.value, body)) for side in definitions
    ]
    if not suits[-1]:
        return highest(definitions, context)
    definitions = replace_below(definitions, suits, context)
    functions = [definition for definition in definitions if is_function[definition]]
    if not functions:
        return context.within(body).merge(
            [definition.derive(definition.value) for definition in definitions]
        )
    return _look_through(definitions, context, merge_functions, functions)


def _any_in_a_scope(definitions: list[Definition]) -> bool:
    """Whether any value starts with `let`, `with` or `assert`."""
    return any(isinstance(strip_parens(value), EnclosingScope) for value in values_of(definitions))


def _not_absorbed(definitions: list[Definition]) -> list[Definition]:
    """Leave out the definitions whose content has all moved into a shared `let` binding."""
    return [definition for definition in definitions if not definition.absorbed]


def _look_through(
    definitions: list[Definition],
    context: Context,
    merge: Callable[[list[Definition], Context], Expr],
    only: list[Definition] | None = None,
) -> Expr:
    """Look through `let`, `with` and variables, and then `merge` the values that they lead to.

    If `only` is given, just those definitions are looked through.
    """
    opening = only or definitions
    if _any_in_a_scope(opening):
        # `in_scopes` strips the scopes in place, so by then `definitions` hold the inner values.
        return in_scopes(opening, context, lambda: merge_value(_not_absorbed(definitions), context))
    named = [definition for definition in opening if binding_of(strip_parens(definition.value))]
    if not named:
        for definition in opening:
            definition.value = unwrap_parens(definition.value)
        return merge(definitions, context)
    if reference := merge_in_a_spare_binding(definitions, named, context):
        return reference
    # Equal values need no copy, unless `run.rewrites` has a change to make inside the set.
    if are_equal(definitions, context) and not context.run.rewrites.touch(named[0].value):
        return highest(definitions, context)
    for definition in named:
        context.run.rewrites.inline(definition)
    return merge_value(definitions, context)
