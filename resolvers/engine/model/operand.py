"""What the engine finds in a value by its schema: known calls, and operands of `//`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Call
from resolvers.syntax.tree import Apply, Expr, Select, SetLit


@dataclass(slots=True, eq=False, repr=False)
class FoundCall:
    """A call that a layer makes, of a kind that the schema knows.

    `suffix` is what is selected from its result or applied to that, outermost first.
    """

    call: Call
    identity: Hashable
    apply: Apply
    suffix: list[Select | Apply]


@dataclass(slots=True, eq=False, repr=False)
class Invocation:
    """What one layer passes to a call. It has no `found` if the layer does not make the call."""

    definition: Definition
    arguments: Sequence[Expr]
    found: FoundCall | None = None


@dataclass(slots=True, eq=False, repr=False)
class Operand:
    """One operand of a layer's `//` chain. Operands with equal keys merge."""

    definition: Definition
    key: Hashable
    literal: SetLit | None = None
    call: Call | None = None
    invocation: Invocation | None = None

    @property
    def is_opaque(self) -> bool:
        return self.literal is None and self.call is None

    @property
    def shows_keys(self) -> bool:
        return self.literal is not None or (self.call is not None and self.call.shows_keys)
