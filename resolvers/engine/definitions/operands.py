"""Splits a value at `//`, and tells what each operand is.

`{ a = 1; } // eachDefaultSystem f // extra` has a set literal, a call that the schema knows, and an
opaque set, whose entries the text does not show. Each operand gets a key, and the operands of
different layers merge if their keys are equal.
"""

from collections.abc import Hashable
from dataclasses import dataclass

from resolvers.analysis.lookup import binding_of
from resolvers.engine.definitions.calls import FoundCall, find_call, merges_as
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Call, Context
from resolvers.request.limits import current_limits
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import (
    Chain,
    Expr,
    SetLit,
    strip_parens,
    strip_scopes,
    unwrap_parens,
    with_leading,
)

LITERAL = "literal"  # the key that all set literals have


@dataclass(slots=True, eq=False, repr=False)
class Operand:
    """One operand of a layer's `//` chain. Operands with equal keys merge.

    A set literal has its `literal`. A known call has its kind in `call`, and itself in `found`. A
    bare set that stands for the argument of such a call has only `call`.
    """

    definition: Definition
    key: Hashable
    literal: SetLit | None = None
    call: Call | None = None
    found: FoundCall | None = None

    @property
    def shows_keys(self) -> bool:
        """Whether the text shows all the attribute names that the operand has."""
        return self.literal is not None or (self.call is not None and self.call.shows_keys)

    def argument(self, at: int) -> Definition:
        """Make the definition of one of the call's arguments, counted from -1 for the last."""
        value = self.found.apply.arguments[at] if self.found else self.definition.value
        return self.definition.derive(value)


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
        if may_inline and binding_of(own.value) and merges_as(expr, context.schema):
            context.run.rewrites.inline(own)
            definition.notes = unite([definition.notes, own.notes])
            waiting += [(inner, steps + 1) for inner in chain_operands(own.value, "//")[::-1]]
            continue
        core = strip_scopes(own.value)
        if type(core) is SetLit:
            operands.append(Operand(own, LITERAL, literal=core))
        elif found := find_call(core, context.schema):
            operands.append(Operand(own, found.identity, call=found.call, found=found))
        else:
            operands.append(Operand(own, context.run.identities.of(own.value)))
    return operands
