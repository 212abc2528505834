"""Lays nodes out as nixfmt (RFC 166) would leave them.

Each function returns a node's text for a first line that is already indented by `indent`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from resolvers.printer import nodes, quoting
from resolvers.printer.lines import (
    Row,
    block,
    comments_at_end,
    comments_before,
    newline,
)
from resolvers.printer.nodes import Entry, Node, Style, Verbatim
from resolvers.printer.precedence import Level, level_of
from resolvers.printer.slices import Edit, reindented, respelling, starts_its_line
from resolvers.syntax.comments import NO_NOTES, Comments, Notes
from resolvers.syntax.tree import Paren, Str, Var

_WIDTH = 100
_MOST_INLINE_ARGUMENTS = 2
_MOST_INLINE_INHERITS = 3
_HELPERS = Style(braces=True, expanded=True, keeps_blank_lines=True)


def print_file(root: Node, tail: Comments) -> str:
    return render(root, 0) + ("\n" + comments_at_end(tail, 0) if tail else "") + "\n"


def render(node: Node, indent: int) -> str:
    text = _RENDERERS[type(node)](node, indent)
    return comments_before(node.lead, indent) + text if node.lead else text


def _fits(text: str) -> bool:
    return len(text) <= _WIDTH and "\n" not in text


def _breaks_first(node: Node) -> bool:
    return any(comment.breaks or "\n" in comment.text for comment in node.lead)


def _hugs(node: Node) -> bool:
    """Whether the node opens on the line of what precedes it."""
    if node.lead and _breaks_first(node):
        return False
    if type(node) is Verbatim:
        return type(node.expr) in (Str, Paren)
    return isinstance(node, nodes.Set | nodes.List | nodes.Text | nodes.Parenthesised)


def _term(node: Node, indent: int, level: Level) -> str:
    """The node, in parentheses if it binds more loosely than `level`."""
    if level_of(node) >= level and not (node.lead and _breaks_first(node)):
        return render(node, indent)
    return _in_parentheses(node, indent)


def _in_parentheses(node: Node, indent: int) -> str:
    if not _breaks_first(node) and _stays_on_line(node):
        return f"({render(node, indent)})"
    text = render(node, indent + 2)
    if _fits(text):
        return f"({text})"
    return f"({newline(indent + 2)}{text}{newline(indent)})"


def _stays_on_line(node: Node) -> bool:
    """Whether a node that spans lines may begin after `=` or `(`."""
    match node:
        case Verbatim():
            return "\n" not in node.expr.text or _hugs(node) or not starts_its_line(node.expr)
        case nodes.Function():
            return node.arguments is None and _leads_to_bracket(node.body)
        case nodes.Opening():
            return _leads_to_bracket(node)
        case nodes.Helpers() | nodes.Assertion() | nodes.Operation():
            return False
        case nodes.Call():
            return not _is_tall(node)
    return True


def _leads_to_bracket(node: Node) -> bool:
    if type(node) is nodes.Function and node.arguments is None and not node.lead:
        return _leads_to_bracket(node.body)
    if type(node) is nodes.Opening and not node.lead:
        return _opens_inline(node)
    return _hugs(node)


def _verbatim(node: Verbatim, indent: int) -> str:
    if not node.respelled:
        return reindented(node.expr, indent, [])
    edits: list[Edit] = []
    for variable, spelling in node.respelled.items():
        text = _term(spelling, indent, Level.BASE if variable.selected else Level.ARGUMENT)
        edits += respelling(variable, text, node.expr)
    return reindented(node.expr, indent, edits)


def _selection(node: nodes.Selection, indent: int) -> str:
    names = ".".join(map(quoting.attribute_name, node.names))
    text = f"{_term(node.base, indent, Level.BASE)}.{names}"
    return f"{text} or {_term(node.default, indent, Level.ARGUMENT)}" if node.default else text


def _is_tall(call: nodes.Call) -> bool:
    """Whether an argument before the last spans lines, so that each gets a line of its own."""
    return any("\n" in _term(argument, 0, Level.ARGUMENT) for argument in call.arguments[:-1])


def _call(node: nodes.Call, indent: int) -> str:
    function = _term(node.function, indent, Level.CALL)
    gap, inner = (newline(indent + 2), indent + 2) if _is_tall(node) else (" ", indent)
    return gap.join([function, *(_term(each, inner, Level.ARGUMENT) for each in node.arguments)])


def _operation(node: nodes.Operation, indent: int) -> str:
    level = Level.CALL
    parts = []
    for operand in node.operands:
        lead, operand.lead = operand.lead, ()
        parts.append((comments_before(lead, indent), _term(operand, indent, level)))
        operand.lead = lead
    line = f" {node.operator} ".join(comments + text for comments, text in parts)
    if _fits(line):
        return line
    rest = (f"{newline(indent)}{comments}{node.operator} {text}" for comments, text in parts[1:])
    return "".join((*parts[0], *rest))


def _text(node: nodes.Text, indent: int) -> str:
    texts = [piece for piece in node.pieces if isinstance(piece, str)]
    splices = [render(piece, indent + 2) for piece in node.pieces if isinstance(piece, Node)]
    text = quoting.indented(texts, splices, indent) if node.prefers_indented else None
    return text or quoting.quoted(texts, splices)


def _list(node: nodes.List, indent: int) -> str:
    rows = [(_term(each.value, indent + 2, Level.ARGUMENT), each.notes) for each in node.elements]
    return _bracketed("[]", rows, node.tail, indent, Style())


def _set(node: nodes.Set, indent: int, is_value: bool = False) -> str:
    rows = list(_bindings(node.entries, node.style, indent + 2))
    style = node.style
    if len(rows) == 1 and (is_value or node.was_multiline):
        style = replace(style, expanded=True)
    return "rec " * node.recursive + _bracketed("{}", rows, node.tail, indent, style)


def _bracketed(pair: str, rows: list[Row], tail: Comments, indent: int, style: Style) -> str:
    opener, closer = pair[0], pair[1]
    if not rows and not tail:
        return f"{opener} {closer}"
    if len(rows) == 1 and not (tail or style.expanded or rows[0][1].has_comments):
        line = f"{opener} {rows[0][0]} {closer}"
        if _fits(line):
            return line
    as_read = style.keeps_blank_lines or style.inherit_last
    body = block(rows, tail, indent + 2, spaced=style.spaced, as_read=as_read)
    return f"{opener}{body}{newline(indent)}{closer}"


def _bindings(entries: list[Entry], style: Style, indent: int) -> Iterator[Row]:
    """A row for each assignment, and one for all that is inherited from one place."""
    statements: dict[object, list[Entry]] = {}
    run = 0
    for entry in entries:
        origin = _inherited_from(entry, indent) if entry.inherits else None
        if origin is None:
            statements[entry] = [entry]
            run += style.keeps_blank_lines  # helpers keep their order
        else:
            statements.setdefault((origin, run), []).append(entry)
    ordered = list(statements.items())
    if style.inherit_last:
        ordered.sort(key=lambda statement: isinstance(statement[0], tuple))
    said: set[tuple[str, ...]] = set()
    assigned = False
    for key, members in ordered:
        heading = _heading(members, said) if members[1:] or members[0].notes.heading else ()
        if isinstance(key, tuple):
            text, notes = _inherit(key[0], members, indent)
        else:
            text, notes = _assignment(members[0], indent)
        if style.inherit_last:
            notes = replace(notes, spaced=assigned and isinstance(key, tuple))
            assigned = not isinstance(key, tuple)
        yield text, replace(notes, before=heading + notes.before) if heading else notes


def _heading(members: list[Entry], said: set[tuple[str, ...]]) -> Comments:
    heading: Comments = ()
    for member in members:
        if member.notes.heading:
            texts = tuple(comment.text for comment in member.notes.heading)
            if texts not in said:
                said.add(texts)
                heading += member.notes.heading
    return heading


def _inherited_from(entry: Entry, indent: int) -> str | None:
    """` (base)`, or nothing, to follow `inherit`. None if the entry has to be an assignment."""
    value = entry.value
    if type(value) is Verbatim and type(value.expr) is Var:
        if not value.respelled:
            return "" if value.expr.name == entry.name else None
        value = value.respelled[value.expr]
    if type(value) is nodes.Reference:
        return "" if value.binder.symbol.name == entry.name else None
    if type(value) is nodes.Selection and value.names == (entry.name,) and not value.default:
        return f" ({render(value.base, indent)})"
    return None


def _inherit(origin: str, members: list[Entry], indent: int) -> Row:
    rows = [(_name(member.name, indent), member.notes) for member in members]
    first = members[0].notes
    notes = Notes(spaced=True) if first.spaced else NO_NOTES
    line = f"inherit{origin} {' '.join(name for name, _ in rows)};"
    if len(rows) == 1 and not (first.before or first.label):
        return line, replace(notes, after=first.after)
    commented = any(each.before or each.after or each.label for _, each in rows)
    if len(rows) <= _MOST_INLINE_INHERITS and not commented and _fits(line):
        return line, notes
    return f"inherit{origin}{block(rows, (), indent + 2)}{newline(indent + 2)};", notes


def _name(name: str | Node, indent: int) -> str:
    return quoting.attribute_name(name) if isinstance(name, str) else render(name, indent)


def _assignment(entry: Entry, indent: int) -> Row:
    path, notes = _name(entry.name, indent), entry.notes
    while type(entry.value) is nodes.Set and (inner := _dotted(entry, entry.value)):
        entry = inner
        path += "." + _name(entry.name, indent)
        if entry.notes is not NO_NOTES:
            before = notes.before + notes.after + entry.notes.before
            if not entry.notes.after:
                before = notes.before + entry.notes.before
            notes = replace(notes, before=before, after=entry.notes.after or notes.after)
    return f"{path} ={_value(entry.value, indent, len(path))};", notes


def _dotted(entry: Entry, value: nodes.Set) -> Entry | None:
    """The only entry of this entry's set, if the two can be written as one dotted path."""
    if len(value.entries) != 1 or entry.marked:
        return None
    if value.style.braces or value.recursive or value.tail or value.lead:
        return None
    inner = value.entries[0]
    return None if inner.inherits or inner.notes.label else inner


def _value(node: Node, indent: int, taken: int) -> str:
    """What follows the `=`."""
    if type(node) is Verbatim and not node.lead and "\n" not in node.expr.text:
        return " " + _verbatim(node, indent)
    if type(node) is nodes.Set and not node.lead:
        return " " + _set(node, indent, is_value=True)
    if type(node) is nodes.Opening and _is_sub_block(node.body):
        return " " + _in_parentheses(node, indent)
    if not (node.lead and _breaks_first(node)) and _stays_on_line(node):
        return " " + render(node, indent)
    text = render(node, indent + 2)
    breaks = type(node) is nodes.Function and node.arguments is not None
    if not breaks and "\n" not in text and taken + len(text) + len(" = ;") <= _WIDTH:
        return " " + text
    return newline(indent + 2) + text


def _function(node: nodes.Function, indent: int) -> str:
    head = _head(node, indent) + ":"
    if node.arguments is None and _leads_to_bracket(node.body):
        return f"{head} {render(node.body, indent)}"
    body = render(node.body, indent)
    if node.arguments is None and type(node.body) is nodes.Function and not node.body.lead:
        return f"{head}{' ' if node.body.arguments is None else newline(indent)}{body}"
    line = f"{head} {body}"
    return line if indent and _fits(line) else head + newline(indent) + body


def _head(node: nodes.Function, indent: int) -> str:
    alias = node.whole.symbol.name
    if node.arguments is None:
        return alias
    rows = [
        (
            each.binder.symbol.name
            + (f" ? {render(each.default, indent + 2)}" if each.default else ""),
            each.notes,
        )
        for each in node.arguments
    ]
    ellipsis = [("...", NO_NOTES)] * node.ellipsis
    text = " ".join(filter(None, ["{", ", ".join(name for name, _ in rows + ellipsis), "}"]))
    plain = not any(each.default or each.notes.has_comments for each in node.arguments)
    if node.tail or not plain or len(rows) > _MOST_INLINE_ARGUMENTS or not _fits(text):
        lines = block([(name + ",", notes) for name, notes in rows], node.tail, indent + 2)
        text = "{" + lines + block(ellipsis, (), indent + 2) + newline(indent) + "}"
    if not alias:
        return text
    return f"{alias}@{text}" if node.alias_first else f"{text}@{alias}"


def _helpers(node: nodes.Helpers, indent: int) -> str:
    rows = list(_bindings(node.entries, _HELPERS, indent + 2))
    if node.opened:
        head = f"with rec {_bracketed('{}', rows, node.tail, indent, _HELPERS)};"
    else:
        head = f"let{block(rows, node.tail, indent + 2, as_read=True)}{newline(indent)}in"
    return head + newline(indent) + render(node.body, indent)


def _opening(node: nodes.Opening, indent: int) -> str:
    head, body = f"with {render(node.environment, indent)};", render(node.body, indent)
    inline = _opens_inline(node) or (
        indent and _fits(f"{head} {body}") and not _is_block(node.body)
    )
    return f"{head} {body}" if inline else head + newline(indent) + body


def _is_sub_block(node: Node) -> bool:
    return type(node) is nodes.Set and node.style.inherit_last


def _is_block(node: Node) -> bool:
    return type(node) is nodes.Set and node.style.expanded


def _opens_inline(node: nodes.Opening) -> bool:
    return _hugs(node.body) and not _is_block(node.body)


def _assertion(node: nodes.Assertion, indent: int) -> str:
    return f"assert {render(node.condition, indent)};{newline(indent)}{render(node.body, indent)}"


_RENDERERS: dict[type[Node], Callable[[Any, int], str]] = {
    Verbatim: _verbatim,
    nodes.Assertion: _assertion,
    nodes.Call: _call,
    nodes.Function: _function,
    nodes.Helpers: _helpers,
    nodes.List: _list,
    nodes.Opening: _opening,
    nodes.Operation: _operation,
    nodes.Parenthesised: lambda node, indent: _in_parentheses(node.inner, indent),
    nodes.Reference: lambda node, _: node.binder.symbol.name,
    nodes.Selection: _selection,
    nodes.Set: _set,
    nodes.Text: _text,
    nodes.Word: lambda node, _: node.text,
}
