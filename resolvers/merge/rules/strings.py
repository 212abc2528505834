"""The rules `lines`, `commas` and `colons`: strings are joined, and a repeat counts once."""

from resolvers.merge.rules.last import keep_inner_comments
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.rules import Rule
from resolvers.syntax.notes import distinct
from resolvers.syntax.strings import Pieces, is_indented, pieces
from resolvers.syntax.tree import (
    Chain,
    Expr,
    Joined,
    Str,
    strip_parens,
    unwrap_parens,
    with_leading,
)

_SEPARATORS = {Rule.LINES: "\n", Rule.COMMAS: ",", Rule.COLONS: ":"}
_Kept = list[tuple[Definition, Pieces]]


def merge_strings(definitions: list[Definition], context: Context, rule: Rule) -> Expr:
    context.applied = rule
    if len(definitions) == 1:
        return definitions[0].value
    separator = _SEPARATORS[rule]
    if rule is Rule.LINES:
        kept = _new_scripts(definitions, context)
    else:
        kept = _new_items(definitions[:: -1 if rule is Rule.COLONS else 1], separator, context)
    owners = list(dict.fromkeys(each for each, _ in kept)) or definitions[-1:]
    for each in definitions:
        if each not in owners:
            keep_inner_comments(each, owners[-1])
    if len(owners) == 1:
        return owners[0].value

    parts: list[str | Expr] = [""]
    for index, (each, own) in enumerate(kept):
        for piece in [separator * bool(index), *own]:
            if isinstance(piece, Expr):
                parts += (with_leading(piece, ()), "")
                each.add_comments(piece.leading)
            elif isinstance(last := parts[-1], str):
                parts[-1] = last + piece
    values = [unwrap_parens(each.value) for each in owners]
    indented = any(type(value) is Str and is_indented(value) for value in values)
    near, leading = values[0], distinct(x.leading for x in values if type(x) is Str)
    return Joined(
        near.source, near.start, near.start, parts, indented, leading=leading, origin=near
    )


def _new_scripts(definitions: list[Definition], context: Context) -> _Kept:
    """In the middle of a script, the same lines may do something else, so only its ends count."""
    kept: _Kept = []
    joined = "\n"
    for each in definitions:
        own = _pieces(each.value)
        text = _fingerprint(own, context).strip("\n")
        whole = f"\n{text}\n"
        if not text or joined.startswith(whole) or joined.endswith(whole):
            continue
        if whole.startswith(joined):  # it repeats all that came before, and goes on
            kept, joined = [], "\n"
        kept.append((each, own))
        joined += text + "\n"
    return kept


def _new_items(definitions: list[Definition], separator: str, context: Context) -> _Kept:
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
    if type(core) is Str:
        return pieces(core)
    is_sum = type(core) is Chain and core.operator == "+"
    if type(core) is Chain and is_sum and not any(x.leading for x in core.operands):
        return [piece for operand in core.operands for piece in _pieces(operand)]
    return [unwrap_parens(expr)]


def _fingerprint(parts: Pieces, context: Context) -> str:
    """The text, with a number between NULs for each interpolation. No layer contains a NUL."""
    number = context.run.identities.of
    return "".join(part if isinstance(part, str) else f"\0{number(part)}\0" for part in parts)
