"""The tree that a merge builds. Its leaves are slices of the layers."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

from resolvers.syntax.comments import NO_NOTES, Comments, Notes
from resolvers.syntax.scope import Binder
from resolvers.syntax.tree import Expr, Var


@dataclass(slots=True, eq=False, repr=False)
class Node:
    lead: Comments = field(default=(), kw_only=True)


@dataclass(slots=True, eq=False, repr=False)
class Verbatim(Node):
    """An expression as its layer wrote it, but for the variables that had to be respelled."""

    expr: Expr
    respelled: dict[Var, Node] | None = None


@dataclass(slots=True, eq=False, repr=False)
class Reference(Node):
    binder: Binder


@dataclass(slots=True, eq=False, repr=False)
class Word(Node):
    """A name that no layer binds, such as `builtins`."""

    text: str


@dataclass(slots=True, eq=False, repr=False)
class Selection(Node):
    base: Node
    names: tuple[str, ...]
    default: Node | None = None


@dataclass(slots=True, eq=False, repr=False)
class Call(Node):
    function: Node
    arguments: list[Node]


@dataclass(slots=True, eq=False, repr=False)
class Operation(Node):
    operator: str
    operands: list[Node]


@dataclass(slots=True, eq=False, repr=False)
class Parenthesised(Node):
    inner: Node


@dataclass(slots=True, eq=False, repr=False)
class Text(Node):
    """A string joined from several: text and interpolations in turn."""

    pieces: list[str | Node]
    prefers_indented: bool


@dataclass(slots=True, eq=False, repr=False)
class Element:
    value: Node
    notes: Notes = NO_NOTES


@dataclass(slots=True, eq=False, repr=False)
class List(Node):
    elements: list[Element]
    tail: Comments = ()


@dataclass(slots=True, eq=False, repr=False)
class Entry:
    """A binding. One that `inherits` is printed so while its value still ends in its name."""

    key: str | Node
    value: Node
    notes: Notes = NO_NOTES
    inherits: bool = False
    binder: Binder | None = None
    marked: bool = False

    @property
    def name(self) -> str | Node:
        return self.binder.symbol.name if self.binder else self.key


@dataclass(frozen=True, slots=True)
class Style:
    braces: bool = False  # never written dotted
    spaced: bool = False  # a blank line between entries
    expanded: bool = False  # never on one line, unless empty
    inherit_last: bool = False
    keeps_blank_lines: bool = False


@dataclass(slots=True, eq=False, repr=False)
class Set(Node):
    entries: list[Entry]
    style: Style
    recursive: bool = False
    tail: Comments = ()
    was_multiline: bool = False


@dataclass(slots=True, eq=False, repr=False)
class Argument:
    binder: Binder
    default: Node | None = None
    notes: Notes = NO_NOTES


@dataclass(slots=True, eq=False, repr=False)
class Scoped(Node):
    body: Node


@dataclass(slots=True, eq=False, repr=False)
class Function(Scoped):
    whole: Binder
    arguments: list[Argument] | None = None
    ellipsis: bool = False
    alias_first: bool = False
    tail: Comments = ()


@dataclass(slots=True, eq=False, repr=False)
class Helpers(Scoped):
    """A `let`, or a `with rec { }` if `opened`."""

    entries: list[Entry]
    opened: bool = False
    tail: Comments = ()


@dataclass(slots=True, eq=False, repr=False)
class Opening(Scoped):
    """Any other `with`. `origin` is its environment in a layer, and `known` its keys, if known."""

    environment: Node
    origin: Expr
    known: Collection[object] | None = None


@dataclass(slots=True, eq=False, repr=False)
class Assertion(Scoped):
    condition: Node


def children(node: Node) -> list[Node]:
    """The nodes directly below one."""
    found: list[Node | str | None] = [node.body] if isinstance(node, Scoped) else []
    match node:
        case Set() | Helpers():
            found += [part for entry in node.entries for part in (entry.key, entry.value)]
        case List():
            found += [element.value for element in node.elements]
        case Call():
            found += (node.function, *node.arguments)
        case Selection():
            found += (node.base, node.default)
        case Operation():
            found += node.operands
        case Text():
            found += node.pieces
        case Parenthesised():
            found.append(node.inner)
        case Function():
            found += [argument.default for argument in node.arguments or ()]
        case Opening():
            found.append(node.environment)
        case Assertion():
            found.append(node.condition)
    return [part for part in found if isinstance(part, Node)]
