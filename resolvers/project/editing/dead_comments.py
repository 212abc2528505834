"""Tells commented-out code from comments that explain."""

import re

from resolvers.syntax.comments import Comment, Comments, paragraphs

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
