"""The syntax tree. It has a class only for what a merge can open; all else is `Other`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from resolvers.syntax.comments import NO_NOTES, Comments, Notes
from resolvers.syntax.source import Source, within

if TYPE_CHECKING:
    from resolvers.syntax.scope import Binder, Scope


@dataclass(slots=True, eq=False, repr=False)
class Expr:
    """A slice of a source, and the comments before it. One made by a merger has an empty slice."""

    source: Source
    start: int
    end: int
    lead: Comments = field(default=(), kw_only=True)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]


# An attribute's name: a string, or the expression that computes it.
Name = str | Expr


@dataclass(slots=True, eq=False, repr=False)
class Var(Expr):
    """The name means the first of `withs` that has it, or else `binder`; see `Scope.lookup`."""

    name: str
    scope: Scope
    binder: Binder | None = None
    withs: tuple[Scope, ...] = ()
    selected: tuple[Name, ...] = ()
    # In `inherit name;`: where the statement ends, and the scope that a binding there would see.
    inherited_at: tuple[int, Scope] | None = None


@dataclass(slots=True, eq=False, repr=False)
class Select(Expr):
    base: Expr
    names: tuple[Name, ...]
    default: Expr | None = None


@dataclass(slots=True, eq=False, repr=False)
class Inherited(Select):
    """One name of `inherit (base) ...;`."""

    @property
    def text(self) -> str:
        return f"{self.base.text}.{self.source.text[self.start : self.end]}"


@dataclass(slots=True, eq=False, repr=False)
class Apply(Expr):
    function: Expr
    arguments: list[Expr]


@dataclass(slots=True, eq=False, repr=False)
class Str(Expr):
    """A string or a bare URI. `splices` are its `${...}` parts."""

    splices: tuple[Splice, ...] = ()


@dataclass(slots=True, eq=False, repr=False)
class Splice(Expr):
    inner: Expr


@dataclass(slots=True, eq=False, repr=False)
class Other(Expr):
    kind: str
    children: tuple[Name, ...] = ()


@dataclass(slots=True, eq=False, repr=False)
class Paren(Expr):
    inner: Expr


@dataclass(slots=True, eq=False, repr=False)
class Chain(Expr):
    """Two or more operands of one operator."""

    operator: str
    operands: list[Expr]


@dataclass(slots=True, eq=False, repr=False)
class Item:
    value: Expr
    notes: Notes = NO_NOTES


@dataclass(slots=True, eq=False, repr=False)
class ListLit(Expr):
    items: list[Item]
    tail: Comments = ()


@dataclass(slots=True, eq=False, repr=False)
class Binding:
    """`a.b = 1;` is a binding of `a` to an implied set, whose `written` is the binding of `b`."""

    name: Name
    value: Expr
    start: int
    notes: Notes = NO_NOTES
    inherits: bool = False
    binder: Binder | None = None
    written: Binding | None = None


@dataclass(slots=True, eq=False, repr=False)
class SetLit(Expr):
    """Each name once, however the set was spelled. Only a `rec` set has a scope."""

    fields: dict[Name, Binding]
    scope: Scope | None = None
    tail: Comments = ()
    implied: bool = False


@dataclass(slots=True, eq=False, repr=False)
class Wrapper(Expr):
    body: Expr


@dataclass(slots=True, eq=False, repr=False)
class Let(Wrapper):
    helpers: SetLit


@dataclass(slots=True, eq=False, repr=False)
class With(Wrapper):
    environment: Expr
    scope: Scope


@dataclass(slots=True, eq=False, repr=False)
class Assert(Wrapper):
    condition: Expr


@dataclass(slots=True, eq=False, repr=False)
class Formal:
    binder: Binder
    default: Expr | None = None
    notes: Notes = NO_NOTES


@dataclass(slots=True, eq=False, repr=False)
class Lambda(Expr):
    """`whole` stands for the whole argument. Its name is empty if the function gives it none."""

    body: Expr
    scope: Scope
    whole: Binder
    formals: list[Formal] | None = None
    ellipsis: bool = False
    tail: Comments = ()
    # Where `...` could be written into the formals.
    formals_end: int = 0


def unparenthesised(expr: Expr) -> Expr:
    while type(expr) is Paren:
        expr = expr.inner
    return expr


def unwrapped(expr: Expr) -> Expr:
    """What lies inside the parentheses, `let`, `with` and `assert`."""
    while True:
        if type(expr) is Paren:
            expr = expr.inner
        elif isinstance(expr, Wrapper):
            expr = expr.body
        else:
            return expr


def opened(expr: Expr) -> Expr:
    """Like `unparenthesised`, for one who drops the parentheses: their comments move inside."""
    while type(expr) is Paren:
        expr.inner.lead, expr.lead = expr.lead + expr.inner.lead, ()
        expr = expr.inner
    return expr


def joined_sets(expr: Expr) -> list[Expr]:
    """The operands of a `//` chain, or else the expression alone."""
    return expr.operands if type(expr) is Chain and expr.operator == "//" else [expr]


def variables_in(expr: Expr) -> list[Var]:
    if type(expr) is Var:
        return [expr]
    if type(expr) is SetLit and expr.start == expr.end:
        return [found for each in expr.fields.values() for found in variables_in(each.value)]
    return within(expr.source.variables, expr)


def last_name(expr: Expr) -> str:
    """`mkShell` for both `pkgs.mkShell` and `mkShell`; empty for any other kind of expression."""
    expr = unparenthesised(expr)
    if type(expr) is Var:
        return expr.name
    if isinstance(expr, Select) and isinstance(name := expr.names[-1], str):
        return name
    return ""
