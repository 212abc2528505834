"""Tells commented-out code from comments that explain, so that only the latter are copied.

# The language server        explains, and comes along with its package

# pkgs.delve                 is *dead*, and stays in the template

Comments with no blank line between them are one *paragraph*. One line of code makes all of it dead.

An item's `notes` are its comments. `label` is a short one such as `# linters` that heads a group of
items, and each item of the group has it. `before` are the others above the item, and `spaced` says
that a blank line comes first. A list's or a set's `dangling` comments belong to no entry.
"""

import re
from collections.abc import Iterator

from resolvers.syntax.comments import Comment, Comments, paragraphs
from resolvers.syntax.printer.slices import TextEdit, line_up_to
from resolvers.syntax.tree import Expr, Item, ListLit, SetLit, Var

# The text of a comment is no Nix, so only its looks can tell.
_CODE = re.compile(
    r".*[=.(].*;"  # `a = 1;`
    r"|.*=\s*[\[{(]"  # `a = [`
    r"|[\]})]+;?"  # `];`
    r"|\'\';?"  # `'';`
    r"|inherit .*;"  # `inherit a;`
    r"|\(.*\)"  # `(f a)`
    r"|[\w\'-]+(\.[\w\'${}-]+)+"  # `pkgs.delve`
    r"|.*\'\'"  # `a = ''`
)
_ITEM = re.compile(r"[a-z][\w\'-]*")


def dead_among(comments: Comments, has_bare_names: bool = False) -> list[Comment]:
    """List the comments of each paragraph that has a line of code.

    With `has_bare_names`, one word such as `# gopls` counts as code too.
    """
    return [
        comment
        for paragraph in paragraphs(comments)
        if any(_is_code(line, has_bare_names) for line in paragraph)
        for comment in paragraph
    ]


def comments_above(listed: ListLit) -> Iterator[tuple[Item, Comments, list[Comment]]]:
    """Yield each item with the comments above it, and with those of them that are code.

    A lone word that opens a group of items, as `# linters` does, is a label and no code. Nor is a
    lone word code above an item that is not itself a bare name.
    """
    label: Comments = ()
    for index, item in enumerate(listed.items):
        # A label is written only above the first item that has it.
        above = (item.notes.label if item.notes.label != label else ()) + item.notes.before
        label, opens_a_group = item.notes.label, item.notes.spaced or index == 0
        word_is_prose = type(item.value) is not Var or (opens_a_group and not above[1:])
        yield item, above, dead_among(above, has_bare_names=not word_is_prose)


def _is_code(comment: Comment, has_bare_names: bool) -> bool:
    """Whether a comment looks like a line of Nix."""
    line = " ".join(comment.words).partition(" #")[0]
    return bool(_CODE.fullmatch(line) or (has_bare_names and _ITEM.fullmatch(line)))


def without_dead_comments(node: Expr) -> list[TextEdit]:
    """List the text edits that remove commented-out code from a set or a list."""
    if type(node) is ListLit:
        dead = [comment for _, _, code in comments_above(node) for comment in code]
    elif type(node) is SetLit:
        statements = node.source.statements.get(node.start, ())
        bindings = (binding for statement in statements for binding in statement.bindings)
        dead = [comment for binding in bindings for comment in dead_among(binding.notes.before)]
    else:
        return []
    edits = []
    for comment in (*dead, *dead_among(node.dangling, has_bare_names=type(node) is ListLit)):
        before = line_up_to(node.source, comment.start)
        # Remove only a comment that has its line to itself, with the newline before it.
        if not before.strip() and node.start < comment.start < node.end:
            edits.append((comment.start - len(before) - 1, comment.start + len(comment.text), ""))
    return edits
