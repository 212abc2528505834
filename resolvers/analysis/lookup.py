"""Resolves variables to what they are bound to, as far as the text tells. It calls no function.

    let tools = { go = [ pkgs.go ]; }; in tools.go    resolves to    [ pkgs.go ]

A binding is *shared* once the merge has made it one with another layer's, as it does with `pkgs`.
Its own layer's text then no longer tells its value in the merged file.

A *layer* is one version of the file in a merge. A variable's *binder* is its definition, and
`binder.binding` is the `name = value;` of that, if it has one. Its `withs` are the enclosing
`with`s that may give its value, innermost first. Each `steps` bounds a search, since bindings may
form a cycle.
"""

from collections.abc import Sequence

from resolvers.syntax import build
from resolvers.syntax.scope import set_of_with
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import (
    Apply,
    Binder,
    Binding,
    Expr,
    Joined,
    Lambda,
    Name,
    Role,
    Select,
    SetLit,
    Splice,
    Str,
    Var,
    last_name,
    strip_parens,
    strip_scopes,
)

_MOST_STEPS = 16  # bindings may form a cycle
_FINAL = {Apply, Lambda, SetLit, Str}  # common nodes that resolve to themselves, which saves time


def binder_of(expr: Expr | None) -> Binder | None:
    """The definition that a variable surely means. None for any other expression."""
    return expr.binder if type(expr) is Var and not expr.withs else None


def binding_of(expr: Expr, steps: int = _MOST_STEPS) -> Binding | None:
    """The binding that a variable, or a selection from a set literal, names."""
    if type(expr) is Var:
        if expr.withs:
            literal = set_of_with(expr.withs[0])
            return literal.fields.get(expr.name) if literal else None
        is_shared = expr.binder and (expr.binder.shared or expr.binder.symbol.shared)
        return expr.binder.binding if expr.binder and not is_shared else None
    if not isinstance(expr, Select) or expr.default or not steps:
        return None
    binding = binding_of(strip_parens(expr.base), steps - 1)
    for name in expr.names:
        value = strip_parens(binding.value) if binding else None
        if type(value) is not SetLit:
            return None
        binding = value.fields.get(constant(name) or name)
    return binding


def resolved(expr: Expr) -> Expr:
    """Return what the expression comes to, through enclosing scopes and variables.

    It stops at a shared binding, whose value in the output is merged from several layers.
    """
    if type(expr) in _FINAL:
        return expr
    for _ in range(_MOST_STEPS):
        expr = strip_scopes(expr)
        binding = binding_of(expr)
        if binding is None:
            break
        expr = binding.value
    return expr


def resolved_in_layer(expr: Expr) -> Expr:
    """Return what the expression comes to in its own layer, through shared bindings too."""
    for _ in range(_MOST_STEPS):
        expr = strip_parens(expr)
        binder = binder_of(expr)
        if not (binder and binder.binding and binder.role is Role.LET):
            break
        expr = binder.binding.value
    return expr


def constant(name: Name, steps: int = 4) -> str | None:
    """Return the string that a name or an expression must be, if `let` bindings decide that."""
    if isinstance(name, str):
        return name
    expr = strip_parens(name.inner if type(name) is Splice else name)
    if isinstance(expr, Str | Joined):
        parts = [constant(piece, steps) for piece in pieces(expr)]
        return None if None in parts else "".join(filter(None, parts))
    # `flake-utils.lib.system.x86_64-linux` is the string "x86_64-linux".
    if type(expr) is Select and expr.names[-3:-1] == ("lib", "system") and not expr.default:
        return last_name(expr) or None
    binding = binding_of(expr) if type(expr) is Var and steps else None
    if binding and binding.binder and binding.binder.role is Role.LET:
        return constant(binding.value, steps - 1)
    return None


def callee(call: Apply) -> str:
    """The last name of the function that is called, unless the layer defines that function."""
    function = strip_parens(call.function)
    if type(function) is Var and function.binder and type(resolved(function)) is Lambda:
        return ""
    return last_name(function)


def is_global(expr: Expr, *names: str) -> bool:
    """Whether it is one of these names of Nix itself, such as `import`, and is not rebound."""
    return type(expr) is Var and expr.name in names and expr.binder is None


def library_of(function: Expr) -> Expr | None:
    """The set that a function comes from, through `lib.f`, `inherit (lib) f` or `with lib`."""
    if type(meant := resolved(function)) is not Lambda:  # a file may define its own `lib.f`
        function = meant
    if isinstance(function, Select) and not function.default:
        names = [constant(name) or "" for name in function.names[:-1]]
        return build.select(function.base, *names) if names else function.base
    if type(function) is Var and len(function.withs) == 1:
        return function.withs[0].environment
    return None


def reached(call: Apply) -> tuple[Expr, list[Expr]]:
    """The function that is called, and all its arguments, through aliases and partial calls.

    let each = eachSystem systems; in each f    gives    eachSystem, [systems, f]
    """
    function, arguments = resolved_in_layer(call.function), list(call.arguments)
    for _ in range(_MOST_STEPS):
        if type(function) is not Apply:
            break
        arguments[:0] = function.arguments
        function = resolved_in_layer(function.function)
    return function, arguments


def arguments_of(expr: Expr, *functions: str) -> Sequence[Expr]:
    """The arguments, if the value is a call of a library's function with one of these names."""
    call = resolved(expr)
    return call.arguments if type(call) is Apply and callee(call) in functions else ()
