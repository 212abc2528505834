"""Prints a syntax tree in the layout of nixfmt (RFC 166), so that formatting it changes nothing.

Sets, lists and the nodes that the merge has built are laid out here. Any other parsed node is a
*span*: its text is copied from its layer, and only reindented.

Each function returns a node's text for a first line that is already indented by `indent`. A node
*hugs* if it opens on the line of what precedes it, as the list does here:

    packages = with pkgs; [
      git
      go
    ];

Words:

- A node `is_built` if the merge made it, so that it has no text to copy.
- `Renamed` is a span with some variables replaced. `Kept` is text of a file that is being edited in
  place, inside a new node. It `stays` if its lines must not move. Both have an `original` node.
- `indent.newline` is a line break and the indentation, and `indent.deeper` is one level further in.
  `indent.step` is set only when a file is being edited in place.
- `leading` comments stand before a node, and `dangling` ones after the last entry in brackets.
- A *row* is one printed entry with its `Notes`: the comments `before` and `after` it, the `label`
  above its group, the `heading` above its `inherit`, the `fence` pair around its region (`#
  keep-sorted start` and `end`), and `spaced` if a blank line comes first.
- A *binder* is the definition of a variable, and `binder.symbol.name` is its name in the output.
- A set's `Style` may be `expanded` (never on one line), `spaced` (blank lines between all entries)
  or `inherit_last` (assignments, a blank line, and then each `inherit`).
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from resolvers.syntax.comments import NO_NOTES, SPACED, Comments
from resolvers.syntax.printer import quoting
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.lines import Line, block, comments_at_end, comments_before
from resolvers.syntax.printer.precedence import Level, level_of
from resolvers.syntax.printer.slices import (
    Kept,
    TextEdit,
    reindented,
    removal,
    replacement_edits,
    starts_its_line,
)
from resolvers.syntax.tree import (
    Apply,
    Assert,
    Binding,
    Chain,
    Expr,
    Formal,
    If,
    Inherited,
    Joined,
    Lambda,
    Let,
    ListLit,
    Paren,
    Renamed,
    Select,
    SetLit,
    Splice,
    Str,
    Style,
    Var,
    With,
    with_leading,
)
from resolvers.syntax.walk import children_of, dotted_entry, is_span

WIDTH = 100
_EDGE = Indent()  # no indentation
# With more names than these, nixfmt gives each argument or inherited name a line of its own.
_MOST_INLINE_ARGUMENTS = 2
_MOST_INLINE_INHERITS = 3
_HUGGING = frozenset({Joined, ListLit, Paren, SetLit, Str})
_EDITED = (Kept, Renamed)
_ITEMS = Style()
_LET_BINDINGS = Style(braces=True, expanded=True, keeps_blank_lines=True)


def print_file(root: Expr, dangling: Comments) -> str:
    """Print a whole file. `dangling` has the comments at its end."""
    ending = comments_at_end(dangling, _EDGE) + "\n" if dangling else ""
    return f"{render(root, _EDGE)}\n{ending}"


def render(node: Expr, indent: Indent) -> str:
    """Print any node, with the comments before it."""
    text = _span(node, indent) if is_span(node) else _RENDERERS[type(node)](node, indent)
    return comments_before(node.leading, indent) + text if node.leading else text


def _fits(text: str) -> bool:
    return len(text) <= WIDTH and "\n" not in text


def _breaks_first(node: Expr) -> bool:
    """Whether the comments before the node end in a line break, so that it starts on a new line."""
    return bool(node.leading) and any(line.breaks or "\n" in line.text for line in node.leading)


def _hugs(node: Expr) -> bool:
    """Whether the node is a set, list, string or parenthesis that can open at the end of a line."""
    written = node.original if isinstance(node, _EDITED) else node
    return type(written) in _HUGGING and not _breaks_first(node)


def term(node: Expr, indent: Indent, level: Level) -> str:
    """Print the node, in parentheses if it binds more loosely than its position's `level` asks."""
    if level_of(node) >= level and not _breaks_first(node):
        return render(node, indent)
    return _in_parentheses(node, indent)


def _in_parentheses(node: Expr, indent: Indent) -> str:
    """Print the node in parentheses, on lines of its own if it cannot open beside the `(`."""
    if not _breaks_first(node) and stays_on_line(node):
        return f"({render(node, indent)})"
    if indent.step and holds_kept_lines(node):
        return f"({indent.newline}{render(node, indent)}{indent.newline})"
    text = render(node, indent.deeper)
    return f"({text})" if _fits(text) else _enclosed(text, indent)


def holds_kept_lines(node: Expr) -> bool:
    """Whether the node wraps lines of an edited file that must not move, and so indents nothing."""
    if type(node) is Kept:
        return node.stays
    children = [] if is_span(node) or type(node) is SetLit else children_of(node)
    return any(map(holds_kept_lines, children))


def _enclosed(text: str, indent: Indent) -> str:
    """Put text on lines of its own between parentheses."""
    return f"({indent.deeper.newline}{text}{indent.newline})"


def stays_on_line(node: Expr) -> bool:
    """Whether a node that spans lines may begin after `=` or `(`."""
    if is_span(node):
        return not node.is_multiline or _hugs(node) or not starts_its_line(node)
    match node:
        case Lambda():
            return node.formals is None and _leads_to_bracket(node.body)
        case With():
            return _leads_to_bracket(node)
        case Let() | Assert() | Chain() | If():
            return False
        case Apply():
            return not _is_tall(node)
    return True


def _leads_to_bracket(node: Expr) -> bool:
    """Whether the node reaches an opening bracket on one line, as `x: y: with pkgs; [` does."""
    if type(node) is Lambda and node.is_built and node.formals is None and not node.leading:
        return _leads_to_bracket(node.body)
    if type(node) is With and _is_plain_with(node) and not node.leading:
        return _hugs(node.body) and not _is_block(node.body)
    return _hugs(node)


def _is_plain_with(node: With) -> bool:
    """Whether a `with` is laid out here, and is not a `with rec { }`, which looks like a `let`."""
    return not (is_span(node) or node.scope.names)


def _span(node: Expr, indent: Indent) -> str:
    """Copy a parsed node's text."""
    if type(node) is Kept:
        return node.write(indent)
    if type(node) is Renamed:
        return reindented(node.original, indent, edits_in(node, indent))
    return reindented(node, indent, [])


def edits_in(node: Renamed, indent: Indent) -> list[TextEdit]:
    """Make the edits that write a node's replaced variables, and remove its dropped comments."""
    edits = [removal(comment, node.source) for comment in node.dropped]
    for variable, replacement in node.replacements.items():
        text = term(replacement, indent, Level.BASE if variable.selected else Level.ARGUMENT)
        edits += replacement_edits(variable, text, node.original)
    return edits


def _selection(node: Select, indent: Indent) -> str:
    names = ".".join([name_text(name, indent) for name in node.names])
    text = f"{term(node.base, indent, Level.BASE)}.{names}"
    return f"{text} or {term(node.default, indent, Level.ARGUMENT)}" if node.default else text


def _is_tall(call: Apply) -> bool:
    """Whether an argument before the last spans lines, so that each gets a line of its own."""
    return any("\n" in term(argument, _EDGE, Level.ARGUMENT) for argument in call.arguments[:-1])


def _call(node: Apply, indent: Indent) -> str:
    """Print `f a b`. On too long a line, a last argument that is a built function moves down."""
    function = term(node.function, indent, Level.CALL)
    gap, inner = (indent.deeper.newline, indent.deeper) if _is_tall(node) else (" ", indent)
    parts = [function, *(term(argument, inner, Level.ARGUMENT) for argument in node.arguments)]
    text, last = gap.join(parts), node.arguments[-1]
    if len(text) > WIDTH and "\n" not in text and type(last) is Lambda and last.is_built:
        return " ".join([*parts[:-1], _enclosed(render(last, indent.deeper), indent)])
    return text


def _operation(node: Chain, indent: Indent) -> str:
    """Print `a ++ b` on one line if it fits, and otherwise with each operator starting a line."""
    comments = [comments_before(operand.leading, indent) for operand in node.operands]
    texts = [term(with_leading(operand, ()), indent, Level.CALL) for operand in node.operands]
    parts = list(zip(comments, texts, strict=True))
    line = f" {node.operator} ".join(above + text for above, text in parts)
    if _fits(line) and not _breaks_first(node):
        return line
    rest = (f"{indent.newline}{above}{node.operator} {text}" for above, text in parts[1:])
    return "".join((*parts[0], *rest))


def joined_text(node: Joined, indent: Indent, margin: int | None = None) -> str:
    """Print a string that the merge has built. `margin` is the indentation of the lines in `''`."""
    width = indent.deeper.width if margin is None else margin
    texts = [piece for piece in node.pieces if isinstance(piece, str)]
    splices = [render(piece, indent.deeper) for piece in node.pieces if isinstance(piece, Expr)]
    text = quoting.indented(texts, splices, width, indent.width) if node.prefers_indented else None
    return text or quoting.quoted(texts, splices)


def _list(node: ListLit, indent: Indent) -> str:
    """Print a list. Around lines that must not move, its items are not indented any further."""
    if indent.step and holds_kept_lines(node):
        rows = [(item_text(item.value, indent), item.notes) for item in node.items]
        return f"[{block(rows, node.dangling, indent)}{indent.newline}]"
    rows = [(item_text(item.value, indent.deeper), item.notes) for item in node.items]
    return _bracketed("[]", rows, node.dangling, indent, _ITEMS, is_tall=False)


def item_text(node: Expr, indent: Indent) -> str:
    """Print one item of a list."""
    if type(node) is Renamed and type(node.original) is Var and not node.leading:
        replacement = node.replacements[node.original]
        if type(replacement) is Select:  # even `a.b or c` needs no parentheses here
            return render(replacement, indent)
    return term(node, indent, Level.ARGUMENT)


def _set(node: SetLit, indent: Indent, is_value: bool = False) -> str:
    """Print a set. If it is the value of a binding (`is_value`), only `{ }` stays on one line."""
    rows = binding_rows(node.fields.values(), node.style, indent.deeper)
    is_tall = is_value or node.was_multiline or node.is_multiline
    keyword = "rec " if node.scope else ""
    return keyword + _bracketed("{}", rows, node.dangling, indent, node.style, is_tall)


def _bracketed(
    pair: str, rows: list[Line], dangling: Comments, indent: Indent, style: Style, is_tall: bool
) -> str:
    """Put rows between the brackets of `pair`, one a line.

    A single short row stays on the line of the brackets, unless `is_tall` or the style forbids it.
    """
    opener, closer = pair[0], pair[1]
    if not rows and not dangling:
        return f"{opener} {closer}"
    if len(rows) == 1 and not (is_tall or dangling or style.expanded or rows[0][1].has_comments):
        line = f"{opener} {rows[0][0]} {closer}"
        if _fits(line):
            return line
    as_read = style.keeps_blank_lines or style.inherit_last
    body = block(rows, dangling, indent.deeper, spaced=style.spaced, as_read=as_read)
    return f"{opener}{body}{indent.newline}{closer}"


def binding_rows(entries: Collection[Binding], style: Style, indent: Indent) -> list[Line]:
    """Write a row for each assignment, and one for all names that are inherited from one set.

    The entries `inherit (pkgs) git;`, `a = 1;` and `inherit (pkgs) go;` give the two rows `inherit
    (pkgs) git go;` and `a = 1;`. In a style that keeps the order as read, they give three.
    """
    if not (style.inherit_last or any(entry.inherits or entry.notes.heading for entry in entries)):
        return [_assignment(entry, indent) for entry in entries]
    # Group the entries into statements. The key of each has the ` (base)` of its `inherit`, or None
    # for an assignment, and a number that keeps apart what may not be joined: each assignment has
    # its own.
    statements: dict[tuple[str | None, int], list[Binding]] = {}
    assignments = 0
    for entry in entries:
        base = inherited_from(entry, indent)
        assignments += base is None
        # In a `let`, no name may move up past an assignment.
        number = assignments if base is None or style.keeps_blank_lines else 0
        statements.setdefault((base, number), []).append(entry)
    keys = sorted(statements, key=lambda key: style.inherit_last and key[0] is not None)
    rows: list[Line] = []
    written_headings: set[tuple[str, ...]] = set()
    for base, number in keys:
        members = statements[base, number]
        if base is None:
            text, notes = _assignment(members[0], indent)
        else:
            text, notes = _inherit(base, members, indent)
        # With `inherit_last`, the only blank line is the one after the assignments.
        spaced = 0 < assignments == len(rows) if style.inherit_last else notes.spaced
        if (heading := _heading(members, written_headings)) or spaced != notes.spaced:
            notes = replace(notes, before=heading + notes.before, spaced=spaced)
        rows.append((text, notes))
    return rows


def _heading(members: list[Binding], said: set[tuple[str, ...]]) -> Comments:
    """Collect the comments that stood above the `inherit` statements that these entries come from.

    Those in `said` have been written already and are left out. The others are added to `said`.
    """
    heading: Comments = ()
    for own in [member.notes.heading for member in members if member.notes.heading]:
        if (texts := tuple(comment.text for comment in own)) not in said:
            said.add(texts)
            heading += own
    return heading


def inherited_from(entry: Binding, indent: Indent) -> str | None:
    """Write what follows `inherit` for this entry, or return None if it must be an assignment.

    `inherit (pkgs) git;` gives ` (pkgs)`, and `inherit git;` gives "". Either gives None once a
    renaming has made it `vcs = pkgs.git;`, and so does an entry that was never inherited.
    """
    if not entry.inherits:
        return None
    value, name = entry.value, entry.final_name
    if type(value) is Renamed and type(value.original) is Var:
        value = value.replacements[value.original]
    if type(value) is Var:
        return "" if _variable(value, indent) == name else None
    is_laid_out = not is_span(value)
    if isinstance(value, Select) and is_laid_out and value.names == (name,) and not value.default:
        return f" ({render(value.base, indent)})"
    return None


def _variable(node: Var, _: Indent) -> str:
    """Print a variable. One that was built takes the final name of its binder."""
    return node.binder.symbol.name if node.binder and node.is_built else node.name


def _inherit(origin: str, members: list[Binding], indent: Indent) -> Line:
    """Print one `inherit`. `origin` is the ` (base)` that follows the keyword, or empty."""
    rows = [(name_text(member.final_name, indent), member.notes) for member in members]
    first = members[0].notes
    notes = SPACED if first.spaced else NO_NOTES
    line = f"inherit{origin} {' '.join(name for name, _ in rows)};"
    if len(rows) == 1 and not (first.before or first.label or first.fence):
        return line, replace(notes, after=first.after)
    is_commented = any(own.before or own.after or own.label or own.fence for _, own in rows)
    if len(rows) <= _MOST_INLINE_INHERITS and not is_commented and _fits(line):
        return line, notes
    return f"inherit{origin}{block(rows, (), indent.deeper)}{indent.deeper.newline};", notes


def name_text(name: str | Expr, indent: Indent) -> str:
    """Print an attribute's name, which may be computed."""
    return quoting.attribute_name(name) if isinstance(name, str) else render(name, indent)


def _assignment(entry: Binding, indent: Indent) -> Line:
    """Print `name = value;`. A set of one entry becomes a dotted path, `a.b = 1;`, where it may."""
    path, notes = name_text(entry.final_name, indent), entry.notes
    while type(entry.value) is SetLit and (inner := dotted_entry(entry)):
        entry = inner
        path += "." + name_text(entry.final_name, indent)
        # A later merge would give a blank line above `a.b = 1;` to `b`, and would not print it.
        # It is dropped now, so that merging the result again changes nothing.
        if notes.spaced:
            notes = replace(notes, spaced=False)
        if entry.notes is not NO_NOTES:
            # The two entries now share a line. If both end in a comment, the outer one moves up.
            displaced = notes.after if entry.notes.after else ()
            before = notes.before + displaced + entry.notes.before
            after, fence = entry.notes.after or notes.after, notes.fence or entry.notes.fence
            notes = replace(notes, before=before, after=after, fence=fence)
    return f"{path} ={_value(entry.value, indent, len(path))};", notes


def _value(node: Expr, indent: Indent, name_width: int) -> str:
    """Print what follows the `=`, with its space or line break. The name is `name_width` wide."""
    # One line of copied text stays beside the `=`, however long it is.
    if not node.leading and is_span(node) and "\n" not in (text := node.text):
        return " " + (_span(node, indent) if isinstance(node, _EDITED) else text)
    if type(node) is SetLit and not node.leading:
        return " " + _set(node, indent, is_value=True)
    # A compact layout keeps a function's arguments beside the `=`, and does not indent its body.
    if indent.is_compact and type(node) is Lambda and node.is_built and not node.leading:
        head = _head(node, indent)
        gap = " " if _hugs(node.body) else indent.newline
        return f" {head}:{gap}{render(node.body, indent)}"
    if type(node) is With and _is_plain_with(node) and _is_sub_block(node.body):
        return " " + _in_parentheses(node, indent)
    if not _breaks_first(node) and stays_on_line(node):
        return " " + render(node, indent)
    text = render(node, indent.deeper)
    # Anything else moves to the next line, unless it is one line that fits beside the `=`.
    has_formals = type(node) is Lambda and node.is_built and node.formals is not None
    # A later merge reads a function or an `if` as a span, and one line of that stays beside `=`.
    fits = type(node) in (If, Lambda) or name_width + len(text) + len(" = ;") <= WIDTH
    if not has_formals and "\n" not in text and fits:
        return " " + text
    return indent.deeper.newline + text


def _function(node: Lambda, indent: Indent) -> str:
    """Print a function. Its body starts a new line unless it hugs, is another `name:`, or fits."""
    head = _head(node, indent) + ":"
    inner, body = node.body, render(node.body, indent)
    if node.formals is None and _leads_to_bracket(inner):
        return f"{head} {body}"
    if node.formals is None and type(inner) is Lambda and inner.is_built and not inner.leading:
        return f"{head}{' ' if inner.formals is None else indent.newline}{body}"
    line = f"{head} {body}"
    # The function at the top of a file, which has no indentation, always breaks after its colon.
    return line if indent.width and _fits(line) else head + indent.newline + body


def _head(node: Lambda, indent: Indent) -> str:
    """Print what stands before a function's colon: `name`, or `{ a, b, ... }@name`."""
    alias = node.whole.symbol.name
    if node.formals is None:
        return alias
    rows = [
        (formal.binder.symbol.name + default_text(formal, indent.deeper), formal.notes)
        for formal in node.formals
    ]
    ellipsis = [("...", NO_NOTES)] if node.ellipsis else []
    text = " ".join(filter(None, ["{", ", ".join(name for name, _ in rows + ellipsis), "}"]))
    plain = not any(formal.default or formal.notes.has_comments for formal in node.formals)
    is_long = len(rows) > _MOST_INLINE_ARGUMENTS and not indent.is_compact
    if node.dangling or not plain or is_long or not _fits(text):
        lines = block([(name + ",", notes) for name, notes in rows], node.dangling, indent.deeper)
        text = "{" + lines + block(ellipsis, (), indent.deeper) + indent.newline + "}"
    if not alias:
        return text
    return f"{alias}@{text}" if node.alias_first else f"{text}@{alias}"


def default_text(formal: Formal, indent: Indent) -> str:
    """Print the ` ? 1` of `{ a ? 1 }`, or nothing for an argument with no default."""
    return f" ? {render(formal.default, indent)}" if formal.default else ""


def _let(node: Let, indent: Indent) -> str:
    """Print a `let`, with each binding and the body on lines of their own."""
    rows = binding_rows(node.let_bindings.fields.values(), _LET_BINDINGS, indent.deeper)
    let_bindings = block(rows, node.let_bindings.dangling, indent.deeper, as_read=True)
    # Kept text that opened at the end of a line still does.
    is_hugging = type(node.body) is Kept and node.body.stays and not starts_its_line(node.body)
    gap = " " if is_hugging and not node.body.leading else indent.newline
    return f"let{let_bindings}{indent.newline}in{gap}{render(node.body, indent)}"


def _with(node: With, indent: Indent) -> str:
    """Print a `with`. Only the scope of a `with rec { }` has `names`, and it looks like a `let`."""
    body = render(node.body, indent)
    if node.scope.names and type(node.environment) is SetLit:
        let_bindings = _set(replace(node.environment, style=_LET_BINDINGS), indent)
        return f"with {let_bindings};{indent.newline}{body}"
    head = f"with {render(node.environment, indent)};"
    is_short = indent.width and _fits(f"{head} {body}")
    inline = (_hugs(node.body) or is_short) and not _is_block(node.body)
    return f"{head} {body}" if inline else head + indent.newline + body


def _is_sub_block(node: Expr) -> bool:
    """Whether the node is a set in the style that has its `inherit`s last, as in `packages.nix`.

    Under a `with`, such a set is printed in parentheses.
    """
    return type(node) is SetLit and node.style.inherit_last


def _is_block(node: Expr) -> bool:
    """Whether the node is a set whose style never has it on one line."""
    return type(node) is SetLit and node.style.expanded


def _assertion(node: Assert, indent: Indent) -> str:
    return f"assert {render(node.condition, indent)};{indent.newline}{render(node.body, indent)}"


def _conditional(node: If, indent: Indent) -> str:
    """Print an `if` on one line if it fits. Otherwise it breaks, and `else if` stays together."""
    condition, then, otherwise = (render(child, indent.deeper) for child in children_of(node))
    if _fits(line := f"if {condition} then {then} else {otherwise}"):
        return line
    inner = indent.deeper.newline
    if type(node.otherwise) is If and node.otherwise.is_built and not node.otherwise.leading:
        inner_if = render(node.otherwise, indent)
        return f"if {condition} then{inner}{then}{indent.newline}else {inner_if}"
    return f"if {condition} then{inner}{then}{indent.newline}else{inner}{otherwise}"


_RENDERERS: dict[type[Expr], Callable[[Any, Indent], str]] = {
    Apply: _call,
    Assert: _assertion,
    Chain: _operation,
    If: _conditional,
    Inherited: _selection,
    Joined: joined_text,
    Lambda: _function,
    Let: _let,
    ListLit: _list,
    Select: _selection,
    SetLit: _set,
    Splice: lambda node, indent: f"${{{render(node.inner, indent)}}}",
    Var: _variable,
    With: _with,
}
