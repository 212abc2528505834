"""Writes a new entry of a set as the entries beside it are written.

Beside `a.url = "x";`, a new `b = { url = "y"; };` becomes `b.url = "y";`. Beside `a = [ x y ];`, a
new list stays on one line too.

A *mention* is one place where the text names an entry. It `is_leaf` if the `=` follows it directly,
so in `a.url = "x";` the mention of `a` is not a leaf.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from resolvers.output.keep.mentions import KeyMention
from resolvers.syntax.comments import Notes
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.layout import WIDTH, binding_rows, item_text
from resolvers.syntax.printer.slices import Kept
from resolvers.syntax.tree import Binding, Expr, ListLit, SetLit
from resolvers.syntax.walk import dotted_entry

# How many dotted lines a new entry may become, where each existing name has only one statement.
_MOST_DOTTED_LINES = 3
# The same where existing names repeat. It holds only in a person's project, and not in a template.
_MOST_REPEATS = 5


class Notation:
    """How the entries of one set are written: dotted or nested, and on one line or on many.

    `relatives` has, for each existing entry, the places where the text names it.
    """

    def __init__(self, relatives: Collection[list[KeyMention]]) -> None:
        mentions = [mention for of_entry in relatives for mention in of_entry]
        values = [mention.binding.value for mention in mentions if mention.is_leaf]
        # An empty set or a list of one item looks the same in any style, so those tell nothing.
        self._neighbours: dict[type[Expr], Sequence[Expr]] = {
            SetLit: [value for value in values if type(value) is SetLit and value.fields],
            ListLit: [value for value in values if type(value) is ListLit and len(value.items) > 1],
        }
        self._is_dotted = len(values) < len(mentions)
        self._is_project = any(mention.holder.source.policy.is_project for mention in mentions)
        self._repeats_names = any(len(of_entry) > 1 for of_entry in relatives)

    def of(self, entry: Binding, indent: Indent) -> list[Binding]:
        """Rewrite a new entry in this notation, as one entry for each statement."""
        value, same_kind = entry.value, self._neighbours.get(type(entry.value))
        if type(value) is SetLit and self._is_dotted:
            # Split the set into dotted lines, unless some neighbour has its set in braces.
            leaves = [entry] if same_kind else list(_leaves(entry))
            is_short = not self._is_project or len(leaves) <= _MOST_REPEATS
            is_dotted = (self._repeats_names and is_short) or len(leaves) <= _MOST_DOTTED_LINES
            return leaves if is_dotted else [entry]
        if not same_kind:
            return [entry]
        are_on_one_line = not any(other.is_multiline for other in same_kind)
        if are_on_one_line and (text := _on_one_line(value, indent)):
            # `Kept` is a node that prints as a given text. It needs a position, so it borrows one.
            model = same_kind[0]
            value = Kept(model.source, model.start, model.end, model, lambda _: text)
        elif type(value) is SetLit:
            # The neighbours have braces, so even a set of one entry is not written dotted.
            value = replace(value, style=replace(value.style, braces=True))
        return [replace(entry, value=value)]


def _leaves(entry: Binding) -> Iterator[Binding]:
    """Split `a = { b = 1; c = 2; };` into `a.b = 1;` and `a.c = 2;`, if it can be written so."""
    value = entry.value
    if type(value) is not SetLit or not value.fields or type(entry.name) is not str:
        yield entry
        return
    leaves = [leaf for inner in value.fields.values() for leaf in _leaves(inner)]
    leaves.sort(key=lambda leaf: type(leaf.value) is SetLit)  # `url` before `inputs.x.follows`
    split = [replace(entry, value=replace(value, fields={leaf.name: leaf})) for leaf in leaves]
    if all(map(dotted_entry, split)):
        # The entry's comments go on its first line. The others only stay in its labelled group.
        yield split[0]
        yield from (replace(leaf, notes=Notes(label=entry.notes.label)) for leaf in split[1:])
    else:
        yield entry


def _on_one_line(value: Expr, indent: Indent) -> str | None:
    """Print a set or list on one line. None if it has comments or does not fit."""
    if type(value) is SetLit and not (value.scope or value.dangling):
        pair, rows = "{}", binding_rows(value.fields.values(), value.style, indent)
    elif type(value) is ListLit and not value.dangling:
        pair, rows = "[]", [(item_text(item.value, indent), item.notes) for item in value.items]
    else:
        return None
    text = " ".join([pair[0], *(text for text, _ in rows), pair[1]])
    has_comments = value.leading or any(notes.has_comments for _, notes in rows)
    return None if has_comments or "\n" in text or len(text) > WIDTH else text
