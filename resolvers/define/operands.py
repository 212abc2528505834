"""Takes a `//` chain apart, and says what each operand is."""

from resolvers.define.calls import find_call
from resolvers.define.variables import inline
from resolvers.meaning.lookup import binding_of, resolved
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.schema import FoundCall, Invocation, Operand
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

LITERAL = "literal"


def chain_operands(expr: Expr, operator: str) -> list[Expr]:
    """The operands, through parentheses. Comments before a chain move to its first operand."""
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
    """With `follow`, a variable stands for the set or the call that it is bound to."""
    operands = []
    waiting = [(expr, 0) for expr in reversed(chain_operands(definition.value, "//"))]
    while waiting:
        expr, steps = waiting.pop()
        part = definition.derive(unwrap_parens(expr))
        may_inline = inlines and steps < context.run.budget.limits.depth
        if may_inline and binding_of(part.value) and _opens(resolved(expr), context):
            inline(part, context.run)
            definition.notes = unite([definition.notes, part.notes])
            waiting += [(each, steps + 1) for each in chain_operands(part.value, "//")[::-1]]
            continue
        core = strip_scopes(part.value)
        if type(core) is SetLit:
            operands.append(Operand(part, LITERAL, literal=core))
        elif found := find_call(core, context.schema):
            operands.append(call_operand(part, found))
        else:
            operands.append(Operand(part, context.run.identities.of(part.value)))
    return operands


def call_operand(definition: Definition, found: FoundCall) -> Operand:
    arguments = found.apply.arguments[-len(found.call.arguments) :]
    invocation = Invocation(definition, arguments, found)
    return Operand(definition, found.identity, call=found.call, invocation=invocation)


def _opens(core: Expr, context: Context) -> bool:
    is_set = type(core) is SetLit or len(joined_sets(core)) > 1
    return is_set or find_call(core, context.schema) is not None
