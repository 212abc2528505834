"""Removes a `# merge:` comment that a merge has carried into the wrong binding.

A *mark* after an opening bracket applies to the binding on that line:

    a = f { # merge: force
      x = 1;
    };

It lies inside the text of the value, which is copied as it is. If the merge moves that value into
another binding, as in `b = f { # merge: force`, the next merge would take `b` to be forced.
"""

from dataclasses import replace

from resolvers.engine.definitions.marks import take_marks, take_marks_from
from resolvers.engine.model.definition import NO_MARKS, Marks
from resolvers.engine.model.run import Run
from resolvers.syntax.comments import Comments
from resolvers.syntax.tree import Expr, Renamed, SetLit, within
from resolvers.syntax.walk import is_span, map_children


def marks_of_outer_binding(node: Expr) -> Comments:
    """Find the marks inside a node's text that apply to a binding which starts before the node."""
    owners = node.source.bracket_marks
    comments = within(node.source.comments, node) if owners else []
    return tuple(mark for mark in comments if owners.get(mark.start, node.start) < node.start)


def without_stray_marks(root: Expr, run: Run) -> Expr:
    """Drop from the tree each mark after a bracket that the binding now around it does not have."""
    return _cleaned(root, NO_MARKS) if any(source.bracket_marks for source in run.sources) else root


def _cleaned(node: Expr, marks: Marks) -> Expr:
    """Drop the stray marks inside a node. `marks` are those of the binding around it."""
    if is_span(node):
        return _cleaned_span(node, marks)
    entries = node.fields.values() if type(node) is SetLit else ()
    own = {entry.value: take_marks_from(entry.notes, NO_MARKS)[1] for entry in entries}
    return map_children(node, lambda child: _cleaned(child, own.get(child, marks)))


def _cleaned_span(node: Expr, marks: Marks) -> Expr:
    """Drop the stray marks from a node that is printed by copying its text."""
    stray = tuple(
        mark for mark in marks_of_outer_binding(node) if take_marks((mark,), marks)[1] != marks
    )
    if not stray:
        return node
    if type(node) is Renamed:
        return replace(node, dropped=stray)
    return Renamed(node.source, node.start, node.end, node, {}, stray, leading=node.leading)
