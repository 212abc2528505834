"""Describes the parts of a value such as `{ a = 1; } // eachDefaultSystem f // extra`.

Each part between the `//` is an `Operand`. A call whose arguments the schema allows to be merged,
such as `eachDefaultSystem f`, is also a `FoundCall`, and its arguments are an `Invocation`.
"""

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
    """The arguments that one layer passes to a call.

    `found` is None if the layer only gives a bare set, which stands for the call's last argument.
    """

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
        """Whether the operand is neither a set literal nor a known call."""
        return self.literal is None and self.call is None

    @property
    def shows_keys(self) -> bool:
        """Whether the text shows all the attribute names that the operand has."""
        return self.literal is not None or (self.call is not None and self.call.shows_keys)
