"""The pieces of a merged list: their order, and how they fit in among the kept layer's."""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import Any

from resolvers.meaning.identity import Identities
from resolvers.meaning.sorting import sort_key
from resolvers.ordering import insertion_points, is_sorted
from resolvers.rules import Rule
from resolvers.syntax.comments import Notes
from resolvers.syntax.notes import group_order
from resolvers.syntax.scope import GLOBALS
from resolvers.syntax.tree import Expr, Select, Var


@dataclass(slots=True, eq=False)
class Element:
    """An item of the literal `home`, or else an operand that is kept whole."""

    value: Expr
    notes: Notes
    order: int
    holder: Expr | None
    is_pinned: bool = False  # in a list of the kept layer that is not sorted

    @property
    def is_kept(self) -> bool:
        return self.value.source.is_kept

    def section(self, rule: Rule = Rule.SET) -> tuple[Any, ...]:
        """Under `set`, what sorts before the text does. Under `unique`, each is on its own."""
        if rule is not Rule.SET or self.is_pinned:
            return (self,)
        return self.order, bool(self.holder), group_order(self.notes)


def in_set_order(elements: list[Element]) -> list[Element]:
    """Sorted. The kept layer's stay in their order, though, and the others are fitted in."""
    ordered = sorted(elements, key=lambda element: (element.section(), sort_key(element.value)))
    kept = [element for element in elements if element.is_kept]
    if not kept:
        return ordered
    places = insertion_points(
        kept, ordered, Element.section, lambda element: sort_key(element.value)
    )
    inserted = [
        x for y in kept for x in (*places.get((y, True), ()), y, *places.get((y, False), ()))
    ]
    inserted.sort(key=attrgetter("order"))
    for run in [list(same) for _, same in groupby(inserted, Element.section)]:
        if not is_sorted(sort_key(element.value) for element in run):
            for element in run:
                element.is_pinned = True
    return inserted


def are_kept_apart(run: list[Element], new: list[Element]) -> bool:
    """Two literals of the kept layer stay two."""
    if not new[0].is_kept:
        return False
    return (
        next((each for each in reversed(run) if each.is_kept), new[0]).holder is not new[0].holder
    )


def shorten_as_kept(elements: list[Element], identities: Identities) -> None:
    """`pkgs.jq` is `jq` among items that the kept layer takes from `with pkgs;`."""
    own = (element.value for element in elements if element.holder and element.is_kept)
    model = next((each for each in own if type(each) is Var and each.withs), None)
    if model is None or (scope := model.withs[0]).known is not None or not scope.environment:
        return
    for element in elements:
        value = element.value
        if not element.holder or element.is_kept or type(value) is not Select:
            continue
        name = value.names[0]
        if not isinstance(name, str) or name in GLOBALS or name == "or":
            continue
        if value.text == f"{value.base.text}.{name}" and identities.same(
            value.base, scope.environment
        ):
            bare = Var(value.source, value.base.end + 1, value.end, name, scope, None, (scope,))
            element.value = replace(bare, leading=value.leading)
