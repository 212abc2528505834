"""Writes a new entry of a set as the entries beside it are written.

Beside `a.url = "x";`, a new `b = { url = "y"; };` becomes `b.url = "y";`. Beside `a = [ x y ];`, a
new list stays on one line too.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

from resolvers.output.keep.mentions import KeyMention
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.layout import WIDTH, binding_rows, item_text
from resolvers.syntax.printer.slices import Kept
from resolvers.syntax.tree import Binding, Expr, ListLit, SetLit
from resolvers.syntax.walk import dotted_entry

_MOST_DOTTED_LINES = 3
_MOST_REPEATS = 5  # of a name that is new to an owner's file


class Notation:
    """How the entries of one set are written: dotted or nested, and on one line or on many.

    `relatives` has, for each existing entry, the places where the text names it.
    """

    def __init__(self, relatives: Collection[list[KeyMention]]) -> None:
        mentions = [mention for own in relatives for mention in own]
        values = [mention.binding.value for mention in mentions if mention.is_leaf]
        self._sets = [value for value in values if type(value) is SetLit and value.fields]
        self._lists = [value for value in values if type(value) is ListLit and value.items[1:]]
        self._is_dotted = len(values) < len(mentions)
        self._is_project = any(mention.holder.source.policy.is_project for mention in mentions)
        self._repeats_names = any(own[1:] for own in relatives)

    def of(self, entry: Binding, indent: Indent) -> list[Binding]:
        """Rewrite a new entry in this notation, as one entry for each statement."""
        value = entry.value
        alike = (
            self._sets if type(value) is SetLit else self._lists if type(value) is ListLit else []
        )
        if type(value) is SetLit and self._is_dotted:
            leaves = [entry] if alike else list(_leaves(entry))
            is_short = not self._is_project or len(leaves) <= _MOST_REPEATS
            is_dotted = (self._repeats_names and is_short) or len(leaves) <= _MOST_DOTTED_LINES
            return leaves if is_dotted else [entry]
        if not alike:
            return [entry]
        if not any(other.is_multiline for other in alike) and (text := _on_one_line(value, indent)):
            like = alike[0]
            kept = Kept(like.source, like.start, like.end, like, lambda _: text, stays=False)
            return [replace(entry, value=kept)]
        if type(value) is SetLit:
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
        yield split[0]
        yield from (
            replace(leaf, notes=replace(NO_NOTES, label=entry.notes.label)) for leaf in split[1:]
        )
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
