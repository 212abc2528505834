"""Keeps a mark such as `a = f { # merge: after` from marking another binding than its own.

The mark stands in the text of the value, and a merge may move that text into a new binding.
"""

from dataclasses import replace

from resolvers.engine.definitions.marks import take_marks, take_marks_from
from resolvers.engine.model.definition import NO_MARKS, Marks
from resolvers.engine.model.run import Run
from resolvers.syntax.comments import Comments
from resolvers.syntax.tree import Binding, Expr, Joined, Let, Renamed, SetLit, Splice, With, within
from resolvers.syntax.walk import is_span, map_children


def marks_of_outer_binding(node: Expr) -> Comments:
    """Find the marks in a node's text that belong to the binding around it."""
    owners = node.source.bracket_marks
    comments = within(node.source.comments, node) if owners else []
    return tuple(each for each in comments if owners.get(each.start, node.start) < node.start)


def without_stray_marks(root: Expr, run: Run) -> Expr:
    """Drop each such mark that the binding now around it does not have."""
    return _cleaned(root, NO_MARKS) if any(each.bracket_marks for each in run.sources) else root


def _cleaned(node: Expr, marks: Marks) -> Expr:
    """Do so below a node. `marks` are those of the binding around it."""
    if is_span(node):
        return _cleaned_span(node, marks)
    if type(node) is Joined:
        pieces = [x if isinstance(x, str) else _cleaned(x, marks) for x in node.pieces]
        return replace(node, pieces=pieces)
    if type(node) is Splice:
        return replace(node, inner=_cleaned(node.inner, marks))
    own = {each.value: take_marks_from(each.notes, NO_MARKS)[1] for each in _bindings_of(node)}
    return map_children(node, lambda child: _cleaned(child, own.get(child, marks)))


def _cleaned_span(node: Expr, marks: Marks) -> Expr:
    stray = tuple(x for x in marks_of_outer_binding(node) if take_marks((x,), marks)[1] != marks)
    if not stray:
        return node
    if type(node) is Renamed:
        return replace(node, dropped=stray)
    return Renamed(node.source, node.start, node.end, node, {}, stray, leading=node.leading)


def _bindings_of(node: Expr) -> list[Binding]:
    if type(node) is Let:
        node = node.let_bindings
    elif type(node) is With:
        node = node.environment
    return list(node.fields.values()) if type(node) is SetLit else []
