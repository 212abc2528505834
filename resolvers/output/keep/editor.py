"""Makes the text edits that turn a node of the kept layer into the merged node that replaces it.

The *kept layer* is the file whose text is being edited. Throughout, `old` is a node of its tree and
`new` a node of the merged tree. There are three cases:

- `new` is `old`, and nothing is written.
- `new` is a changed copy of `old`, such as a list with one more item. A *node editor* for that kind
  of node edits the text in place.
- Otherwise `new` is printed in the place of `old`. The parts of it that come from the kept layer
  still keep their text, as the list does when `[ a ]` becomes `lib.mkForce [ a ]`.

Words:

- A `TextEdit` is a start, an end and the text to put there.
- A *span* (`is_span`) is an unchanged node that is printed by copying its text. A `Renamed` node is
  a span in which some variables are replaced.
- A `Level` says how tightly a node must bind to stand somewhere without parentheses. `LOOSE` allows
  anything.
- A node's `leading` comments stand right before it. A *mark* is a comment such as `# merge: force`.
  `comment.marks` is None for any other, and `take_marks(...)[1]` is what the marks say.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from resolvers.engine.definitions.marks import take_marks
from resolvers.engine.model.definition import NO_MARKS
from resolvers.output.bracket_marks import marks_of_outer_binding
from resolvers.output.keep.page import Page
from resolvers.syntax import build
from resolvers.syntax.comments import Comment, Comments, paragraphs
from resolvers.syntax.printer import layout
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.lines import comments_before
from resolvers.syntax.printer.precedence import Level, level_of
from resolvers.syntax.printer.slices import Kept, TextEdit, edited, reindented, removal
from resolvers.syntax.strings import indentation, is_indented, raw_texts
from resolvers.syntax.tree import (
    Apply,
    Chain,
    Expr,
    Item,
    Joined,
    Let,
    ListLit,
    Paren,
    Renamed,
    Select,
    SetLit,
    Str,
    Var,
    With,
    strip_parens,
    with_leading,
)
from resolvers.syntax.walk import children_of, is_span, map_children

# For a kind of node, the function that edits an old one into a new one, or gives None if it cannot.
NodeEditors = Mapping[type[Expr], Callable[["Editor", Any, Any], list[TextEdit] | None]]


class Editor:
    """Makes the edits for one file, whose text is `page`. `node_editors` has one for each kind.

    The comments in `lost` count as missing from the file, because the edits remove their text.
    """

    def __init__(self, page: Page, node_editors: NodeEditors, lost: Sequence[Comment] = ()) -> None:
        self.page = page
        self._said = {comment.words for comment in page.source.comments}
        self._said -= {comment.words for comment in lost}
        # The comments that `unsaid` has left out, since the text already has them.
        self.spared: list[Comment] = []
        self._node_editors = node_editors
        # What a node editor gave for each new node and old position. A pair can come up twice.
        self._edited: dict[tuple[Expr, int], list[TextEdit] | None] = {}

    def patch(self, new: Expr, old: Expr, level: Level = Level.LOOSE) -> list[TextEdit]:
        """Make the edits from `old` to `new`, with those for the comments before it.

        If `new` binds less tightly than `level`, it is put in parentheses.
        """
        if new is old and type(new) is not SetLit:  # a set may have entries outside its braces
            return []
        leading = old.leading
        # Edit inside the old parentheses, where anything may stand, unless `new` includes them.
        while type(old) is Paren and not (is_span(new) and self._stands_for(new, old)):
            old, level = old.inner, Level.LOOSE
            leading += old.leading
        edits = self._edit_in_place(new, old)
        if edits is None and level is Level.LOOSE and self._goes_above_comments(new, old):
            start, indent = old.leading[0].start, self.page.indent_of_line(old.start)
            text = layout.render(self.with_kept(new, old), indent)
            return [self.page.apart(start, old.end, text)]
        if edits is None:
            edits = self._replace(with_leading(new, ()), old, level, leading)
        elif not is_span(new) and type(new) is not type(old) and level_of(new) < level:
            edits = parenthesised(old, edits)
        return self.comments(new.leading, leading, old.start, edits) + edits

    def parsed_node(self, node: Expr) -> Expr | None:
        """Return the node of the kept layer that this one is or replaces, or else None."""
        old = node.original if type(node) is Renamed else build.as_read(node)
        if old is None or old.source is not self.page.source:
            return None
        return old if is_span(node) else strip_parens(old)

    def position(self, node: Expr) -> int | None:
        """Find where in the text the node comes from, or else its first child that does."""
        if parsed := self.parsed_node(node):
            return parsed.start
        found = () if is_span(node) else map(self.position, children_of(node))
        return next((at for at in found if at is not None), None)

    def unsaid(self, comments: Comments) -> Comments:
        """Return the comments that the file still lacks, and add the others to `spared`.

        A paragraph that the file has is left out, as are the first lines of one that it has in
        part.
        """
        added: Comments = ()
        for paragraph in paragraphs(comments):
            said = list(takewhile(lambda comment: comment.words in self._said, paragraph))
            self.spared += said
            added += paragraph[len(said) :]
        return added

    def comments(
        self, new: Comments, old: Comments, at: int, made: list[TextEdit]
    ) -> list[TextEdit]:
        """Make the edits that turn the comments `old` above the position `at` into `new`.

        Comments are only added, but for `# merge:` marks, which are replaced if they differ. Marks
        inside the text that the edits `made` replace are gone already.
        """
        if not (new or old):
            return []
        page, edits = self.page, []
        added = self.unsaid(tuple(line for line in new if line.marks is None))
        old_marks = tuple(line for line in old if line.marks is not None and _survives(line, made))
        if take_marks(new, NO_MARKS)[1] != take_marks(old_marks, NO_MARKS)[1]:
            added += tuple(line for line in new if line.marks is not None)
            edits = [page.without(mark) for mark in old_marks]
        if added:
            # The comments go on lines of their own, so code in the middle of a line moves down.
            added = tuple(replace(line, breaks=1) for line in added)
            indent = page.indent_of_line(at)
            if page.starts_line(at):
                return [*edits, (at, at, comments_before(added, indent))]
            text = indent.deeper.newline + comments_before(added, indent.deeper)
            edits.append((page.previous_end(at), at, text))
        return edits

    def with_kept(self, node: Expr, around: Expr | None = None) -> Expr:
        """Prepare a merged node for printing, so that each part from the kept layer keeps its text.

        Each such part becomes a `Kept` node, which prints as its old text with any edits made.

        `around` is the old node that `node` replaces. A part from inside `around` is being wrapped
        where it stands, as `[ a ]` is in `lib.mkForce [ a ]`. In a template, its lines are not
        reindented, so that a later update conflicts with few of them. In a person's own project
        (`policy.is_project`) they are, since looks matter more there.
        """
        old = None if isinstance(node, Var | Select) else self.parsed_node(node)
        is_alike = is_span(node) or type(node) is type(old)
        if old is None or not is_alike or (edits := self._edit_in_place(node, old)) is None:
            return self._with_kept_children(node, around)
        if not is_span(node):
            # In `a = f { # merge: force`, the mark is about `a`. It must not move with the value.
            edits = [*edits, *(removal(mark, old.source) for mark in marks_of_outer_binding(old))]
        text = edited(self.page.text, old.start, old.end, edits)
        old_indent = self.page.indent_of_line(old.start)
        is_wrapped = bool(around and around.start <= old.start < around.end)
        stays = is_wrapped and old.is_multiline and not old.source.policy.is_project

        def write(indent: Indent) -> str:
            """Give the edited text for a first line with this indentation."""
            if stays or indent.width == old_indent.width or "\n" not in text:
                return text
            # The edited code is parsed again, to tell which of its lines lie in a string.
            root = self.page.parsed(old_indent.margin(old_indent.width) + text).root
            return reindented(root, indent, []) if root else text

        return Kept(old.source, old.start, old.end, old, write, stays, leading=node.leading)

    def _with_kept_children(self, node: Expr, around: Expr | None) -> Expr:
        """Apply `with_kept` to each child. The entries of a new set are always reindented."""
        if is_span(node):
            return node
        around = None if type(node) is SetLit else around

        def prepared(child: Expr) -> Expr:
            # The bindings of a `let` or `with rec { }` are laid out with it, and not as a set.
            if child is _bindings_of(node):
                return map_children(child, prepared)
            return self.with_kept(child, around)

        return map_children(node, prepared)

    def _goes_above_comments(self, new: Expr, old: Expr) -> bool:
        """Whether a new `let` encloses the old node, whose comments have to stay right above it."""
        if type(new) is not Let or not old.leading or new.body.leading != old.leading:
            return False
        return self.page.starts_line(old.leading[0].start) and self._stands_for(new.body, old)

    def _stands_for(self, new: Expr, old: Expr) -> bool:
        """Whether the merged node is the old one, or a changed copy of it."""
        parsed = self.parsed_node(new)
        return parsed is not None and (parsed.start, parsed.end) == (old.start, old.end)

    def _edit_in_place(self, new: Expr, old: Expr) -> list[TextEdit] | None:
        """Make edits inside the old node's text, or return None if it has to be replaced whole."""
        # Only a chain can grow out of another node, as when `a` becomes `a ++ b`.
        if not (self._stands_for(new, old) or (type(new) is Chain and new.is_built)):
            return None
        if type(new) is Renamed:
            return layout.edits_in(new, self.page.indent_of_line(old.start))
        if is_span(new):
            return []
        node_editor, key = self._node_editors.get(type(new)), (new, old.start)
        if not node_editor or type(new) not in (Chain, type(old)):
            return None
        if key not in self._edited:
            self._edited[key] = node_editor(self, new, old)
        return self._edited[key]

    def _replace(self, new: Expr, old: Expr, level: Level, leading: Comments) -> list[TextEdit]:
        """Print the new node in the place of the old. The comments `leading` stay before it."""
        page, start = self.page, old.start
        indent = page.indent_of_line(start)
        if type(old) is Str and type(new) is Apply and leading and not leading[-1].breaks:
            # `/* bash */` names the language of the string, which is now inside a call.
            start, leading = leading[-1].start, leading[:-1]
        if type(new) is Joined and type(old) is Str and is_indented(old) and old.is_multiline:
            # A `''` string that the merge has added lines to keeps the margin that it had.
            text = layout.joined_text(new, indent, indentation(raw_texts(old)))
        else:
            node = _without_comments(self.with_kept(new, old), leading)
            text = layout.term(node, indent, level)
            opens_here = layout.stays_on_line(node) or layout.holds_kept_lines(node)
            if "\n" in text and not (opens_here or page.starts_line(start) or level > Level.LOOSE):
                # A node of several lines that cannot open here, such as a `let`, starts a new line.
                start, indent = page.previous_end(start), indent.deeper
                text = indent.newline + layout.render(node, indent)
            elif old.is_multiline and type(new) is Apply and self.position(new) is not None:
                # Old lines now stand inside a new call. Take the layout that moves fewer of them.
                lines = set(old.text.split("\n"))
                texts = text, layout.term(node, indent.compact(), level)
                text = max(texts, key=lambda choice: len(lines.intersection(choice.split("\n"))))
        return [] if text == old.text else [page.apart(start, old.end, text)]


def _survives(comment: Comment, edits: list[TextEdit]) -> bool:
    """Whether the comment lies outside all the text that the edits replace."""
    return not any(start <= comment.start < end for start, end, _ in edits)


def _bindings_of(node: Expr) -> Expr | None:
    """Return the set that holds the bindings of a `let` or a `with rec { }`, and otherwise None."""
    if type(node) is With and node.scope.names:
        return node.environment
    return node.let_bindings if type(node) is Let else None


def parenthesised(old: Expr, edits: list[TextEdit]) -> list[TextEdit]:
    """Add to the edits those that put the old node in parentheses."""
    return [(old.start, old.start, "("), *edits, (old.end, old.end, ")")]


def _without_comments(node: Expr, standing: Comments) -> Expr:
    """Drop from a new node the comments that still stand before the text that it replaces."""
    texts = {comment.text for comment in standing if comment.marks is None}
    if not texts:
        return node

    def others(comments: Comments) -> Comments:
        return tuple(comment for comment in comments if comment.text not in texts)

    if not is_span(node):
        node = map_children(node, lambda child: _without_comments(child, standing))
    if type(node) is ListLit:
        notes = [replace(item.notes, before=others(item.notes.before)) for item in node.items]
        node = replace(node, items=list(map(Item, children_of(node), notes)))
    return with_leading(node, others(node.leading))
