"""The pieces of a merged list: their order, and how they fit in among the kept layer's."""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import Any

from resolvers.meaning.identity import Identities
from resolvers.meaning.sorting import sort_key
from resolvers.ordering import fit_in, is_sorted
from resolvers.rules import Rule
from resolvers.syntax.comments import Notes
from resolvers.syntax.notes import group_order
from resolvers.syntax.scope import GLOBALS
from resolvers.syntax.tree import Expr, Select, Var


@dataclass(slots=True, eq=False)
class Piece:
    """An item of the literal `home`, or else an operand that is kept whole."""

    value: Expr
    notes: Notes
    order: int
    home: Expr | None
    is_pinned: bool = False  # in a list of the kept layer that is not sorted

    @property
    def is_kept(self) -> bool:
        return self.value.source.is_kept

    def section(self, rule: Rule = Rule.SET) -> tuple[Any, ...]:
        """Under `set`, what sorts before the text does. Under `unique`, each is on its own."""
        if rule is not Rule.SET or self.is_pinned:
            return (self,)
        return self.order, bool(self.home), group_order(self.notes)


def in_set_order(pieces: list[Piece]) -> list[Piece]:
    """Sorted. The kept layer's stay in their order, though, and the others are fitted in."""
    ordered = sorted(pieces, key=lambda piece: (piece.section(), sort_key(piece.value)))
    kept = [piece for piece in pieces if piece.is_kept]
    if not kept:
        return ordered
    places = fit_in(kept, ordered, Piece.section, lambda piece: sort_key(piece.value))
    fitted = [x for y in kept for x in (*places.get((y, True), ()), y, *places.get((y, False), ()))]
    fitted.sort(key=attrgetter("order"))
    for run in [list(same) for _, same in groupby(fitted, Piece.section)]:
        if not is_sorted(sort_key(piece.value) for piece in run):
            for piece in run:
                piece.is_pinned = True
    return fitted


def are_kept_apart(run: list[Piece], new: list[Piece]) -> bool:
    """Two literals of the kept layer stay two."""
    if not new[0].is_kept:
        return False
    return next((each for each in reversed(run) if each.is_kept), new[0]).home is not new[0].home


def spell_as_kept(pieces: list[Piece], identities: Identities) -> None:
    """`pkgs.jq` is `jq` among items that the kept layer takes from `with pkgs;`."""
    own = (piece.value for piece in pieces if piece.home and piece.is_kept)
    model = next((each for each in own if type(each) is Var and each.withs), None)
    if model is None or (scope := model.withs[0]).known is not None or not scope.environment:
        return
    for piece in pieces:
        value = piece.value
        if not piece.home or piece.is_kept or type(value) is not Select:
            continue
        name = value.names[0]
        if not isinstance(name, str) or name in GLOBALS or name == "or":
            continue
        if value.text == f"{value.base.text}.{name}" and identities.same(
            value.base, scope.environment
        ):
            bare = Var(value.source, value.base.end + 1, value.end, name, scope, None, (scope,))
            piece.value = replace(bare, lead=value.lead)
