"""The one tree, which the reader and the merge both build. What neither can open is `Other`.

A node that was read has a span of its source. One that was built has an empty span, and may name
the node that it stands in for as its `origin`. Nodes never change. Binders and scopes are the
symbol table beside them: a merge links and renames binders.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from operator import attrgetter
from typing import TypeVar

from resolvers.layers import Layer
from resolvers.syntax.comments import NO_NOTES, Comment, Comments, Notes
from resolvers.syntax.frozen import frozen
from resolvers.syntax.positions import LayerText

_START = attrgetter("start")
_Found = TypeVar("_Found")
_Expr = TypeVar("_Expr", bound="Expr")


class Source(LayerText):
    """One layer's text, and what the reader found in it. The output is an edit of a `kept` one."""

    def __init__(self, path: str, layer: Layer, rank: int, is_kept: bool = False) -> None:
        super().__init__(path, layer, rank)
        self.is_kept = is_kept
        self.statements: dict[int, list[Statement]] = {}  # if kept, by where their set starts
        self.root: Expr | None = None
        self.dangling: Comments = ()
        self.calls: list[Apply] = []
        self.loose_comments: list[Comment] = []  # those that no entry follows
        # These three are in the order of the text.
        self.variables: list[Var] = []
        self.comments: list[Comment] = []
        self.multiline_strings: list[Str] = []

    @cached_property
    def calls_in_order(self) -> list[Apply]:
        return sorted(self.calls, key=_START)


class Role(Enum):
    ARGUMENT = auto()  # in `{ name }:`
    PARAMETER = auto()  # in `name:` or `{ }@name:`
    LET = auto()  # in `let` or `with rec { }`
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
    is_bound_by_with: bool = (
        False  # by `with rec { }`, which any other binder of the name overrules
    )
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


@frozen
class Expr:
    """`lead` holds the comments before the expression."""

    source: Source
    start: int
    end: int
    leading: Comments = field(default=(), kw_only=True)
    origin: Expr | None = field(default=None, kw_only=True)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def is_multiline(self) -> bool:
        return self.source.text.find("\n", self.start, self.end) >= 0

    @property
    def is_built(self) -> bool:
        return self.start == self.end


# An attribute's name: a string, or the expression that computes it.
Name = str | Expr


@frozen
class Var(Expr):
    """The name means the first of `withs` that has it, or else `binder`; see `scope.lookup`."""

    name: str
    scope: Scope
    binder: Binder | None = None
    withs: tuple[Scope, ...] = ()
    selected: tuple[Name, ...] = ()
    # In `inherit name;`: where the statement ends, and the scope that a binding there would see.
    inherited_at: tuple[int, Scope] | None = None


@frozen
class Select(Expr):
    base: Expr
    names: tuple[Name, ...]
    default: Expr | None = None


@frozen
class Inherited(Select):
    """One name of `inherit (base) ...;`."""

    @property
    def text(self) -> str:
        return f"{self.base.text}.{self.source.text[self.start : self.end]}"


@frozen
class Apply(Expr):
    function: Expr
    arguments: Sequence[Expr]


@frozen
class Str(Expr):
    """A string or a bare URI. `splices` are its `${...}` parts."""

    splices: tuple[Splice, ...] = ()


@frozen
class Splice(Expr):
    inner: Expr


@frozen
class Joined(Expr):
    """A string that was built: text and interpolations in turn."""

    pieces: Sequence[str | Expr]
    prefers_indented: bool = False


@frozen
class Renamed(Expr):
    """A span as it was read, but for some variables, and a `...` at each of `ellipses`."""

    original: Expr
    replacements: dict[Var, Expr]


@frozen
class Other(Expr):
    kind: str
    children: tuple[Name, ...] = ()


@frozen
class If(Expr):
    """An `if` that was built. One that was read is `Other`."""

    condition: Expr
    then: Expr
    otherwise: Expr


@frozen
class Paren(Expr):
    inner: Expr


@frozen
class Chain(Expr):
    """Two or more operands of one operator."""

    operator: str
    operands: Sequence[Expr]
    sections: Sequence[object] = ()  # as in a list


@frozen
class Item:
    value: Expr
    notes: Notes = NO_NOTES


@frozen
class ListLit(Expr):
    """With a section for each item, no item repeats, and neighbours of one section are sorted."""

    items: Sequence[Item]
    dangling: Comments = ()
    sections: Sequence[object] = ()


@frozen
class Binding:
    """`a.b = 1;` is a binding of `a` to an implied set, whose `written` is the binding of `b`.

    One that `inherits` is printed so while its value still ends in its name.
    """

    name: Name
    value: Expr
    start: int
    notes: Notes = NO_NOTES
    inherits: bool = False
    binder: Binder | None = None
    written: Binding | None = None
    marked: bool = False  # its notes have a mark, which applies to its whole dotted path

    @property
    def final_name(self) -> Name:
        return self.binder.symbol.name if self.binder else self.name


@frozen
class Statement:
    """An assignment or an `inherit` as it is written. `spans` has the place of each of `names`."""

    start: int
    end: int
    names: Sequence[Name]
    spans: Sequence[tuple[int, int]]
    bindings: Sequence[Binding]
    inherits: bool = False


@frozen
class Style:
    braces: bool = False  # never written dotted
    spaced: bool = False  # a blank line between entries
    expanded: bool = False  # never on one line, unless empty
    inherit_last: bool = False
    keeps_blank_lines: bool = False


AS_READ = Style(braces=True, keeps_blank_lines=True)
IMPLIED = Style(keeps_blank_lines=True)


@frozen
class SetLit(Expr):
    """Each name once, however the set was spelled. Only a `rec` set has a scope.

    A merged `let` may have two helpers of one name until they are renamed, so its keys are others.
    """

    fields: dict[object, Binding]
    scope: Scope | None = None
    dangling: Comments = ()
    style: Style = AS_READ
    was_multiline: bool = False


@frozen
class EnclosingScope(Expr):
    body: Expr


@frozen
class Let(EnclosingScope):
    let_bindings: SetLit


@frozen
class With(EnclosingScope):
    environment: Expr
    scope: Scope


@frozen
class Assert(EnclosingScope):
    condition: Expr


@frozen
class Formal:
    binder: Binder
    default: Expr | None = None
    notes: Notes = NO_NOTES


@frozen
class Lambda(Expr):
    """`whole` stands for the whole argument. Its name is empty if the function gives it none."""

    body: Expr
    scope: Scope
    whole: Binder
    formals: Sequence[Formal] | None = None
    ellipsis: bool = False
    dangling: Comments = ()
    alias_first: bool = False
    # Where `...` could be written into the formals.
    formals_end: int = 0


def with_leading(expr: _Expr, comments: Comments) -> _Expr:
    """The expression with these comments before it, in place of its own."""
    return expr if comments == expr.leading else replace(expr, leading=comments)


def strip_parens(expr: Expr) -> Expr:
    while type(expr) is Paren:
        expr = expr.inner
    return expr


def strip_scopes(expr: Expr) -> Expr:
    """What lies inside the parentheses, `let`, `with` and `assert`."""
    while True:
        if type(expr) is Paren:
            expr = expr.inner
        elif isinstance(expr, EnclosingScope):
            expr = expr.body
        else:
            return expr


def unwrap_parens(expr: Expr) -> Expr:
    """Like `unparenthesised`, for one who drops the parentheses: their comments move inside."""
    while type(expr) is Paren:
        expr = with_leading(expr.inner, expr.leading + expr.inner.leading)
    return expr


def joined_sets(expr: Expr) -> Sequence[Expr]:
    """The operands of a `//` chain, or else the expression alone."""
    return expr.operands if type(expr) is Chain and expr.operator == "//" else [expr]


def within(found: list[_Found], expr: Expr) -> list[_Found]:
    """The part of one of a source's lists that lies in `expr`."""
    first = bisect_left(found, expr.start, key=_START)
    return found[first : bisect_left(found, expr.end, first, key=_START)]


def last_name(expr: Expr) -> str:
    """`mkShell` for both `pkgs.mkShell` and `mkShell`; empty for any other kind of expression."""
    expr = strip_parens(expr)
    if type(expr) is Var:
        return expr.name
    if isinstance(expr, Select) and isinstance(name := expr.names[-1], str):
        return name
    return ""
