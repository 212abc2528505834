"""Chooses the rule for values of equal priority, by the schema and by what the values are."""

from collections.abc import Callable, Hashable

from resolvers.define.calls import find_call
from resolvers.meaning.lookup import binding_of, look
from resolvers.meaning.shapes import Shape, shape_of
from resolvers.meaning.systems import names_systems
from resolvers.merge.rules.attrs import merge_literals
from resolvers.merge.rules.chains import merge_sets
from resolvers.merge.rules.functions import merge_functions
from resolvers.merge.rules.last import any_true, highest, replace_below
from resolvers.merge.rules.lists import merge_lists
from resolvers.merge.rules.strings import merge_strings
from resolvers.merge.scopes.stack import in_wrappers
from resolvers.merge.variables import follow, send_home
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.schema import Computed, Schema
from resolvers.rules import AGREEING_RULES, LIST_RULES, STRING_RULES, Rule
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import (
    Apply,
    Chain,
    Expr,
    ListLit,
    SetLit,
    Str,
    Wrapper,
    joined_sets,
    opened,
    unparenthesised,
)

Merge = Callable[[list[Definition], Place], Expr]


def merge_value(definitions: list[Definition], place: Place) -> Expr:
    schema = place.schema
    rule = place.declared or schema.rule
    if place.stack and (reference := send_home(definitions, place, place.stack)):
        return reference
    if rule is Rule.LAST or rule in AGREEING_RULES:
        return highest(definitions, place)
    if schema.prepare and len(definitions) > 1:
        schema.prepare(definitions, place)
    if schema.body:
        return _merge_callable(definitions, place, schema.body)
    if schema.merge and not place.declared:
        return schema.merge(definitions, place)
    if schema.share and any(isinstance(unparenthesised(x.value), Wrapper) for x in definitions):
        return _open(definitions, place, merge_by_shape)
    return merge_by_shape(definitions, place)


def merge_by_shape(definitions: list[Definition], place: Place) -> Expr:
    if not place.schema.calls and _are_literals(definitions):
        return merge_literals(definitions, place)
    shapes = [shape_of(each.value) for each in definitions]
    rule, top = place.rule, shapes[-1]
    if rule is None and Shape.LIST in shapes:
        rule = place.schema.lists or place.dialect.lists
        if rule is Rule.UNIQUE and all(names_systems(each.value) for each in definitions):
            rule = Rule.SET
        elif rule is Rule.UNIQUE and top in (Shape.LIST, Shape.COMPUTED):
            return _merge_unknown_lists(definitions, shapes, place)

    def above_other_than(*wanted: Shape) -> list[Definition]:
        return replace_below(definitions, [shape in wanted for shape in shapes], place)

    if rule in LIST_RULES and top in (Shape.LIST, Shape.COMPUTED):
        return merge_lists(above_other_than(Shape.LIST, Shape.COMPUTED), place, rule)
    if rule in STRING_RULES and top in (Shape.STRING, Shape.COMPUTED):
        return merge_strings(above_other_than(Shape.STRING, Shape.COMPUTED), place, rule)
    if rule is Rule.ANY and top is Shape.BOOL:
        return any_true(above_other_than(Shape.BOOL), place)
    if top not in (Shape.SET, Shape.COMPUTED):
        return highest(definitions, place)
    if place.schema.computed is Computed.JOINS or place.declared is Rule.ATTRS:
        return _open(above_other_than(Shape.SET, Shape.COMPUTED), place, merge_sets)
    return _merge_alike(definitions, place)


def _merge_unknown_lists(definitions: list[Definition], shapes: list[Shape], place: Place) -> Expr:
    """They add up, but a command line replaces the list below it, and yields to the one above."""
    fits = [
        shape in (Shape.LIST, Shape.COMPUTED) and not _has_option(each.value)
        for each, shape in zip(definitions, shapes, strict=True)
    ]
    if not fits[-1]:
        return highest(definitions, place)
    definitions = replace_below(definitions, fits, place)
    if len({place.run.identities.of(each.value) for each in definitions}) > 1:
        return merge_lists(definitions, place, Rule.UNIQUE)
    value = highest(definitions, place)  # as it is written, repeats and all
    place.applied = Rule.UNIQUE
    return value


def _has_option(expr: Expr, steps: int = 4) -> bool:
    """Whether an item of the list starts with `-`."""
    core = look(expr)
    if type(core) is ListLit:
        strings = (unparenthesised(item.value) for item in core.items)
        return any(type(x) is Str and str(pieces(x)[0]).startswith("-") for x in strings)
    parts = core.operands if type(core) is Chain else core.arguments if type(core) is Apply else ()
    return bool(steps) and any(_has_option(part, steps - 1) for part in parts)


def _are_literals(definitions: list[Definition]) -> bool:
    for each in definitions:  # noqa: SIM110 - a generator costs more, and most values come here
        if type(each.value) is not SetLit:
            return False
    return True


def _merge_alike(definitions: list[Definition], place: Place) -> Expr:
    """Sets merge with sets, and a known call with others of its kind."""
    kinds = [_kinds(each.value, place.schema) for each in definitions]
    if not kinds[-1]:
        return highest(definitions, place)
    alike = replace_below(definitions, [bool(each & kinds[-1]) for each in kinds], place)
    value = alike[0].value
    is_lone_expression = len(alike) == 1 and kinds[-1] == {Shape.SET} and type(value) is not SetLit
    if is_lone_expression and place.schema.computed is Computed.REPLACES:
        return highest(alike, place)
    return _open(alike, place, merge_sets)


def _kinds(value: Expr, schema: Schema) -> set[Hashable]:
    core = look(value)
    if type(core) is SetLit:
        return {Shape.SET}
    operands = joined_sets(core)
    kinds: set[Hashable] = {Shape.SET} if operands[1:] else set()
    for operand in operands:
        if found := find_call(look(operand), schema):
            kinds.add(found.identity)
            if found.call.absorbs_sets:
                kinds.add(Shape.SET)
    return kinds


def _merge_callable(definitions: list[Definition], place: Place, body: Schema) -> Expr:
    """Functions merge with each other, and with partial layers that give only the result."""
    is_function = [shape_of(each.value) is Shape.FUNCTION for each in definitions]
    fits = [
        function or body.computed is Computed.CONFLICTS or bool(_kinds(each.value, body))
        for each, function in zip(definitions, is_function, strict=True)
    ]
    if not fits[-1]:
        return highest(definitions, place)
    definitions = replace_below(definitions, fits, place)
    functions = [each for each in definitions if shape_of(each.value) is Shape.FUNCTION]
    if not functions:
        return place.within(body).merge([each.part(each.value) for each in definitions])
    return _open(definitions, place, merge_functions, functions)


def _left(definitions: list[Definition]) -> list[Definition]:
    return [each for each in definitions if not each.absorbed]


def _open(
    definitions: list[Definition], place: Place, merge: Merge, only: list[Definition] | None = None
) -> Expr:
    """Go through wrappers and variables, and then `merge` what they lead to."""
    opening = only or definitions
    values = [unparenthesised(each.value) for each in opening]
    if any(isinstance(value, Wrapper) for value in values):
        return in_wrappers(opening, place, lambda *_: merge_value(_left(definitions), place))
    named = [each for each, value in zip(opening, values, strict=True) if binding_of(value)]
    if named:
        return follow(definitions, named, place)
    for each in opening:
        each.value = opened(each.value)
    return merge(definitions, place)
