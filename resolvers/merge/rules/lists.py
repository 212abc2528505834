"""The rules `set`, `unique` and `list`. A list is a `++` chain of literals and computed lists."""

from dataclasses import replace
from itertools import groupby
from operator import attrgetter

from resolvers.define.marks import order_comment, take_marks, take_marks_from
from resolvers.define.operands import chain_operands
from resolvers.merge.rules.pieces import Piece, are_kept_apart, in_set_order, spell_as_kept
from resolvers.merge.scopes.stack import in_wrappers
from resolvers.model.definition import NORMAL_ORDER, Definition, Marks
from resolvers.model.place import Place
from resolvers.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.comments import Comments, Notes
from resolvers.syntax.notes import comments_only_in, distinct, unite
from resolvers.syntax.tree import (
    Chain,
    Expr,
    Item,
    ListLit,
    Paren,
    Select,
    Str,
    Var,
    With,
    Wrapper,
    led,
    opened,
    unparenthesised,
    unwrapped,
)
from resolvers.syntax.walk import is_span, variables_in


def merge_lists(definitions: list[Definition], place: Place, rule: Rule) -> Expr:
    place.applied = rule
    wrapped = [each for each in definitions if _is_wrapped_list(each.value)]
    if not wrapped:
        return _merge_pieces(definitions, place, rule)
    if rule is not Rule.SET:  # a chain under another `with` than the first stays whole
        opens = {x: y.environment for x in wrapped if type(y := opened(x.value)) is With}
        first = next(iter(opens.values()), None)
        wrapped = [
            x for x in wrapped if not first or place.run.identities.same(opens.get(x, first), first)
        ]
    node = in_wrappers(wrapped, place, lambda *_: _merge_pieces(definitions, place, rule))
    return _without_repeated_with(node, place)


def _merge_pieces(definitions: list[Definition], place: Place, rule: Rule) -> Expr:
    pieces: list[Piece] = []
    homes: list[Expr] = []
    for each in definitions:
        for operand in chain_operands(each.value, "++"):
            pieces += _pieces(operand, each, homes)
    if pieces and pieces[0].is_kept:
        spell_as_kept(pieces, place.run.identities)
    # The literals of one layer stay apart, so that a merged chain is final however it is spelled.
    stay_apart = rule is Rule.UNIQUE and len(definitions) == 1
    if rule is not Rule.LIST:
        pieces = _once_each(pieces, stay_apart, place)
    if rule is Rule.SET:
        pieces = in_set_order(pieces)
    else:
        pieces.sort(key=attrgetter("order"))

    # An order that all definitions share stays on the binding; any other goes on the items.
    orders = {each.marks.order for each in definitions}
    usual = orders.pop() if len(orders) == 1 else NORMAL_ORDER
    runs = _runs(pieces, rule, stay_apart, place)
    lists = [run for run in runs if run[0].home]
    literals = [core for home in homes if type(core := unwrapped(home)) is ListLit]
    comments = distinct(literal.tail for literal in literals)
    if not lists and (comments or not runs or any(x.lead for x in (*homes, *literals))):
        lists.append([])
        runs.append(lists[0])

    operands = []
    for run in runs:
        place.run.budget.check_time()
        if run and not run[0].home:
            operands.append(_operand(run[0], usual))
        elif run is lists[-1]:
            operands.append(_literal(run, _last_homes(lists, homes), comments, usual, place, rule))
        else:
            own = list(dict.fromkeys(piece.home for piece in run if piece.home))
            own.sort(key=lambda home: not home.source.is_kept)
            operands.append(_literal(run, own, (), usual, place, rule))
    chain = build.chain("++", operands, like=definitions[0].value)
    if type(chain) is not Chain or len(operands) == 1 or rule is Rule.LIST:
        return chain
    whole = [run[0].section(rule) if run and not run[0].home else id(run) for run in runs]
    return replace(chain, sections=whole)


def _last_homes(lists: list[list[Piece]], homes: list[Expr]) -> list[Expr]:
    """A literal that has no item left goes to the last list, but does not choose its `with`."""
    own = {piece.home for piece in lists[-1]}
    earlier = {piece.home for run in lists[:-1] for piece in run} - own
    left = [home for home in homes if home not in earlier]
    return sorted(left, key=lambda x: not (x in own or x.source.is_kept)) if earlier else left


def _runs(pieces: list[Piece], rule: Rule, stay_apart: bool, place: Place) -> list[list[Piece]]:
    """The operands of the result. Unless they are sorted, items stay under their own `with`."""
    runs: list[list[Piece]] = []
    for home, same in groupby(pieces, lambda piece: piece.home or piece):
        new, last = list(same), runs[-1] if runs else []
        is_literal = isinstance(home, Expr) and last and last[0].home and not stay_apart
        if (
            is_literal
            and not are_kept_apart(last, new)
            and (rule is Rule.SET or _can_join(last, new, place))
        ):
            last += new
        else:
            runs.append(new)
    return runs


def _can_join(run: list[Piece], new: list[Piece], place: Place) -> bool:
    homes = [unparenthesised(each.home) for each in (*run, new[0]) if each.home]
    if not any(type(home) is With for home in homes):
        return True
    opened_sets = [_opened_by(each, place) for each in (run, new)]
    if None in opened_sets:
        are_bare = not any(type(home) is With for home in homes[-2:])
        return are_bare or run[-1].value.source is not new[0].value.source
    return opened_sets[0] == opened_sets[1]


def _opened_by(pieces: list[Piece], place: Place) -> int | None:
    """The set that their names are first looked up in."""
    for piece in pieces:
        home = unparenthesised(piece.home) if piece.home else None
        withs = (each.withs[0].environment for each in variables_in(piece.value) if each.withs)
        if opens := home.environment if type(home) is With else next(withs, None):
            return place.run.identities.of(opens)
    return None


def _without_repeated_with(node: Expr, place: Place) -> Expr:
    """`with pkgs; a ++ (with pkgs; [ b ])` needs only the first."""
    if type(node) is not With or node.scope.names:
        return node
    opens = node.environment

    def bare(inner: Expr) -> Expr:
        is_opening = type(inner) is With and not is_span(inner) and not inner.scope.names
        if (
            type(inner) is With
            and is_opening
            and place.run.identities.same(inner.environment, opens)
        ):
            return led(inner.body, inner.lead + inner.body.lead)
        return inner

    body = node.body
    if type(body) is Chain and body.is_built:
        return replace(node, body=replace(body, operands=list(map(bare, body.operands))))
    return replace(node, body=bare(body))


def _is_literal(expr: Expr) -> bool:
    """`with x; [ ... ]` is one too."""
    expr = unparenthesised(expr)
    while type(expr) is With and not expr.scope.names:
        expr = unparenthesised(expr.body)
    return type(expr) is ListLit


def _is_wrapped_list(expr: Expr) -> bool:
    if not isinstance(unparenthesised(expr), Wrapper) or _is_literal(expr):
        return False
    core = unwrapped(expr)
    return type(core) is ListLit or (type(core) is Chain and core.operator == "++")


def _pieces(operand: Expr, definition: Definition, homes: list[Expr]) -> list[Piece]:
    marks = definition.marks
    if operand.lead:
        comments, marks = take_marks(operand.lead, marks)
        operand = led(operand, comments)
    literal = unwrapped(operand)
    if type(literal) is not ListLit or not _is_literal(operand):
        value = opened(operand)
        return [Piece(led(value, ()), Notes(value.lead), _order(marks, definition, value), None)]
    homes.append(operand)
    pieces = []
    for item in literal.items:
        notes, own = take_marks_from(item.notes, marks)
        value = item.value
        if (
            type(value) is Paren
            and type(value.inner) in (Var, Select, Str)
            and not value.inner.lead
        ):
            value = value.inner
        pieces.append(Piece(value, notes, _order(own, definition, value), operand))
    return pieces


def _order(marks: Marks, whole: Definition, piece: Expr) -> int:
    if marks.priority != whole.marks.priority:
        problem = "a part of a list can have an order, but no priority. Mark the binding instead."
        raise piece.source.syntax_error(piece.start, problem)
    return marks.order


def _once_each(pieces: list[Piece], stay_apart: bool, place: Place) -> list[Piece]:
    equals: dict[tuple[object, int], list[Piece]] = {}
    for piece in pieces:
        among = piece.home if stay_apart else not piece.home
        equals.setdefault((among, place.run.identities.of(piece.value)), []).append(piece)
    for first, *repeats in equals.values():
        if repeats:
            first.notes = unite([first.notes, *(_notes_of_repeat(x, first) for x in repeats)])
            marked = [each.order for each in repeats if each.order != NORMAL_ORDER]
            first.order = marked[-1] if marked else first.order
    return [same[0] for same in equals.values()]


def _notes_of_repeat(repeat: Piece, first: Piece) -> Notes:
    """A lower layer's label decides the group. Within one layer, a second label is kept beside."""
    notes = repeat.notes
    if not repeat.value.source.comments:
        return notes
    notes = replace(notes, before=notes.before + comments_only_in(repeat.value, first.value))
    if first.notes.label and repeat.value.source is first.value.source:
        other = distinct([first.notes.label, notes.label])[len(first.notes.label) :]
        notes = replace(notes, after=notes.after + other)
    return notes


def _sections(pieces: list[Piece], rule: Rule) -> list[object]:
    return [] if rule is Rule.LIST else [piece.section(rule) for piece in pieces]


def _order_mark(piece: Piece, usual: int) -> Comments:
    return () if piece.order == usual else (order_comment(piece.order),)


def _operand(piece: Piece, usual: int) -> Expr:
    return led(piece.value, piece.notes.before + _order_mark(piece, usual))


def _literal(
    run: list[Piece], homes: list[Expr], tail: Comments, usual: int, place: Place, rule: Rule
) -> Expr:
    def listed(literals: list[Definition], _: Place) -> Expr:
        items = []
        for piece in run:
            notes = piece.notes
            if piece.order != usual:
                notes = replace(notes, before=notes.before + _order_mark(piece, usual))
            items.append(Item(piece.value, notes))
        near, lead = literals[0].value, distinct(each.value.lead for each in literals)
        span, origin = (near.source, near.start, near.start), build.as_read(near)
        return ListLit(*span, items, tail, _sections(run, rule), lead=lead, origin=origin)

    return in_wrappers([Definition(home, home.start) for home in homes], place, listed)
