"""Tells commented-out code from comments that explain."""

import re

from resolvers.syntax import tree
from resolvers.syntax.comments import Comment, Comments, paragraphs
from resolvers.syntax.printer.slices import TextEdit, line_up_to
from resolvers.syntax.tree import Expr, SetLit

# The text of a comment is no Nix, so only its looks can tell.
_CODE = re.compile(
    r".*[=.(].*;|.*=\s*[\[{(]|[\]})]+;?|\'\';?|inherit .*;|\(.*\)|[\w\'-]+(\.[\w\'${}-]+)+|.*\'\'"
)
_ITEM = re.compile(r"[a-z][\w\'-]*")


def dead_among(comments: Comments, in_list: bool) -> list[Comment]:
    """List the paragraphs that have a line of code. In a list, one bare name is code too."""
    return [
        x for each in paragraphs(comments) if any(_is_code(y, in_list) for y in each) for x in each
    ]


def _is_code(comment: Comment, in_list: bool) -> bool:
    line = " ".join(comment.words).partition(" #")[0]
    return bool(_CODE.fullmatch(line) or (in_list and _ITEM.fullmatch(line)))


def without_dead_comments(node: Expr) -> list[TextEdit]:
    """Remove the lines of commented-out code between the entries of a set or a list."""
    if type(node) is tree.ListLit:
        runs = [*(each.notes.before for each in node.items), node.dangling]
    elif type(node) is SetLit:
        statements = node.source.statements.get(node.start, ())
        runs = [*(x.notes.before for each in statements for x in each.bindings), node.dangling]
    else:
        return []
    edits = []
    for comment in (x for run in runs for x in dead_among(run, type(node) is tree.ListLit)):
        before = line_up_to(node.source, comment.start)
        if not before.strip() and node.start < comment.start < node.end:
            edits.append((comment.start - len(before) - 1, comment.start + len(comment.text), ""))
    return edits
