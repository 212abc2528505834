"""Edits the text of a call, an operator, a selection, an `if`, a `with` or an `assert` in place.

Each function takes the merged node `new` and the node `old` of the file that is being edited. It
returns the text edits between them, mostly by comparing their children, or None if the old node has
to be replaced whole.

`editor.patch(new, old, level)` makes the edits for one child, and adds parentheses if the child
binds less tightly than `level`. `term` prints a new node with the same care, and `editor.with_kept`
lets the parts of it that the file already has keep their text.
"""

from functools import partial

from resolvers.output.keep.editor import Editor, parenthesised
from resolvers.output.keep.lists import match_up
from resolvers.syntax.printer.layout import WIDTH, term
from resolvers.syntax.printer.precedence import Level, level_of
from resolvers.syntax.printer.slices import TextEdit
from resolvers.syntax.tree import Apply, Chain, Expr, Select
from resolvers.syntax.walk import children_of


def edit_call(editor: Editor, new: Apply, old: Apply) -> list[TextEdit] | None:
    """Edit `f a b`. If the number of arguments differs, all before the last is written anew."""
    last, page = old.arguments[-1], editor.page
    last_origin = editor.parsed_node(new.arguments[-1])
    # The old call may have become the last argument.
    if last_origin and last_origin.start <= old.start < last_origin.end:
        return None
    if len(new.arguments) == len(old.arguments):
        pairs = zip(new.arguments, old.arguments, strict=True)
        edits = [edit for pair in pairs for edit in editor.patch(*pair, Level.ARGUMENT)]
        return editor.patch(new.function, old.function, Level.CALL) + edits
    indent = page.indent_of_line(old.start)
    head = [term(editor.with_kept(new.function), indent, Level.CALL)]
    head += [term(editor.with_kept(part), indent, Level.ARGUMENT) for part in new.arguments[:-1]]
    head_end = (old.function, *old.arguments)[-2].end  # of what precedes the last argument
    last_edits = editor.patch(new.arguments[-1], last, Level.ARGUMENT)
    return [page.apart(old.start, head_end, " ".join(head)), *last_edits]


def edit_chain(editor: Editor, new: Chain, old: Expr) -> list[TextEdit] | None:
    """Add operands to a chain, as in `a ++ b` to `a ++ new ++ b`, and break lines as it does.

    An old node that is no such chain becomes one of the operands: `a` to `a ++ new`.

    Return None if an old operand is gone or has moved, or if a new one has comments before it.
    """
    page = editor.page
    old_operands = old.operands if type(old) is Chain and old.operator == new.operator else [old]
    # Pair each merged operand with the old one that it is, or with None if it is new.
    pairs = list(zip(new.operands, match_up(editor, new.operands, old_operands), strict=True))
    added = [operand for operand, old_operand in pairs if old_operand is None]
    if len(pairs) - len(added) < len(old_operands) or any(operand.leading for operand in added):
        return None
    # See how the old chain is broken: `breaks` has each operator or operand that starts a line.
    operators = [page.next_token(operand.end) for operand in old_operands[:-1]]
    later_operands = [operand.start for operand in old_operands[1:]]
    breaks = list(filter(page.starts_line, operators + later_operands))
    operator_ends_line = bool(breaks) and breaks[0] not in operators
    indent = page.indent_of_line(breaks[0] if breaks else old.start)
    width = page.width_of_line(old.end)
    edits: list[TextEdit] = []
    previous_end = None
    for operand, old_operand in pairs:
        if old_operand:
            operand_edits = editor.patch(operand, old_operand, Level.CALL)
            needs_parentheses = old_operand is old and level_of(old) < Level.CALL
            edits += parenthesised(old, operand_edits) if needs_parentheses else operand_edits
            previous_end = old_operand.end
            continue
        # A new operand gets its own line if the chain is already broken, or would grow too wide.
        write = partial(term, editor.with_kept(operand), level=Level.CALL)
        text, gap = write(indent), indent.newline if breaks else " "
        width += len(text.partition("\n")[0]) + len(f" {new.operator} ")
        if not breaks and page.starts_line(old.start) and (width > WIDTH or "\n" in text):
            gap = indent.newline
        elif not breaks and width > WIDTH:
            text, gap = write(indent.deeper), indent.deeper.newline
        joint = f" {new.operator}{gap}" if operator_ends_line else f"{gap}{new.operator} "
        if previous_end is None:
            edits.append((old.start, old.start, text + joint))
        else:
            edits.append((previous_end, previous_end, joint + text))
    return edits


def edit_selection(editor: Editor, new: Select, old: Select) -> list[TextEdit] | None:
    """Edit the `base` of `base.a.b`. If anything else differs, it is replaced whole."""
    if new.names != old.names or new.default is not old.default:
        return None
    return editor.patch(new.base, old.base, Level.BASE)


def edit_children(editor: Editor, new: Expr, old: Expr) -> list[TextEdit]:
    """Edit each part of a `with`, an `assert` or an `if`. None of them needs parentheses."""
    pairs = zip(children_of(new), children_of(old), strict=True)
    return [edit for pair in pairs for edit in editor.patch(*pair)]
