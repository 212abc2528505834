"""Nix's scoping rules. The reader applies them to a layer, and the merge to its output."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING

from resolvers.syntax.tree import Binding, Expr, SetLit, Var, unparenthesised

if TYPE_CHECKING:
    from resolvers.syntax.source import Source

KEYWORDS = frozenset({"assert", "else", "if", "in", "inherit", "let", "rec", "then", "with"})
GLOBALS = frozenset(
    {"abort", "baseNameOf", "break", "builtins", "derivation", "derivationStrict", "dirOf"}
    | {"false", "fetchGit", "fetchMercurial", "fetchTarball", "fetchTree", "fromTOML", "import"}
    | {"isNull", "map", "null", "placeholder", "removeAttrs", "scopedImport", "throw", "toString"}
    | {"true", "__curPos", "__findFile", "__nixPath"}
)


class Role(Enum):
    ARGUMENT = auto()  # in `{ name }:`
    PARAMETER = auto()  # in `name:` or `{ }@name:`
    HELPER = auto()  # in `let` or `with rec { }`
    FIELD = auto()  # in any other `rec { }`


@dataclass(slots=True, eq=False, repr=False)
class Binder:
    """The place that gives a name its meaning.

    A merge links the binders that become one in its output. `symbol` is the one that stands for
    them all, and has the name that is printed.
    """

    name: str
    role: Role
    source: Source
    start: int
    scope: Scope
    binding: Binding | None = None
    # The binder of the set that has this name: a function's argument, or a helper's `rec` set.
    holder: Binder | None = None
    uses: int = 0
    is_opened: bool = False  # by `with rec { }`, which any other binder of the name overrules
    linked_to: Binder | None = None
    # Its value in the output is merged from several layers, so its own binding says little.
    shared: bool = False

    @property
    def symbol(self) -> Binder:
        binder = self
        while binder.linked_to is not None:
            binder = binder.linked_to
        return binder


@dataclass(slots=True, eq=False, repr=False)
class Scope:
    """The names that a function, `let`, `rec` or `with` adds.

    A `with` has an `environment`. Its `names` are those of a `with rec { }`; for any other set
    whose keys can be read from the text, they are `known`.
    """

    parent: Scope | None
    start: int = -1
    names: dict[str, Binder] = field(default_factory=dict)
    environment: Expr | None = None
    known: Collection[object] | None = None
    of_function: bool = False

    def lookup(self, name: str) -> tuple[Binder | None, tuple[Scope, ...]]:
        """The name's binder, and the `with`s that are asked before it, innermost first."""
        withs = []
        scope: Scope | None = self
        while scope is not None:
            if scope.environment is not None:
                withs.append(scope)
            elif name in scope.names:
                return scope.names[name], ()
            scope = scope.parent
        if name in GLOBALS:
            return None, ()
        asked: list[Scope] = []
        for scope in withs:
            if name in scope.names:
                return scope.names[name], tuple(asked)
            if scope.known is None:
                asked.append(scope)
            elif name in scope.known:
                return None, (*asked, scope)
        return None, tuple(asked)

    @property
    def is_outermost_function(self) -> bool:
        scope = self.parent
        while scope is not None and not scope.of_function:
            scope = scope.parent
        return self.of_function and scope is None


def opened_set(scope: Scope) -> SetLit | None:
    """The set that a `with` opens, if it is a literal or a helper bound to one."""
    expr = unparenthesised(scope.environment) if scope.environment else None
    if type(expr) is Var:
        binder, withs = expr.scope.lookup(expr.name)
        if binder and binder.binding and binder.role is Role.HELPER and not withs:
            expr = unparenthesised(binder.binding.value)
    if type(expr) is not SetLit:
        return None
    return expr if scope.known is not None or all(type(x) is str for x in expr.fields) else None
