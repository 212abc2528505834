"""The rules `lines` and `commas`: strings are joined, lowest first, each once."""

from resolvers.merge.rules.last import keep_inner_comments
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.rules import Rule
from resolvers.syntax.notes import distinct
from resolvers.syntax.strings import Pieces, is_indented, pieces
from resolvers.syntax.tree import Chain, Expr, Joined, Str, led, opened, unparenthesised

_SEPARATORS = {Rule.LINES: "\n", Rule.COMMAS: ","}


def merge_strings(definitions: list[Definition], place: Place, rule: Rule) -> Expr:
    place.applied = rule
    if len(definitions) == 1:
        return definitions[0].value
    separator = _SEPARATORS[rule]
    kept: list[Definition] = []
    joined = separator
    for each in definitions:
        text = _fingerprint(_pieces(each.value), place).strip(separator)
        if rule is Rule.COMMAS:
            text = separator.join(item.strip() for item in text.split(separator))
        whole = f"{separator}{text}{separator}"
        if whole in joined or not text:
            continue
        if whole.startswith(joined):  # it repeats all that came before, and goes on
            kept, joined = [], separator
        kept.append(each)
        joined += text + separator
    kept = kept or definitions[-1:]
    for each in definitions:
        if each not in kept:
            keep_inner_comments(each, kept[-1])
    if len(kept) == 1:
        return kept[0].value

    parts: list[str | Expr] = [""]
    for index, each in enumerate(kept):
        for piece in [separator * bool(index), *_pieces(each.value)]:
            if isinstance(piece, Expr):
                parts += (led(piece, ()), "")
                each.add_comments(piece.lead)
            elif isinstance(last := parts[-1], str):
                parts[-1] = last + piece
    values = [opened(each.value) for each in kept]
    indented = any(type(value) is Str and is_indented(value) for value in values)
    near, lead = values[0], distinct(x.lead for x in values if type(x) is Str)
    return Joined(near.source, near.start, near.start, parts, indented, lead=lead, origin=near)


def _pieces(expr: Expr) -> Pieces:
    core = unparenthesised(expr)
    if type(core) is Str:
        return pieces(core)
    is_sum = type(core) is Chain and core.operator == "+"
    if type(core) is Chain and is_sum and not any(x.lead for x in core.operands):
        return [piece for operand in core.operands for piece in _pieces(operand)]
    return [opened(expr)]


def _fingerprint(parts: Pieces, place: Place) -> str:
    """The text, with a number between NULs for each interpolation. No layer contains a NUL."""
    number = place.run.identities.of
    return "".join(part if isinstance(part, str) else f"\0{number(part)}\0" for part in parts)
