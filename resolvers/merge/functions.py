"""Merges functions: their parameters are united, and their bodies merge."""

from resolvers.merge.definition import Definition
from resolvers.merge.identity import link
from resolvers.merge.lookup import look
from resolvers.merge.notes import distinct, group_order, unite
from resolvers.merge.place import Place
from resolvers.merge.written import as_written
from resolvers.printer.nodes import Argument, Function, Node
from resolvers.syntax.tree import Expr, Formal, Lambda
from resolvers.text import alphabetical

_MOST_PARAMETERS = 32


def merge_functions(definitions: list[Definition], place: Place) -> Node:
    """A definition that is no function is a partial layer: it joins the bodies."""
    definitions = _of_one_arity(definitions, place)
    functions = [each.value for each in definitions if type(each.value) is Lambda]
    node = Function(Node(), link(function.whole for function in functions))
    node.lead = distinct(function.lead for function in functions)
    patterns = [function for function in functions if function.formals is not None]
    if patterns:
        by_name: dict[str, list[Formal]] = {}
        for function in patterns:
            for formal in function.formals or ():
                by_name.setdefault(formal.binder.name, []).append(formal)
        node.arguments = sorted_arguments([_argument(formals) for formals in by_name.values()])
        node.ellipsis = any(each.ellipsis or each.formals is None for each in functions)
        node.tail = distinct(function.tail for function in patterns)
        aliased = [function for function in patterns if function.whole.name]
        node.alias_first = bool(aliased) and aliased[-1].whole.start == aliased[-1].start

    bodies = [x.part(x.value.body if type(x.value) is Lambda else x.value) for x in definitions]
    is_curried = type(look(functions[-1].body)) is Lambda
    inside = place.within(place.schema if is_curried else place.schema.body or place.schema)
    inside.stack = None
    node.body = inside.merge(bodies)
    return node


def sorted_arguments(arguments: list[Argument]) -> list[Argument]:
    def order(argument: Argument) -> tuple[object, ...]:
        name = argument.binder.symbol.name
        return group_order(argument.notes), name != "self", alphabetical(name)

    return sorted(arguments, key=order)


def _argument(formals: list[Formal]) -> Argument:
    defaults = [formal.default for formal in formals if formal.default]
    return Argument(
        link(formal.binder for formal in formals),
        as_written(defaults[-1]) if defaults else None,
        unite([formal.notes for formal in formals]),
    )


def _of_one_arity(definitions: list[Definition], place: Place) -> list[Definition]:
    functions = [each for each in definitions if type(each.value) is Lambda]
    wanted = _arity(functions[-1].value)
    misfits = [each for each in functions if _arity(each.value) != wanted]
    if misfits:
        place.conflict(
            [*misfits, functions[-1]],
            "has functions that take different numbers of arguments.",
            "Give them the same parameters.",
        )
    for each in misfits:
        each.overridden = True
    return [each for each in definitions if not each.overridden]


def _arity(expr: Expr) -> int:
    count = 0
    while type(expr) is Lambda and count < _MOST_PARAMETERS:
        count, expr = count + 1, look(expr.body)
    return count
