"""Outputs that a wrapper gives for each system, in one form: `genAttrs systems (system: ...)`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from resolvers.libraries.flake_utils import Loop, system_map
from resolvers.meaning.identity import link
from resolvers.meaning.lookup import resolved, resolved_in_layer
from resolvers.syntax import build
from resolvers.syntax.frozen import frozen
from resolvers.syntax.tree import (
    Apply,
    Binder,
    Binding,
    Expr,
    Lambda,
    Let,
    Role,
    SetLit,
    Var,
    strip_parens,
    unwrap_parens,
)


@frozen
class OwnWrapper:
    """A flake's own `f: genAttrs systems (system: f passed)`. `f` alone is passed the system."""

    body: Expr
    loop: Loop
    per_system: Lambda | None = None
    passed: Sequence[Expr] = ()

    @property
    def passed_by_name(self) -> dict[object, Expr]:
        """The fields of a set, and any other argument under its position."""
        found: dict[object, Expr] = {}
        for position, each in enumerate(self.passed):
            given = resolved_in_layer(each)
            if type(given) is SetLit:
                found |= {binding.name: binding.value for binding in given.fields.values()}
            else:
                found[position] = each
        return found

    def is_system(self, expr: Expr) -> bool:
        value = resolved_in_layer(expr)
        return type(value) is Var and bool(
            self.per_system and value.binder is self.per_system.whole
        )


def own_wrapper(expr: Expr) -> OwnWrapper | None:
    outer = resolved_in_layer(expr)
    if type(outer) is Apply:
        loop = system_map(outer)
        return OwnWrapper(outer, loop) if loop and not loop.callback else None
    if type(outer) is not Lambda or outer.formals is not None or outer.whole.uses != 1:
        return None
    call = _inside_lets(outer.body)
    loop = system_map(call) if type(call) is Apply else None
    inner = strip_parens(loop.callback) if loop and loop.callback else None
    if loop and type(inner) is Var and inner.binder is outer.whole:
        return OwnWrapper(outer.body, loop)
    use = _inside_lets(inner.body) if type(inner) is Lambda and inner.formals is None else None
    if not (loop and type(inner) is Lambda and type(use) is Apply and type(use.function) is Var):
        return None
    is_called = use.function.binder is outer.whole
    return OwnWrapper(outer.body, loop, inner, use.arguments) if is_called else None


def _own_wrapper_in(call: Apply) -> OwnWrapper | None:
    """None for a direct call of a library's."""
    return None if system_map(call) else own_wrapper(call.function)


def _inside_lets(expr: Expr) -> Expr:
    while type(expr := strip_parens(expr)) is Let:
        expr = expr.body
    return expr


def systems_of(expr: Expr) -> Expr | None:
    """The systems of a value that is a call of a known wrapper."""
    if type(expr) is not Apply:
        return None
    if (loop := system_map(expr)) and loop.callback:
        return loop.systems
    wrapper = own_wrapper(expr.function) if len(expr.arguments) == 1 else None
    if wrapper is None:
        return None
    systems = wrapper.loop.systems
    if type(strip_parens(wrapper.body)) is not Let:
        return systems
    return build.inside_lets(wrapper.body, lambda _: systems)


def can_take_off(expr: Expr) -> bool:
    """Whether it is a known wrapper's call, and what that passes is worth copying elsewhere."""
    if type(expr) is not Apply or systems_of(expr) is None:
        return False
    wrapper = _own_wrapper_in(expr)
    return not (wrapper and any(is_recursive(resolved_in_layer(each)) for each in wrapper.passed))


def passes_system(call: Apply) -> bool:
    """Whether a known wrapper gives its callback the system, and nothing else."""
    wrapper = _own_wrapper_in(call)
    if wrapper is None or wrapper.per_system is None:
        return True
    return len(wrapper.passed) == 1 and wrapper.is_system(wrapper.passed[0])


def is_recursive(expr: Expr) -> bool:
    """Whether it is a `rec` set that makes use of that."""
    fields = expr.fields.values() if type(expr) is SetLit else ()
    return any(each.binder and each.binder.uses for each in fields)


def generator_of(call: Apply) -> Expr:
    wrapper = _own_wrapper_in(call)
    loop = wrapper.loop if wrapper else system_map(call)
    return loop.function if loop else call.function


def callback_of(call: Apply) -> Lambda:
    """As `system: ...`. The callback's parameters become helpers, so ask once for each call."""
    callback = unwrap_parens(call.arguments[-1])
    wrapper = _own_wrapper_in(call)
    if (
        wrapper is None
        or wrapper.per_system is None
        or (call.source.is_kept and passes_system(call))
    ):
        return of_system(callback)
    given = _applied(callback, wrapper.passed)
    body = build.inside_lets(wrapper.per_system.body, lambda _: given)
    body = build.inside_lets(wrapper.body, lambda _: body)
    origin = build.as_read(callback)
    return replace(
        build.function(wrapper.per_system.whole, body), leading=callback.leading, origin=origin
    )


def of_system(callback: Expr) -> Lambda:
    if type(callback) is Lambda and callback.formals is None:
        return callback
    system = build.parameter("system", callback)
    return build.function(system, build.call(callback, build.reference(system)))


def _applied(callback: Expr, passed: Sequence[Expr]) -> Expr:
    """`({ pkgs }: body) { pkgs = x; }` becomes `let pkgs = x; in body`."""
    let_bindings: list[Binding] = []
    for position, argument in enumerate(passed):
        if type(callback) is not Lambda:
            callback = build.call(callback, *passed[position:])
            break
        for binder, value in _parameters(callback, unwrap_parens(argument)):
            meant = value.binder if type(value) is Var else None
            if meant and (meant.role is Role.PARAMETER or meant.name == binder.name):
                binder.role, binder.holder, binder.binding = meant.role, None, meant.binding
                link([binder, meant], ["system"])
            elif binder.uses:
                let_bindings.append(build.let_binding(binder.name, value, binder))
        callback = unwrap_parens(callback.body)
    if not let_bindings:
        return callback
    if type(callback) is not Let:
        return build.let(let_bindings, callback)
    fields: dict[object, Binding] = {each: each for each in let_bindings}
    united = build.rebuilt(callback.let_bindings, fields=fields | callback.let_bindings.fields)
    return build.rebuilt(callback, let_bindings=united)


def _parameters(callback: Lambda, argument: Expr) -> Iterator[tuple[Binder, Expr]]:
    given = resolved_in_layer(argument)
    if callback.whole.name:
        yield callback.whole, argument
    for formal in callback.formals or ():
        name = formal.binder.name
        if type(given) is not SetLit or is_recursive(given):
            yield formal.binder, build.select(argument, name, default=formal.default)
        elif value := given.fields[name].value if name in given.fields else formal.default:
            yield formal.binder, value


def result_of(call: Apply) -> Expr:
    """What the callback gives, whatever it is passed."""
    value = resolved(call.arguments[-1])
    while type(value) is Lambda:
        value = strip_parens(value.body)
    return value
