"""Orders the elements of a merged list.

An *element* is an item of a list literal, or a whole operand of `++` that is not a literal:
`[ git ] ++ extra` has the elements `git` and `extra`.

A list is normally sorted. But if the result is an edit of the lowest layer's text, that layer is
*kept*: its items stay in their order, and the other layers' items are inserted among them.
"""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import Any

from resolvers.analysis.identity import Identities
from resolvers.analysis.sorting import sort_key
from resolvers.common.ordering import insertion_points, is_sorted
from resolvers.request.rules import Rule
from resolvers.syntax.comments import Notes
from resolvers.syntax.notes import group_order
from resolvers.syntax.scope import GLOBALS
from resolvers.syntax.tree import Expr, Select, Var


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


def in_set_order(elements: list[Element]) -> list[Element]:
    """Sort the elements. The kept layer's stay in their order, with the others among them.

    Where that leaves a section unsorted, its elements are pinned, so that no later step sorts them.
    """
    ordered = sorted(elements, key=lambda element: (element.section(), sort_key(element.value)))
    kept = [element for element in elements if element.is_kept]
    if not kept:
        return ordered
    # `points[anchor, True]` are the new elements before a kept one, and `False` has those after it.
    points = insertion_points(
        kept, ordered, Element.section, lambda element: sort_key(element.value)
    )
    inserted = [
        element
        for anchor in kept
        for element in (*points.get((anchor, True), ()), anchor, *points.get((anchor, False), ()))
    ]
    inserted.sort(key=attrgetter("order"))
    for run in [list(same) for _, same in groupby(inserted, Element.section)]:
        if not is_sorted(sort_key(element.value) for element in run):
            for element in run:
                element.is_pinned = True
    return inserted


def are_kept_apart(run: list[Element], new: list[Element]) -> bool:
    """Whether the two runs of items come from two literals of the kept layer, which stay two."""
    if not new[0].is_kept:
        return False
    last_kept = next((element for element in reversed(run) if element.is_kept), new[0])
    return last_kept.holder is not new[0].holder


def shorten_as_kept(elements: list[Element], identities: Identities) -> None:
    """Write `pkgs.jq` as `jq` among items that the kept layer takes from `with pkgs;`."""
    own = (element.value for element in elements if element.holder and element.is_kept)
    # Find a kept item that comes from a `with`. `withs` lists those around it, innermost first.
    model = next((value for value in own if type(value) is Var and value.withs), None)
    if model is None or (scope := model.withs[0]).known is not None or not scope.environment:
        return
    for element in elements:
        value = element.value
        if not element.holder or element.is_kept or type(value) is not Select:
            continue
        name = value.names[0]
        # A bare global such as `map` would not come from the `with`, and `or` is a keyword.
        if not isinstance(name, str) or name in GLOBALS or name == "or":
            continue
        if value.text == f"{value.base.text}.{name}" and identities.same(
            value.base, scope.environment
        ):
            # The new variable covers the text after the dot, and is looked up in the kept layer's
            # `with`.
            bare = Var(value.source, value.base.end + 1, value.end, name, scope, None, (scope,))
            element.value = replace(bare, leading=value.leading)
