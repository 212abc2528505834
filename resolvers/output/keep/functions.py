"""Edits the text of a function in place: its arguments, the name after their `@`, and its body.

    { pkgs, ... }: body    becomes    { lib, pkgs, ... }@inputs: body

A new argument is written as its neighbours are: on their line, or on its own with the comma before
or after it. Arguments in braces are called *formals*, as in Nix's grammar.

Of a function's fields, `formals` is None if it has no braces, `ellipsis` says that it has `...`,
and `formals_end` is where `...` could be written. `whole` defines the name in `name:` or `@name`.
An argument's `binder.start` is its place in the text, and `binder.symbol.name` its name in the
output. Its `notes` are its comments, among them the `label`, such as `# Tools`, of its group.
"""

from collections.abc import Sequence

from resolvers.common.ordering import insertion_points
from resolvers.common.text import alphabetical
from resolvers.output.keep.editor import Editor
from resolvers.output.keep.page import Page
from resolvers.output.keep.rows import comments_of
from resolvers.syntax.notes import group_order
from resolvers.syntax.printer.layout import default_text
from resolvers.syntax.printer.lines import comments_before
from resolvers.syntax.printer.slices import TextEdit
from resolvers.syntax.tree import Formal, Lambda


def edit_function(editor: Editor, new: Lambda, old: Lambda) -> list[TextEdit] | None:
    """Make the text edits from the function `old` to the merged `new`.

    Return None if `new` accepts less than `old`, since nothing is removed in place.
    """
    page = editor.page
    old_formals = {page.word_at(formal.binder.start): formal for formal in old.formals or ()}
    merged = {formal.binder.symbol.name: formal for formal in new.formals or ()}
    is_narrower = (old.ellipsis and not new.ellipsis) or not old_formals.keys() <= merged.keys()
    if is_narrower or (old.formals is not None and new.formals is None):
        return None
    # A label heads a whole group, so an argument may be inserted between it and the one below.
    for formal in old_formals.values():
        page.note_group(formal.notes)
    edits = _edit_name(page, new, old)
    for name, formal in old_formals.items():
        if merged[name] is not formal:
            edits += _edit_formal(editor, merged[name], formal)
    # Group the new names by the old argument (the anchor) that they go before or after. The anchor
    # is None if the function has no formals yet.
    points = insertion_points(
        list(old_formals), list(merged), lambda name: group_order(merged[name].notes), alphabetical
    )
    gains_braces = old.formals is None and new.formals is not None
    gains_ellipsis = new.formals is not None and new.ellipsis and not old.ellipsis
    at_the_end = next(reversed(old_formals), None), False
    if gains_braces or gains_ellipsis:  # these are written there, even if no name is
        points.setdefault(at_the_end, [])
    for (anchor, is_before), names in points.items():
        added = [merged[name] for name in names]
        ellipsis = ["..."] if gains_ellipsis and (anchor, is_before) == at_the_end else []
        if anchor is None:
            edits.append(_first_formals(page, new, old, added, ellipsis))
        else:
            edits += _beside(page, old_formals[anchor], is_before, added, ellipsis)
    edits += editor.comments(new.dangling, (), old.start, [])
    return edits + editor.patch(new.body, old.body)


def _edit_name(page: Page, new: Lambda, old: Lambda) -> list[TextEdit]:
    """Rename the argument in `name:` or `{ }@name:`, or add the `@name`."""
    name, at = new.whole.symbol.name, old.whole.start
    written = page.word_at(at) if old.whole.name or old.formals is None else ""
    if name == written:
        return []
    if written:
        end = at + len(written)
        return [(at, end, name), *_space_after_colon(page, end)]
    if new.alias_first:  # `name@{ }`, and not `{ }@name`
        return [(old.start, old.start, f"{name}@")]
    at = old.formals_end
    while page.text[at := page.next_token(at)] != "}":
        at += 1  # past a comma, and each dot
    return [(at + 1, at + 1, f"@{name}"), *_space_after_colon(page, at + 1)]


def _space_after_colon(page: Page, name_end: int) -> list[TextEdit]:
    """Separate a new name's colon from the body, since Nix reads `inputs:let` as a URI."""
    body = name_end + 1
    is_tight = page.text[name_end] == ":" and not page.text[body].isspace()
    return [(body, body, " ")] if is_tight else []


def _edit_formal(editor: Editor, new: Formal, old: Formal) -> list[TextEdit]:
    """Edit the default and the comments of an argument that the function already has."""
    page, start = editor.page, old.binder.start
    edits = []
    if new.default and old.default:
        edits = editor.patch(new.default, old.default)
    elif new.default:
        end = _end_of(page, old)
        edits = [(end, end, default_text(new, page.indent_of_line(start)))]
    return editor.comments(comments_of(new.notes), comments_of(old.notes), start, []) + edits


def _end_of(page: Page, formal: Formal) -> int:
    """Find where an argument ends, with its default."""
    start = formal.binder.start
    return formal.default.end if formal.default else start + len(page.word_at(start))


def _texts(page: Page, formals: Sequence[Formal], at: int) -> list[str]:
    """Write each argument with its comments, which end in a line break."""
    indent, texts = page.indent_of_line(at), []
    for formal in formals:
        comments = comments_before(comments_of(formal.notes), indent, blank_lines=False)
        texts.append(comments + formal.binder.symbol.name + default_text(formal, indent))
    return texts


def _first_formals(
    page: Page, new: Lambda, old: Lambda, added: list[Formal], ellipsis: list[str]
) -> TextEdit:
    """Add arguments to a function that names none in braces: `name:`, `{ }:` or `{ ... }:`.

    `ellipsis` is `["..."]` if that is to be added after them, and otherwise empty.
    """
    text = ", ".join(_texts(page, added, old.start) + ellipsis)
    if old.formals is None:
        at = old.start + len(page.word_at(old.start))
        pattern = f"{{ {text} }}" if text else "{ }"
        return at, at, f"@{pattern}" if new.whole.symbol.name else pattern
    if old.ellipsis:
        at = page.next_token(old.formals_end)
        gap = page.indent_of_line(at).newline if page.starts_line(at) else " "
        return at, at, f"{text},{gap}"
    return page.apart(old.formals_end, old.formals_end, f" {text}")


def _beside(
    page: Page, anchor: Formal, is_before: bool, added: list[Formal], ellipsis: list[str]
) -> list[TextEdit]:
    """Add arguments before or after the argument `anchor`, in the style of the existing ones.

    There are three styles: one line, leading commas, and trailing commas.

        { a, b }:        { a          {
                         , b            a,
                         }:             b,
                                      }:

    `ellipsis` is `["..."]` if that is to be added after them, and otherwise empty.
    """
    start, end = anchor.binder.start, _end_of(page, anchor)
    texts, following = _texts(page, added, start), page.next_token(end)
    has_comma, previous = page.text[following] == ",", page.previous_end(start) - 1
    follows_leading_comma = page.text[previous] == "," and page.starts_line(previous)
    precedes_leading_comma = has_comma and page.starts_line(following)
    # Where the anchor's line ends, past its comma and comments. None if more code follows on it.
    comma_is_beside = has_comma and not page.breaks(end, following)
    line_end = page.line_end(following + 1 if comma_is_beside else end)
    has_leading_commas = (follows_leading_comma and line_end is not None) or precedes_leading_comma
    if has_leading_commas or line_end is None or not page.starts_line(start):
        # On one line, or with leading commas, a comma goes between each two arguments.
        comma = following if precedes_leading_comma else previous
        gap = page.indent_of_line(comma).newline + ", " if has_leading_commas else ", "
        if is_before:
            return [(start, start, "".join(text + gap for text in texts))]
        at = (page.line_end(end) if has_leading_commas else None) or end
        text = "".join(gap + name for name in (texts if has_comma else texts + ellipsis))
        # If the last argument already has a comma, the `...` goes after that comma.
        after_comma = " ..." if ellipsis and has_comma else ""
        return [(at, at, text), (following + 1, following + 1, after_comma)]
    # With trailing commas, each new argument is a line. If the last had no comma, that stays so.
    newline = page.indent_of_line(start).newline
    lines = "".join(newline + line for line in (*(f"{text}," for text in texts), *ellipsis))
    if is_before:
        at = page.line_start(page.top_of(start)) - 1
        return [(at, at, lines)]
    if has_comma:
        return [(line_end, line_end, lines)]
    return [(end, end, ","), (line_end, line_end, lines.removesuffix(","))]
