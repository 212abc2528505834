"""Defines `Definition`, the value that one layer gives to one attribute, and its `Marks`.

If two layers say `port = 80;` and `port = lib.mkForce 8080;`, then `port` has two definitions. The
second has the value `8080` and the priority 50. As in NixOS, the lower number wins.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

from resolvers.analysis.lookup import resolved
from resolvers.request.errors import Location
from resolvers.syntax.comments import NO_NOTES, Comments, Notes
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.layout import render
from resolvers.syntax.tree import Apply, Binding, Expr, SetLit, Source, name_text

NORMAL_PRIORITY = 100
NORMAL_ORDER = 1000


@dataclass(frozen=True, slots=True)
class Marks:
    """The priority, the order and the conditions of a definition.

    `priority_call` and `order_call` are the `mk...` calls that gave the numbers, where no comment
    did. A `recursive` priority is for each leaf below a set.
    """

    priority: int = NORMAL_PRIORITY
    order: int = NORMAL_ORDER
    recursive: bool = False
    priority_call: Apply | None = None
    order_call: Apply | None = None
    conditions: tuple[Apply, ...] = ()
    in_merge: bool = False  # inside a `mkMerge`, so its layer may define it more than once

    @property
    def calls(self) -> list[Apply]:
        """The `mk...` calls, outermost first, as the module system wants them."""
        return [*self.conditions, *filter(None, (self.priority_call, self.order_call))]


NO_MARKS = Marks()


@dataclass(slots=True, eq=False, repr=False)
class Definition:
    """What one layer says about one attribute.

    `value` changes as the engine strips scopes and marks off it, while `written` stays what the
    layer wrote. `overridden` is set once it has lost.
    """

    value: Expr
    start: int  # where the binding, or else the value, starts in the layer's text
    notes: Notes = NO_NOTES  # its comments
    marks: Marks = NO_MARKS
    inherits: bool = False  # it is written as `inherit name;`
    overridden: bool = False
    absorbed: bool = False  # a merger moved all that it says into a shared `let` binding
    written: Expr = field(init=False)

    def __post_init__(self) -> None:
        self.written = self.value

    def add_comments(self, comments: Comments) -> None:
        """Add comments that will stand above the entry."""
        if comments:
            self.notes = replace(self.notes, before=self.notes.before + comments)

    @classmethod
    def of(cls, binding: Binding, parent: Definition | None = None) -> Definition:
        """Make the definition of a set's entry. `parent` is the definition of that set."""
        marks = parent.inherited_marks() if parent else NO_MARKS
        return cls(binding.value, binding.start, binding.notes, marks, binding.inherits)

    def derive(self, value: Expr) -> Definition:
        """Make a definition of something inside this one, such as a call's argument."""
        return Definition(value, value.start, NO_NOTES, self.inherited_marks())

    def inherited_marks(self) -> Marks:
        """Return the marks that hold for the definitions inside this one too."""
        marks = self.marks
        if not (marks.recursive or marks.in_merge):
            return NO_MARKS
        priority = marks.priority if marks.recursive else NORMAL_PRIORITY
        return Marks(priority, recursive=marks.recursive, in_merge=marks.in_merge)

    @property
    def source(self) -> Source:
        return self.written.source

    @property
    def rank(self) -> int:
        """The position of the definition's layer, counted from the lowest."""
        return self.written.source.rank

    @property
    def location(self) -> Location:
        return self.written.source.locate(self.start)


_Node = TypeVar("_Node", bound=Expr)
_Printable = TypeVar("_Printable", Binding, Definition)


class _OfALayer(Protocol):
    @property
    def source(self) -> Source: ...


_Side = TypeVar("_Side", bound=_OfALayer)


def weakest_first(sides: Iterable[_Side]) -> list[_Side]:
    """Sort things of several layers, given lowest first, so that the one that wins is last."""
    return sorted(sides, key=lambda side: side.source.strength)


def values_of(definitions: Iterable[Definition]) -> list[Expr]:
    return [definition.value for definition in definitions]


def resolving_to(kind: type[_Node], definitions: Iterable[Definition]) -> dict[Definition, _Node]:
    """Find the definitions whose value, through any variables, is a node of this kind."""
    values = {definition: resolved(definition.value) for definition in definitions}
    return {definition: value for definition, value in values.items() if type(value) is kind}


def printed_of(equals: Sequence[_Printable]) -> _Printable:
    """Choose which of several equal values is printed.

    That is the lowest layer's if the result is an edit of its text, and else the highest layer's.
    """
    return equals[0 if equals[0].value.source.policy.keeps_text else -1]


def text_of(expr: Expr) -> str:
    """Return the expression as its layer wrote it, or as printed if the merge has built it.

    A set that dotted names imply gets braces.
    """
    if type(expr) is SetLit and not expr.text:
        fields = (
            f"{name_text(entry.name)} = {text_of(entry.value)}; " for entry in expr.fields.values()
        )
        return f"{{ {''.join(fields)}}}"
    return (expr.origin or expr).text or render(expr, Indent())
