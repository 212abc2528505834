"""nixpkgs' `config`, whose functions add up: each predicate allows what it allows."""

from functools import partial

from resolvers.analysis.identity import link
from resolvers.engine.compose.additive import are_equal
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Opaque, Schema
from resolvers.engine.rules.last import highest
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.tree import Expr, Lambda, unwrap_parens, with_leading

_OPERATORS = {"Predicate": "||", "ackageOverrides": "//"}


def _join(operator: str, definitions: list[Definition], context: Context) -> Expr:
    """Join functions of one argument by an operator between their results.

    p: getName p == "a"    and    isFree    give    p: (getName p == "a") || isFree p
    """
    if are_equal(definitions, context):
        return highest(definitions, context)
    context.applied = Rule.COMPOSED
    functions = [unwrap_parens(each.value) for each in definitions]
    plain = [each for each in functions if type(each) is Lambda and each.formals is None]
    argument = link([build.parameter("pkg", functions[0]), *(each.whole for each in plain)])
    results: dict[int, Expr] = {}
    for each in functions:
        if type(each) is Lambda and each in plain:
            operands = chain_operands(
                with_leading(each.body, each.leading + each.body.leading), operator
            )
        else:
            operands = [build.call(each, build.reference(argument))]
        for operand in operands:
            results.setdefault(context.run.identities.of(operand), operand)
    return build.function(argument, build.chain(operator, list(results.values())))


_FUNCTIONS = {end: Schema(merge=partial(_join, operator)) for end, operator in _OPERATORS.items()}


def function_named(name: str) -> Schema | None:
    return next((schema for end, schema in _FUNCTIONS.items() if name.endswith(end)), None)


CONFIG = Schema(opaque=Opaque.JOINS, by_name=function_named)
