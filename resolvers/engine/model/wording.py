"""Words a diagnostic, from a sentence with `{}` in it and what fills each gap."""

from collections.abc import Sequence
from itertools import chain, repeat
from typing import NamedTuple

from resolvers.engine.model.definition import Definition
from resolvers.request.errors import Location
from resolvers.syntax.tree import Expr, Source


class AtLine(NamedTuple):
    """A position in a layer, which a message names with its line."""

    source: Source
    start: int


# Text stands as it is. Anything else names layers, and gives the diagnostic its sources.
Filler = str | AtLine | Source | Definition | Expr | Sequence[Definition | Source | Expr]


def with_names(sentence: str, fillers: Sequence[Filler]) -> str:
    """Fill the gaps, and call each layer by its name."""
    return sentence.format(*map(_named, fillers))


def without_names(sentence: str, fillers: Sequence[Filler]) -> str:
    """Fill the gaps with no name or line of a layer, which differ from one stage to the next."""
    words = chain(["one layer"], repeat("another layer"))
    return sentence.format(*(x if isinstance(x, str) else next(words) for x in fillers))


def locations_in(fillers: Sequence[Filler]) -> tuple[Location, ...]:
    lines = (line for each in fillers for line in _lines(each))
    return tuple(dict.fromkeys(line.source.locate(line.start) for line in lines))


def _named(filler: Filler) -> str:
    if isinstance(filler, str):
        return filler
    if isinstance(filler, AtLine):
        return f"{filler.source.name}, line {filler.source.locate(filler.start).line}"
    return " and ".join(dict.fromkeys(line.source.name for line in _lines(filler)))


def _lines(filler: Filler) -> list[AtLine]:
    match filler:
        case str():
            return []
        case AtLine():
            return [filler]
        case Source():
            return [AtLine(filler, 0)]
        case Definition():
            return [AtLine(filler.source, filler.start)]
        case Expr():
            return [AtLine(filler.source, filler.start)]
    return [line for each in filler for line in _lines(each)]
