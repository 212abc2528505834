"""Splits a value at `//`, and tells what each operand is.

`{ a = 1; } // eachDefaultSystem f // extra` has a set literal, a call that the schema knows, and an
opaque set, whose entries the text does not show. Each operand gets a key, and the operands of
different layers merge if their keys are equal.
"""

from resolvers.analysis.lookup import binding_of, resolved
from resolvers.engine.definitions.calls import find_call
from resolvers.engine.definitions.variables import inline
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.operand import FoundCall, Invocation, Operand
from resolvers.engine.model.schema import Context
from resolvers.request.limits import current_limits
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import (
    Chain,
    Expr,
    SetLit,
    joined_sets,
    strip_parens,
    strip_scopes,
    unwrap_parens,
    with_leading,
)

LITERAL = "literal"  # the key that all set literals have


def chain_operands(expr: Expr, operator: str) -> list[Expr]:
    """List a chain's operands, through parentheses. Its leading comments go to the first."""
    operands, waiting = [], [expr]
    while waiting:
        expr = waiting.pop()
        chain = strip_parens(expr)
        if type(chain) is Chain and chain.operator == operator:
            first, *others = chain.operands
            waiting += [
                *reversed(others),
                with_leading(first, unwrap_parens(expr).leading + first.leading),
            ]
        else:
            operands.append(expr)
    return operands


def operands_of(definition: Definition, context: Context, inlines: bool) -> list[Operand]:
    """Split a definition at `//` into its operands.

    With `inlines`, a variable that is bound to a set or a known call is replaced by that value.
    """
    operands = []
    waiting = [(expr, 0) for expr in reversed(chain_operands(definition.value, "//"))]
    while waiting:
        expr, steps = waiting.pop()
        own = definition.derive(unwrap_parens(expr))
        may_inline = inlines and steps < current_limits().depth
        if may_inline and binding_of(own.value) and _can_merge_inside(resolved(expr), context):
            inline(own, context.run)
            definition.notes = unite([definition.notes, own.notes])
            waiting += [(inner, steps + 1) for inner in chain_operands(own.value, "//")[::-1]]
            continue
        core = strip_scopes(own.value)
        if type(core) is SetLit:
            operands.append(Operand(own, LITERAL, literal=core))
        elif found := find_call(core, context.schema):
            operands.append(call_operand(own, found))
        else:
            operands.append(Operand(own, context.run.identities.of(own.value)))
    return operands


def call_operand(definition: Definition, found: FoundCall) -> Operand:
    """Make the operand for a call that the schema knows."""
    arguments = found.apply.arguments[-len(found.call.arguments) :]
    invocation = Invocation(definition, arguments, found)
    return Operand(definition, found.identity, call=found.call, invocation=invocation)


def _can_merge_inside(core: Expr, context: Context) -> bool:
    """Whether the engine can merge inside the expression: it is a set, a chain or a known call."""
    is_set = type(core) is SetLit or len(joined_sets(core)) > 1
    return is_set or find_call(core, context.schema) is not None
