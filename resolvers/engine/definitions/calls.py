"""Finds a call whose arguments may be merged, because a schema lists it as configuration.

    (treefmt-nix.lib.evalModule pkgs { ... }).config.build.wrapper

Here it finds the call of `evalModule`, and notes `.config.build.wrapper` as that call's *suffix*.
"""

from collections.abc import Hashable
from dataclasses import dataclass

from resolvers.analysis.lookup import resolved
from resolvers.analysis.shapes import Shape
from resolvers.engine.model.schema import Call, Schema
from resolvers.syntax.tree import Apply, Expr, Select, SetLit, joined_sets, strip_parens


@dataclass(slots=True, eq=False, repr=False)
class FoundCall:
    """A call that a layer makes (`apply`), of a kind that the schema knows (`call`).

    Calls with equal `identity` merge. `suffix` is what is selected from the call's result or
    applied to that, outermost first.
    """

    call: Call
    identity: Hashable
    apply: Apply
    suffix: list[Select | Apply]

    @property
    def selected(self) -> tuple[object, ...]:
        """The attribute paths that are selected from the call's result."""
        return tuple(step.names for step in self.suffix if isinstance(step, Select))


def find_call(expr: Expr, schema: Schema) -> FoundCall | None:
    """Find one of the schema's calls in the expression, through any selection from its result."""
    suffix: list[Select | Apply] = []
    while schema.calls:
        expr = strip_parens(expr)
        if type(expr) is Apply:
            for call in schema.calls:
                identity = call.identify(expr) if call.takes_suffix or not suffix else None
                if identity is not None:
                    return FoundCall(call, (call, identity), expr, suffix)
            suffix.append(expr)
            expr = expr.function
        elif (
            type(expr) is Select
            and not expr.default
            and all(type(name) is str for name in expr.names)
        ):
            suffix.append(expr)
            expr = expr.base
        else:
            break
    return None


def merges_as(value: Expr, schema: Schema) -> set[Hashable]:
    """List the kinds of value that this one can be merged with, entry by entry.

    That is `Shape.SET` for a set or a `//` chain, and the identity of each call that the schema
    knows. A value that cannot be merged inside, such as a string or `f x`, has none.
    """
    core = resolved(value)
    operands = joined_sets(core)
    kinds: set[Hashable] = {Shape.SET} if type(core) is SetLit or operands[1:] else set()
    for operand in operands:
        if found := find_call(resolved(operand), schema):
            kinds.add(found.identity)
            if found.call.absorbs_sets:
                kinds.add(Shape.SET)
    return kinds
