"""Finds a call whose arguments may be merged, because a schema lists it as configuration.

In `(treefmt-nix.lib.evalModule pkgs { ...
}).config.build.wrapper`, it finds the call of `evalModule`, and notes `.config.build.wrapper` as
that call's *suffix*.
"""

from resolvers.engine.model.operand import FoundCall
from resolvers.engine.model.schema import Schema
from resolvers.syntax.tree import Apply, Expr, Select, strip_parens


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
