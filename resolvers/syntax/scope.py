"""Nix's scoping rules. The reader applies them to a layer, and the merge to its output."""

import re

from resolvers.syntax.tree import Binder, Role, Scope, SetLit, Source, Var, strip_parens

KEYWORDS = frozenset({"assert", "else", "if", "in", "inherit", "let", "rec", "then", "with"})
GLOBALS = frozenset(
    {"abort", "baseNameOf", "break", "builtins", "derivation", "derivationStrict", "dirOf"}
    | {"false", "fetchGit", "fetchMercurial", "fetchTarball", "fetchTree", "fromTOML", "import"}
    | {"isNull", "map", "null", "placeholder", "removeAttrs", "scopedImport", "throw", "toString"}
    | {"true", "__curPos", "__findFile", "__nixPath"}
)
_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_'-]*")


def is_identifier(name: str) -> bool:
    return name not in KEYWORDS and _IDENTIFIER.fullmatch(name) is not None


def lookup(innermost: Scope, name: str) -> tuple[Binder | None, tuple[Scope, ...]]:
    """The name's binder, and the `with`s that are asked before it, innermost first."""
    withs: tuple[Scope, ...] = ()
    scope: Scope | None = innermost
    while scope is not None:
        if scope.environment is not None:
            withs += (scope,)
        elif name in scope.names:
            return scope.names[name], ()
        scope = scope.parent
    if name in GLOBALS:
        return None, ()
    asked: tuple[Scope, ...] = ()
    for scope in withs:
        if name in scope.names:
            return scope.names[name], asked
        if scope.known is None:
            asked += (scope,)
        elif name in scope.known:
            return None, (*asked, scope)
    return None, asked


def resolve_variables(source: Source) -> None:
    """Point each variable of the source to its binder, and count the binders' uses."""
    for variable in source.variables:
        binder, withs = lookup(variable.scope, variable.name)
        if binder is not variable.binder:
            if variable.binder is not None:
                variable.binder.uses -= 1
            if binder is not None:
                binder.uses += 1
            variable.binder = binder
        variable.withs = withs


def is_outermost_function(own: Scope) -> bool:
    scope = own.parent
    while scope is not None and not scope.of_function:
        scope = scope.parent
    return own.of_function and scope is None


def set_of_with(scope: Scope) -> SetLit | None:
    """The set that a `with` opens, if it is a literal or a `let` binding of one."""
    expr = strip_parens(scope.environment) if scope.environment else None
    if type(expr) is Var:
        binder, withs = lookup(expr.scope, expr.name)
        if binder and binder.binding and binder.role is Role.LET and not withs:
            expr = strip_parens(binder.binding.value)
    if type(expr) is not SetLit:
        return None
    return expr if scope.known is not None or all(type(x) is str for x in expr.fields) else None
