"""Edits the text of a call, an operator, a selection, an `if`, a `with` or an `assert` in place.

Each function takes the merged node `new` and the node `old` of the file that is being edited. It
returns the text edits between them, mostly by comparing their children, or None if the old node has
to be replaced whole.
"""

from functools import partial

from resolvers.output.keep.editor import Editor, parenthesised
from resolvers.output.keep.lists import match_up
from resolvers.syntax.printer.layout import WIDTH, term
from resolvers.syntax.printer.precedence import Level, level_of
from resolvers.syntax.printer.slices import TextEdit
from resolvers.syntax.tree import Apply, Assert, Chain, Expr, If, Select, With
from resolvers.syntax.walk import children_of


def edit_call(editor: Editor, new: Apply, old: Apply) -> list[TextEdit] | None:
    """Edit `f a b`. If the number of arguments differs, all before the last is written anew."""
    last, page = old.arguments[-1], editor.page
    inner = editor.parsed_node(new.arguments[-1])
    if inner and inner.start <= old.start < inner.end:  # the old call is now an argument
        return None
    if len(new.arguments) == len(old.arguments):
        pairs = zip(new.arguments, old.arguments, strict=True)
        edits = [edit for pair in pairs for edit in editor.patch(*pair, Level.ARGUMENT)]
        return editor.patch(new.function, old.function, Level.CALL) + edits
    indent = page.indent_of_line(old.start)
    head = [term(editor.with_kept(new.function), indent, Level.CALL)]
    head += [term(editor.with_kept(part), indent, Level.ARGUMENT) for part in new.arguments[:-1]]
    end = (old.function, *old.arguments)[-2].end
    return [
        page.apart(old.start, end, " ".join(head)),
        *editor.patch(new.arguments[-1], last, Level.ARGUMENT),
    ]


def edit_chain(editor: Editor, new: Chain, old: Expr) -> list[TextEdit] | None:
    """Add operands to a chain, as in `a ++ b` to `a ++ new ++ b`, and break lines as it does.

    An old node that is no such chain becomes one of the operands: `a` to `a ++ new`.
    """
    page = editor.page
    own = old.operands if type(old) is Chain and old.operator == new.operator else [old]
    matches = match_up(editor, new.operands, own)
    added = [operand for operand, at in zip(new.operands, matches, strict=True) if at is None]
    if len(new.operands) - len(added) < len(own) or any(operand.leading for operand in added):
        return None
    operators = [page.next_token(operand.end) for operand in own[:-1]]
    breaks = [
        at for at in (*operators, *(operand.start for operand in own[1:])) if page.starts_line(at)
    ]
    is_trailing = bool(breaks) and breaks[0] not in operators
    indent, width = page.indent_of_line([*breaks, old.start][0]), page.width_of_line(old.end)
    edits: list[TextEdit] = []
    end = None
    for operand, at in zip(new.operands, matches, strict=True):
        if at is not None:
            made, end = editor.patch(operand, own[at], Level.CALL), own[at].end
            is_loose = own[at] is old and level_of(old) < Level.CALL
            edits += parenthesised(old, made) if is_loose else made
            continue
        write = partial(term, editor.with_kept(operand), level=Level.CALL)
        text, gap = write(indent), indent.newline if breaks else " "
        width += len(text.partition("\n")[0]) + len(f" {new.operator} ")
        if not breaks and page.starts_line(old.start) and (width > WIDTH or "\n" in text):
            gap = indent.newline
        elif not breaks and width > WIDTH:
            text, gap = write(indent.deeper), indent.deeper.newline
        joint = f" {new.operator}{gap}" if is_trailing else f"{gap}{new.operator} "
        edits.append(
            (old.start, old.start, text + joint) if end is None else (end, end, joint + text)
        )
    return edits


def edit_selection(editor: Editor, new: Select, old: Select) -> list[TextEdit] | None:
    """Edit the `base` of `base.a.b`. If anything else differs, it is replaced whole."""
    if new.names != old.names or new.default is not old.default:
        return None
    return editor.patch(new.base, old.base, Level.BASE)


def edit_with(editor: Editor, new: With, old: With) -> list[TextEdit]:
    return editor.patch(new.environment, old.environment) + editor.patch(new.body, old.body)


def edit_assertion(editor: Editor, new: Assert, old: Assert) -> list[TextEdit]:
    return editor.patch(new.condition, old.condition) + editor.patch(new.body, old.body)


def edit_conditional(editor: Editor, new: If, old: If) -> list[TextEdit]:
    pairs = zip(children_of(new), children_of(old), strict=True)
    return [edit for pair in pairs for edit in editor.patch(*pair)]
