"""The rules `lines`, `commas` and `colons`: strings are joined, and a repeat counts once."""

import re

from resolvers.analysis.lookup import callee, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.model.definition import Definition, weakest_first
from resolvers.engine.model.schema import Context
from resolvers.engine.rules.last import keep_inner_comments
from resolvers.request.diagnostics import Code
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.strings import Pieces, is_indented, pieces
from resolvers.syntax.tree import (
    Apply,
    Chain,
    Expr,
    If,
    Joined,
    Select,
    Str,
    strip_parens,
    unwrap_parens,
    with_leading,
)

_SEPARATORS = {Rule.LINES: "\n", Rule.COMMAS: ",", Rule.COLONS: ":"}
# Not `exec 3>log`, which only redirects. An indented one is inside an `if` or a function.
_EXEC = re.compile(r"(?:^|(?:;|&&) *)exec +(?![0-9]*[<>&])[^;\s][^;]*;?$")
_Kept = list[tuple[Definition, Pieces]]


def merge_strings(definitions: list[Definition], context: Context, rule: Rule) -> Expr:
    context.applied = rule
    if len(definitions) == 1:
        return definitions[0].value
    separator = _SEPARATORS[rule]
    if rule is Rule.LINES:
        kept = _new_scripts(definitions, context)
    else:
        strongest_first = weakest_first(definitions)[::-1]
        present = [each for each in strongest_first if shape_of(each.value) is not Shape.NULL]
        kept = _new_items(present if rule is Rule.COLONS else definitions, separator, context)
    owners = list(dict.fromkeys(each for each, _ in kept)) or definitions[-1:]
    for each in definitions:
        if each not in owners:
            keep_inner_comments(each, owners[-1])
    if len(owners) == 1:
        return owners[0].value

    is_for_a_person = rule is Rule.LINES and definitions[0].source.policy.is_project
    if is_for_a_person:
        kept, separator = [(each, _as_lines(own)) for each, own in kept], ""
    parts: list[str | Expr] = [""]
    for index, (each, own) in enumerate(kept):
        for piece in [separator * bool(index), *own]:
            if isinstance(piece, Expr):
                parts += (with_leading(piece, ()), "")
                each.add_comments(piece.leading)
            elif isinstance(last := parts[-1], str):
                parts[-1] = last + piece
    values = [unwrap_parens(each.value) for each in owners]
    indented = is_for_a_person or any(type(value) is Str and is_indented(value) for value in values)
    near, leading = values[0], distinct(x.leading for x in values if type(x) is Str)
    return Joined(
        near.source, near.start, near.start, parts, indented, leading=leading, origin=near
    )


def _as_lines(script: Pieces) -> Pieces:
    """The script with one line break at its end."""
    *rest, last = script
    return [*rest, last.rstrip("\n") + "\n"] if isinstance(last, str) else [*script, "\n"]


def _new_scripts(definitions: list[Definition], context: Context) -> _Kept:
    """Leave out each script that the joined text already starts or ends with.

    In the middle of a script the same lines may do something else, so only its ends count.
    """
    kept: _Kept = []
    joined = "\n"
    for each, own in _with_exec_last(definitions, context):
        text = _fingerprint(own, context).strip("\n")
        whole = f"\n{text}\n"
        is_added_again = definitions[0].source.policy.is_project and whole in joined
        if not text or joined.startswith(whole) or joined.endswith(whole) or is_added_again:
            continue
        if whole.startswith(joined):  # it repeats all that came before, and goes on
            kept, joined = [], "\n"
        kept.append((each, own))
        joined += text + "\n"
    return kept


def _with_exec_last(definitions: list[Definition], context: Context) -> _Kept:
    """Put a script that ends with `exec` last, and cut the `exec` off any other."""
    scripts = [(each, _pieces(each.value)) for each in definitions]
    ending = [script for script in scripts if _without_exec(script[1]) is not None]
    scripts.sort(key=lambda script: _may_end_with_exec(script[1]))
    if not ending:
        return scripts
    *weaker, last = sorted(ending, key=lambda x: x[0].source.strength)
    cut = {each: _without_exec(own) or [""] for each, own in weaker}
    lost = [x for x, own in weaker if _exec_of(own, context) != _exec_of(last[1], context)]
    if lost:
        context.warn(Code.EXEC_LOST, "can end with one `exec`, so that of {} is left out.", lost)
    return [*((x, cut.get(x, own)) for x, own in scripts if x is not last[0]), last]


def _exec_of(script: Pieces, context: Context) -> str:
    found = _EXEC.search(_fingerprint(script, context).strip().rpartition("\n")[2])
    return found[0].strip(";& ") if found else ""


def _without_exec(script: Pieces) -> Pieces | None:
    """The script less its last command, if that starts another program in the shell's place."""
    text = "".join(x if isinstance(x, str) else "\0" for x in script).rstrip()
    before, _, line = text.rpartition("\n")
    found = _EXEC.search(line)
    first = line[: found.start()] if found else ""
    if found is None or line[0].isspace() or "#" in first or any(first.count(x) % 2 for x in "\"'"):
        return None
    before = "\n".join(filter(None, [before, first]))
    splices = iter([each for each in script if not isinstance(each, str)])
    return [x for part in before.split("\0") for x in (part, next(splices, ""))][:-1]


def _may_end_with_exec(script: Pieces) -> bool:
    """Whether the script ends in a variable or a condition that holds such a script."""
    *_, last = ["", *(x for x in script if not isinstance(x, str) or x.strip())]
    core = None if isinstance(last, str) else resolved(last)
    if type(core) is If:
        return ends_with_exec(core.then) or ends_with_exec(core.otherwise)
    if type(core) is Apply and callee(core) == "optionalString":
        return ends_with_exec(core.arguments[-1])
    return core is not None and ends_with_exec(core)


def ends_with_exec(script: Expr) -> bool:
    return _without_exec(_pieces(resolved(script))) is not None


def _new_items(definitions: list[Definition], separator: str, context: Context) -> _Kept:
    """Split the strings at the separator, and keep each item once."""
    kept: _Kept = []
    seen: set[str] = set()
    for each in definitions:
        items = [
            (_fingerprint(x, context).strip(), x) for x in _split(_pieces(each.value), separator)
        ]
        if seen and seen <= {key for key, _ in items[: len(seen)]}:  # as a script may go on
            kept, seen = [], set()
        kept += [(each, item) for key, item in items if key and key not in seen]
        seen.update(key for key, _ in items if key)
    return kept


def _split(parts: Pieces, separator: str) -> list[Pieces]:
    items: list[Pieces] = [[]]
    for part in parts:
        first, *rest = part.split(separator) if isinstance(part, str) else [part]
        items[-1].append(first)
        items += ([each] for each in rest)
    return items


def _pieces(expr: Expr) -> Pieces:
    core = strip_parens(expr)
    if isinstance(core, Str | Joined):
        return pieces(core)
    if _may_be_no_string(core):
        return [build.call(build.word(core, "toString"), unwrap_parens(expr))]
    is_sum = type(core) is Chain and core.operator == "+"
    if type(core) is Chain and is_sum and not any(x.leading for x in core.operands):
        return [piece for operand in core.operands for piece in _pieces(operand)]
    return [unwrap_parens(expr)]


def _may_be_no_string(expr: Expr, steps: int = 4) -> bool:
    """Whether it can be `null` or a list, which a variable may be but an interpolation may not."""
    core = resolved(expr)
    if type(core) is If and steps:
        return any(_may_be_no_string(x, steps - 1) for x in (core.then, core.otherwise))
    is_null = type(core) is Select and core.default and shape_of(core.default) is Shape.NULL
    return bool(is_null) or shape_of(core) in (Shape.NULL, Shape.LIST)


def _fingerprint(parts: Pieces, context: Context) -> str:
    """The text, with a number between NULs for each interpolation. No layer contains a NUL."""
    number = context.run.identities.of
    return "".join(part if isinstance(part, str) else f"\0{number(part)}\0" for part in parts)
