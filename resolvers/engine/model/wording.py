"""Words a warning from a sentence with `{}` gaps, and a *filler* for each gap.

A filler is plain text, or a piece of a layer. In "is replaced by that of {}.", a definition is
printed as the name of its layer, and also gives the warning its file and line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, repeat

from resolvers.engine.model.definition import Definition
from resolvers.request.errors import Location
from resolvers.syntax.tree import Expr, Source


@dataclass(slots=True, eq=False, repr=False)
class AtLine:
    """A position in a layer, which a message names with its line."""

    source: Source
    start: int


# Text stands as it is. Anything else names layers, and gives the diagnostic its sources.
Filler = str | AtLine | Source | Definition | Expr | Sequence[Definition | Source | Expr]


def with_names(sentence: str, fillers: Sequence[Filler]) -> str:
    """Fill the gaps, and call each layer by its name."""
    return sentence.format(*map(_named, fillers))


def without_names(sentence: str, fillers: Sequence[Filler]) -> str:
    """Fill the gaps with "one layer" and "another layer" in place of names and lines.

    That wording is the same whether the layers are merged at once or in several stages.
    """
    words = chain(["one layer"], repeat("another layer"))
    return sentence.format(
        *(filler if isinstance(filler, str) else next(words) for filler in fillers)
    )


def locations_in(fillers: Sequence[Filler]) -> tuple[Location, ...]:
    """List the places in the layers that the fillers point to, each once."""
    lines = (line for filler in fillers for line in _lines(filler))
    return tuple(dict.fromkeys(line.source.locate(line.start) for line in lines))


def _named(filler: Filler) -> str:
    """Word one filler: text as it is, and anything else as the names of its layers."""
    if isinstance(filler, str):
        return filler
    if isinstance(filler, AtLine):
        return f"{filler.source.name}, line {filler.source.locate(filler.start).line}"
    return " and ".join(dict.fromkeys(line.source.name for line in _lines(filler)))


def _lines(filler: Filler) -> list[AtLine | Definition | Expr]:
    """List the positions in the layers that one filler points to."""
    if isinstance(filler, Sequence):
        return [] if isinstance(filler, str) else [line for part in filler for line in _lines(part)]
    return [AtLine(filler, 0) if isinstance(filler, Source) else filler]
