"""Splits a list into its elements, and builds a list from elements again.

An *element* is an item of a list literal, or a whole operand of `++` that is not a literal:
`with pkgs; [ git ] ++ extra` has the elements `git` and `extra`. The literal that an item came
from is its *holder*. To build a list, each *run* of neighbouring items becomes one literal, under
the `with` of its holders, and `++` joins those literals and the other operands.

A *layer* is one of the files that are merged, and a `Definition` is one layer's list. The layer
that `keeps_text` is the *kept* one, whose text the result is an edit of. A *section* is a stretch
of a list within which the printer may sort. `in_scopes` takes the `with` off some definitions,
calls a function to merge them, and puts one `with` back around the result.
"""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from resolvers.engine.definitions.marks import take_marks, take_marks_from
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import Definition, Marks
from resolvers.engine.model.schema import Context
from resolvers.engine.scopes.enclosing import in_scopes
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.comments import Comments, Notes
from resolvers.syntax.notes import distinct, group_order
from resolvers.syntax.tree import (
    Chain,
    Expr,
    Item,
    ListLit,
    Paren,
    Select,
    Str,
    Var,
    With,
    strip_parens,
    unwrap_parens,
    with_leading,
)
from resolvers.syntax.walk import variables_in

_NEEDS_NO_PARENS = (Var, Select, Str)


@dataclass(slots=True, eq=False, repr=False)
class Element:
    """An item of the list literal `holder`, or with no holder an opaque operand of `++`."""

    value: Expr
    notes: Notes  # its comments
    order: int  # lower numbers come first, as with `mkBefore` and `mkAfter`
    holder: Expr | None
    is_pinned: bool = False  # in a list of the kept layer that is not sorted

    @property
    def is_kept(self) -> bool:
        """Whether the element is from the layer whose text the result is an edit of."""
        return self.value.source.policy.keeps_text

    def section(self, rule: Rule = Rule.SET) -> tuple[Any, ...]:
        """Make the key of the part of the list that the element is sorted within.

        An element that must not move has a section of its own.
        """
        if rule is not Rule.SET or self.is_pinned:
            return (self,)
        return self.order, bool(self.holder), group_order(self.notes)


def literal_in(expr: Expr) -> ListLit | None:
    """Return the literal of `[ ... ]` or `with pkgs; [ ... ]`. Anything else gives None."""
    expr = strip_parens(expr)
    while type(expr) is With and not expr.scope.names:
        expr = strip_parens(expr.body)
    return expr if type(expr) is ListLit else None


def split(definition: Definition) -> tuple[list[Element], list[Expr]]:
    """List the elements of one layer's list, and its holders, which include any empty literal."""
    elements, holders = [], []
    for written in chain_operands(definition.value, "++"):
        comments, marks = take_marks(written.leading, definition.marks)
        operand = with_leading(written, comments)
        if (literal := literal_in(operand)) is None:
            value = unwrap_parens(operand)
            order = _order(marks, definition, value)
            elements.append(Element(with_leading(value, ()), Notes(value.leading), order, None))
            continue
        holders.append(operand)
        for item in literal.items:
            notes, own = take_marks_from(item.notes, marks)
            value = item.value
            if type(value) is Paren and type(value.inner) in _NEEDS_NO_PARENS:
                value = value if value.inner.leading else value.inner
            elements.append(Element(value, notes, _order(own, definition, value), operand))
    return elements, holders


def _order(marks: Marks, whole: Definition, element: Expr) -> int:
    """Return an element's order, and raise a syntax error if it has a priority of its own."""
    if marks.priority != whole.marks.priority:
        problem = "an item of a list can have an order, but no priority. Mark the binding instead."
        raise element.source.syntax_error(element.start, problem)
    return marks.order


def runs_of(
    elements: list[Element], rule: Rule, stay_apart: bool, context: Context
) -> list[list[Element]]:
    """Group the elements into the operands of the result. Unsorted items keep their own `with`.

    With `stay_apart`, the items of different holders are never in one run.
    """
    runs: list[list[Element]] = []
    for _, same in groupby(elements, lambda element: element.holder or element):
        new, last = list(same), runs[-1] if runs else []
        follows_items = new[0].holder and last and last[0].holder and not stay_apart
        if (
            follows_items
            and not _are_kept_apart(last, new)
            and (rule is Rule.SET or _can_join(last, new, context))
        ):
            last += new
        else:
            runs.append(new)
    return runs


def _are_kept_apart(run: list[Element], new: list[Element]) -> bool:
    """Whether the two runs of items come from two literals of the kept layer, which stay two."""
    if not new[0].is_kept:
        return False
    last_kept = next((element for element in reversed(run) if element.is_kept), new[0])
    return last_kept.holder is not new[0].holder


def _can_join(run: list[Element], new: list[Element], context: Context) -> bool:
    """Whether two runs of items can be one literal, which they cannot under different `with`s."""
    holders = [element.holder for element in (*run, new[0]) if element.holder]
    has_with = [type(strip_parens(holder)) is With for holder in holders]
    if not any(has_with):
        return True
    environments = [_with_of(elements, context) for elements in (run, new)]
    if None in environments:
        # One side has no `with`. Items of one layer stay apart if it wrote only one of them under a
        # `with`. Those of different layers join, and renaming later qualifies what would be
        # captured.
        return not any(has_with[-2:]) or run[-1].value.source is not new[0].value.source
    return environments[0] == environments[1]


def _with_of(items: list[Element], context: Context) -> int | None:
    """Identify the set of the `with` that the items are under, which may stand further out."""
    for item in items:
        if (opened := opened_by(item.holder, context)) is not None:
            return opened
        for variable in variables_in(item.value):
            if variable.withs and variable.withs[0].environment:
                return context.run.identities.of(variable.withs[0].environment)
    return None


def opened_by(expr: Expr | None, context: Context) -> int | None:
    """Identify the `pkgs` of `with pkgs; ...` by a number. Anything else gives None."""
    outer = strip_parens(expr) if expr else None
    return context.run.identities.of(outer.environment) if type(outer) is With else None


def joined(
    runs: list[list[Element]], holders: list[Expr], rule: Rule, like: Expr, context: Context
) -> Expr:
    """Build the `++` chain of the runs, which takes the place of the list `like`.

    The last literal also takes the comments that ended any layer's list, and the `with` and the
    comments of the holders that have no item left.
    """
    literals = list(filter(None, map(literal_in, holders)))
    dangling = distinct(literal.dangling for literal in literals)
    has_comments = dangling or any(expr.leading for expr in (*holders, *literals))
    lists = [run for run in runs if run[0].holder]
    # Add an empty `[ ]` if the result would be nothing at all, or if comments need a place.
    if not lists and (has_comments or not runs):
        lists = [[]]
        runs = runs + lists
    operands = []
    for run in runs:
        if run and not run[0].holder:
            operands.append(with_leading(run[0].value, run[0].notes.before))
        elif run is lists[-1]:
            operands.append(_literal(run, _last_holders(lists, holders), dangling, rule, context))
        else:
            own = list(dict.fromkeys(element.holder for element in run if element.holder))
            own.sort(key=lambda holder: not holder.source.policy.keeps_text)
            operands.append(_literal(run, own, (), rule, context))
    chain = build.chain("++", operands, like=like)
    if type(chain) is not Chain or len(operands) == 1 or rule is Rule.LIST:
        return chain
    # A literal must not move within the chain, so `id` gives it a section of its own.
    sections = [run[0].section(rule) if run and not run[0].holder else id(run) for run in runs]
    return replace(chain, sections=sections)


def _last_holders(lists: list[list[Element]], holders: list[Expr]) -> list[Expr]:
    """List the holders of the last list's items, and those that have no item in any list."""
    own = {element.holder for element in lists[-1]}
    of_others = {element.holder for run in lists[:-1] for element in run} - own
    remaining = [holder for holder in holders if holder not in of_others]
    if of_others:
        remaining.sort(key=lambda holder: not (holder in own or holder.source.policy.keeps_text))
    return remaining


def _literal(
    run: list[Element], holders: list[Expr], dangling: Comments, rule: Rule, context: Context
) -> Expr:
    """Build one list literal of a run of items, under the `with`s of the literals in `holders`."""
    literals = [Definition(holder, holder.start) for holder in holders]
    items = [Item(element.value, element.notes) for element in run]
    sections = [] if rule is Rule.LIST else [element.section(rule) for element in run]

    def listed() -> Expr:
        near, leading = literals[0].value, distinct(literal.value.leading for literal in literals)
        span, origin = (near.source, near.start, near.start), build.as_read(near)
        return ListLit(*span, items, dangling, sections, leading=leading, origin=origin)

    return in_scopes(literals, context, listed)
