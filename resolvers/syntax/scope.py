"""Nix's scoping rules: which definition a variable's name means.

A function's argument, a `let` or a `rec` set always beats a `with`, however far out it is. So in
`let a = 1; in with pkgs; [ a b ]`, `a` is the `let`'s, and only `b` is looked for in `pkgs`.
"""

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
    """Whether the name can be written without quotes."""
    return name not in KEYWORDS and _IDENTIFIER.fullmatch(name) is not None


def lookup(innermost: Scope, name: str) -> tuple[Binder | None, tuple[Scope, ...]]:
    """Find what a name means in a scope.

    Return its definition, if the file has one, and the `with`s that Nix would look in first,
    innermost first. A `with` whose set is known to lack the name is left out.
    """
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
    """Whether the scope is that of a function which lies inside no other function."""
    scope = own.parent
    while scope is not None and not scope.of_function:
        scope = scope.parent
    return own.of_function and scope is None


def set_of_with(scope: Scope) -> SetLit | None:
    """Find the set literal behind `with { a = 1; };` or `let s = { a = 1; }; in with s;`.

    None if the text does not show all of the set's names.
    """
    expr = strip_parens(scope.environment) if scope.environment else None
    if type(expr) is Var:
        binder, withs = lookup(expr.scope, expr.name)
        if binder and binder.binding and binder.role is Role.LET and not withs:
            expr = strip_parens(binder.binding.value)
    if type(expr) is not SetLit:
        return None
    return expr if scope.known is not None or all(type(key) is str for key in expr.fields) else None
