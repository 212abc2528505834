"""Files whose main set is the argument of a call, wherever the layer keeps the two."""

from functools import partial

from resolvers.define.calls import find_call
from resolvers.libraries.fields import OPTIONS
from resolvers.meaning.lookup import binding_of, callee
from resolvers.model.place import Place
from resolvers.model.row import Row
from resolvers.model.schema import Call, Computed, Schema, Share, Shares
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Expr, Select, SetLit, Str, Var, unparenthesised, unwrapped


def configuring_call(name: str, arity: int, settings: Schema) -> Call:
    def identify(call: Apply) -> bool | None:
        is_named = len(call.arguments) == arity and callee(call) == name
        return (is_named and type(call.arguments[-1]) is not Str) or None

    return Call(identify, (settings,), absorbs_sets=True, takes_suffix=True)


def file_around(call: Call) -> Schema:
    result = Schema(computed=Computed.CONFLICTS, calls=(call,))
    body = Schema(computed=Computed.CONFLICTS, calls=(call,), share=partial(_share, result))
    return Schema(body=body, dialect=OPTIONS)


def _share(result: Schema, rows: list[Row], _: Place) -> Shares:
    """The helpers that hold the call are one, and so are those that hold its settings."""
    calls = Share("call", (), result)
    settings = Share("settings", (), result.calls[0].arguments[-1])
    held = {row: [b for b in row.bindings if find_call(b.value, result)] for row in rows}
    shares = {binding: calls for bindings in held.values() for binding in bindings}
    if shares:
        uses = {_selected(row.definition.value) for row in rows if held[row]}
        name = str(next(reversed(shares)).name)
        for row in rows:
            if not held[row] and (value := _as_held(row.definition.value, result, uses)):
                binding = build.helper(name, value)
                row.wrappers.append(build.let([binding], value))
                row.definition.absorbed = True
                shares[binding] = calls
    for row in rows:
        for expr in [row.definition.value, *(binding.value for binding in held[row])]:
            found = find_call(unwrapped(expr), result)
            argument = unparenthesised(found.apply.arguments[-1]) if found else None
            holder = binding_of(argument) if type(argument) is Var else None
            if holder and type(unwrapped(holder.value)) is SetLit:
                shares[holder] = settings
    return shares


def _selected(expr: Expr) -> object:
    return expr.names if type(expr) is Select else () if type(expr) is Var else None


def _as_held(body: Expr, result: Schema, uses: set[object]) -> Expr | None:
    """What a layer with no such helper adds to it: its bare settings, or its own call."""
    if type(body) is SetLit:
        return None if any(map(result.calls[0].identify, body.source.calls)) else body
    found = find_call(body, result)
    if found and len(found.suffix) <= 1 and (_selected(body) or ()) in uses:
        return found.apply
    return None
