"""The nodes of the syntax tree, which the parser and the merge both build.

`pkgs.mkShell { packages = [ go ]; }` is an `Apply` of a `Select` to a `SetLit`, which has one
`Binding` whose value is a `ListLit`.

A node that was parsed has a *span*: the `start` and `end` of its text in its `Source`. It is
printed as that text. A node that the merge has built has an empty span, is laid out anew, and may
name as its `origin` the parsed node that it replaces. Once a file is read its nodes do not change:
an edit makes new ones. Nodes compare by identity.

`Binder` and `Scope` are the symbol table beside the tree. They do change, since a merge links
binders to each other and renames them.
"""

from __future__ import annotations

import sys
from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from operator import attrgetter
from typing import TypeVar

from resolvers.request.layers import Layer
from resolvers.request.policy import TEMPLATE, Policy
from resolvers.syntax.comments import NO_NOTES, Comment, Comments, Notes
from resolvers.syntax.positions import LayerText

_START = attrgetter("start")
_Found = TypeVar("_Found")
_Expr = TypeVar("_Expr", bound="Expr")


class Source(LayerText):
    """One layer's text with its tree, `root`, and indexes of its variables, calls and comments.

    The parser fills these in. `root` stays None if the file has no code. `dangling` holds the
    comments at the end of the file.
    """

    def __init__(self, path: str, layer: Layer, rank: int, policy: Policy = TEMPLATE) -> None:
        super().__init__(path, layer, rank)
        self.policy = policy
        self.statements: dict[int, list[Statement]] = {}  # if kept, by where their set starts
        self.root: Expr | None = None
        self.inputs: dict[str, Expr] | None = None  # a flake's, once they have been looked up
        self.urls: dict[str, str] = {}  # of the inputs that have been looked up
        self.builders: dict[Apply, int] = {}  # of the calls that have been looked up; 0 is none
        self.callbacks: dict[Apply, tuple[int, bool] | None] = {}  # of the calls that may be loops
        self.forks: dict[str, str] = {}  # the repository that each such input is a fork of
        self.dangling: Comments = ()
        self.loose_comments: list[Comment] = []  # those that no entry follows
        # Each mark such as `a = [ # merge: force`, by its position, and where its binding starts.
        self.bracket_marks: dict[int, int] = {}
        self.has_comment_in_a_binding = False  # between its start and its value
        # These four are in the order of the text.
        self.calls: list[Apply] = []
        self.variables: list[Var] = []
        self.comments: list[Comment] = []
        self.multiline_strings: list[Str] = []

    def outranks(self, other: Source) -> bool:
        """Whether this layer wins a disagreement with the other."""
        return self.strength > other.strength

    @property
    def strength(self) -> int:
        """The layer's index in the merge, or more than any index if its policy says it wins."""
        return sys.maxsize if self.policy.wins else self.rank


class Role(Enum):
    """The construct that binds a name."""

    ARGUMENT = auto()  # in `{ name }:`
    PARAMETER = auto()  # in `name:` or `{ }@name:`
    LET = auto()  # in `let` or `with rec { }`
    FIELD = auto()  # in any other `rec { }`


@dataclass(slots=True, eq=False, repr=False)
class Binder:
    """One definition of a variable's name: a function's argument, or a name in `let` or `rec { }`.

    Where two layers both take `pkgs`, the output has one such argument, so the merge links their
    binders. `uses` counts the variables that mean this binder.
    """

    name: str
    role: Role
    source: Source
    start: int
    scope: Scope
    binding: Binding | None = None
    # The binder of the set that has this name: a function's argument, or a bound `rec` set.
    holder: Binder | None = None
    uses: int = 0
    # It is bound by `with rec { }`, which any other binder of the name overrules.
    is_bound_by_with: bool = False
    linked_to: Binder | None = None
    # Its value in the output is merged from several layers, so its own binding says little.
    shared: bool = False

    @property
    def symbol(self) -> Binder:
        """The binder that stands for all those linked to this one. Its name is the one printed."""
        binder = self
        while binder.linked_to is not None:
            binder = binder.linked_to
        return binder


@dataclass(slots=True, eq=False, repr=False)
class Scope:
    """The names that one function, `let`, `rec` set or `with` adds to those of its `parent`.

    The `environment` of `with pkgs;` is `pkgs`. Only `with rec { a = 1; };` has `names`, since it
    is used like a `let`. For any other `with` of a set whose keys the text shows, `known` has those
    keys.
    """

    parent: Scope | None
    start: int = -1
    names: dict[str, Binder] = field(default_factory=dict)
    environment: Expr | None = None
    known: Collection[object] | None = None
    of_function: bool = False


@dataclass(slots=True, eq=False, repr=False)
class Expr:
    """An expression, from `start` to `end` in the source's text. `leading` comments precede it."""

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
        """Whether the merge made this node, so that it has no text of its own."""
        return self.start == self.end


# An attribute's name: a string, or the expression that computes it.
Name = str | Expr


@dataclass(slots=True, eq=False, repr=False)
class Var(Expr):
    """A variable, such as `git` in `with pkgs; [ git ]`.

    `withs` are the enclosing `with`s that may give its value, innermost first. If none of them has
    the name, it means `binder`, which is None for a built-in or undefined name. `selected` is the
    attribute path that directly follows it: `lib.mkForce` in `pkgs.lib.mkForce`.
    """

    name: str
    scope: Scope
    binder: Binder | None = None
    withs: tuple[Scope, ...] = ()
    selected: tuple[Name, ...] = ()
    # In `inherit name;`: where the statement ends, and the scope that a binding there would see.
    inherited_at: tuple[int, Scope] | None = None


@dataclass(slots=True, eq=False, repr=False)
class Select(Expr):
    """`base.a.b`, or `base.a.b or default`."""

    base: Expr
    names: tuple[Name, ...]
    default: Expr | None = None


@dataclass(slots=True, eq=False, repr=False)
class Inherited(Select):
    """The value of one name in `inherit (base) name;`, which means `base.name`."""

    @property
    def text(self) -> str:
        return f"{self.base.text}.{self.source.text[self.start : self.end]}"


@dataclass(slots=True, eq=False, repr=False)
class Apply(Expr):
    """A call, with all its arguments: `f a b`."""

    function: Expr
    arguments: Sequence[Expr]


@dataclass(slots=True, eq=False, repr=False)
class Str(Expr):
    """A string or a bare URI. `splices` are its `${...}` parts."""

    splices: tuple[Splice, ...] = ()


@dataclass(slots=True, eq=False, repr=False)
class Splice(Expr):
    """`${inner}`, in a string or as a dynamic name."""

    inner: Expr


@dataclass(slots=True, eq=False, repr=False)
class Joined(Expr):
    """A string that the merge has built. Its `pieces` are text and interpolations in turn.

    With `prefers_indented`, it is printed between `''` if that keeps its value.
    """

    pieces: Sequence[str | Expr]
    prefers_indented: bool = False


@dataclass(slots=True, eq=False, repr=False)
class Renamed(Expr):
    """An expression that is printed as the text of `original`, with some variables replaced.

    So `f git` can become `f pkgs.git`, and keep its layout. The comments in `dropped` are left out.
    """

    original: Expr
    replacements: dict[Var, Expr]
    dropped: Comments = ()


@dataclass(slots=True, eq=False, repr=False)
class Other(Expr):
    """An expression that the merge never looks into: a number, a path, `?`, `!` or `-`."""

    kind: str
    children: tuple[Name, ...] = ()


@dataclass(slots=True, eq=False, repr=False)
class If(Expr):
    """`if condition then then else otherwise`."""

    condition: Expr
    then: Expr
    otherwise: Expr


@dataclass(slots=True, eq=False, repr=False)
class Paren(Expr):
    """`(inner)`."""

    inner: Expr


@dataclass(slots=True, eq=False, repr=False)
class Chain(Expr):
    """Two or more operands of one operator, as in `a ++ b ++ c`."""

    operator: str
    operands: Sequence[Expr]
    sections: Sequence[object] = ()  # as in a list


@dataclass(slots=True, eq=False, repr=False)
class Item:
    """One item of a list, with its comments."""

    value: Expr
    notes: Notes = NO_NOTES


@dataclass(slots=True, eq=False, repr=False)
class ListLit(Expr):
    """A list literal. `dangling` holds the comments after its last item.

    In a merged list, `sections` has a key for each item. A run of items with equal keys is a
    section, whose items are kept sorted, also after a renaming. Such a list has no item twice.
    """

    items: Sequence[Item]
    dangling: Comments = ()
    sections: Sequence[object] = ()


@dataclass(slots=True, eq=False, repr=False)
class Binding:
    """One entry of a set or a `let`. In a `let` or a `rec` set, it has a `binder`.

    `a.b = 1;` is read as `a = { b = 1; };`. That inner set is called *implied*, and the `written`
    of the binding of `a` is the binding of `b`. A binding that `inherits` is printed as `inherit`
    while its value still ends in its name. A *mark* is a comment such as `# merge: force`.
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
        """The name to print, which differs from `name` if the binder has been renamed."""
        return self.binder.symbol.name if self.binder else self.name

    @property
    def is_read(self) -> bool:
        """Whether a variable refers to it, as a sibling in a `rec` set or a `let` may."""
        return bool(self.binder and self.binder.uses)


@dataclass(slots=True, eq=False, repr=False)
class Statement:
    """One `a.b = 1;` or `inherit a b;` as it is written, for the edits that keep a file's text.

    `names` are `a` and `b` in both, and `spans` says where each of them stands.
    """

    start: int
    end: int
    names: Sequence[Name]
    spans: Sequence[tuple[int, int]]
    bindings: Sequence[Binding]
    inherits: bool = False


@dataclass(slots=True, eq=False, repr=False)
class Style:
    """How a set is printed."""

    braces: bool = False  # never written dotted
    spaced: bool = False  # a blank line between entries
    expanded: bool = False  # never on one line, unless empty
    inherit_last: bool = False
    keeps_blank_lines: bool = False


AS_READ = Style(braces=True, keeps_blank_lines=True)
IMPLIED = Style(keeps_blank_lines=True)


@dataclass(slots=True, eq=False, repr=False)
class SetLit(Expr):
    """A set literal. `a.b = 1; a.c = 2;` is one entry `a` in it. Only a `rec` set has a `scope`.

    `fields` is keyed by name. A merged `let` may have two bindings of one name until one is
    renamed, so it has other keys. `dangling` holds the comments after the last entry.
    """

    fields: dict[object, Binding]
    scope: Scope | None = None
    dangling: Comments = ()
    style: Style = AS_READ
    was_multiline: bool = False


@dataclass(slots=True, eq=False, repr=False)
class EnclosingScope(Expr):
    """A `let`, `with` or `assert` around a `body`."""

    body: Expr


@dataclass(slots=True, eq=False, repr=False)
class Let(EnclosingScope):
    """`let ... in body`."""

    let_bindings: SetLit


@dataclass(slots=True, eq=False, repr=False)
class With(EnclosingScope):
    """`with environment; body`."""

    environment: Expr
    scope: Scope


@dataclass(slots=True, eq=False, repr=False)
class Assert(EnclosingScope):
    """`assert condition; body`."""

    condition: Expr


@dataclass(slots=True, eq=False, repr=False)
class Formal:
    """One name in a function's pattern: the `a ? 1` of `{ a ? 1 }:`."""

    binder: Binder
    default: Expr | None = None
    notes: Notes = NO_NOTES


@dataclass(slots=True, eq=False, repr=False)
class Lambda(Expr):
    """A function: `name: body`, or `{ a, b ? 1, ... }@name: body`, which has `formals`.

    `whole` binds `name`, and has an empty name if the function has none. `alias_first` says that it
    is written `name@{ }`.
    """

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
    """Return the expression with these comments before it, in place of its own."""
    return expr if comments == expr.leading else replace(expr, leading=comments)


def strip_parens(expr: Expr) -> Expr:
    """Return what lies inside any parentheses. The comments before those are left behind."""
    while type(expr) is Paren:
        expr = expr.inner
    return expr


def strip_scopes(expr: Expr) -> Expr:
    """Return what lies inside any parentheses, `let`, `with` and `assert`."""
    while True:
        if type(expr) is Paren:
            expr = expr.inner
        elif isinstance(expr, EnclosingScope):
            expr = expr.body
        else:
            return expr


def unwrap_parens(expr: Expr) -> Expr:
    """Return what lies inside any parentheses, with the comments before those moved to it."""
    while type(expr) is Paren:
        expr = with_leading(expr.inner, expr.leading + expr.inner.leading)
    return expr


def joined_sets(expr: Expr) -> Sequence[Expr]:
    """List the operands of `a // b // c`, or else the expression alone."""
    return expr.operands if type(expr) is Chain and expr.operator == "//" else [expr]


def within(found: list[_Found], expr: Expr) -> list[_Found]:
    """Slice out of one of a source's lists, such as `variables`, what lies in `expr`."""
    first = bisect_left(found, expr.start, key=_START)
    return found[first : bisect_left(found, expr.end, first, key=_START)]


def last_name(expr: Expr) -> str:
    """Return the `mkShell` of both `pkgs.mkShell` and `mkShell`, and "" for any other node."""
    expr = strip_parens(expr)
    if type(expr) is Var:
        return expr.name
    if isinstance(expr, Select) and isinstance(name := expr.names[-1], str):
        return name
    return ""


def name_text(name: Name) -> str:
    """Return an attribute's name, or the code of a computed one such as `${system}`."""
    return name if isinstance(name, str) else name.text
