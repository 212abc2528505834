"""`mkForce`, `mkBefore`, `mkIf`, `mkMerge` and their kin: taken off a value."""

from dataclasses import replace

from resolvers.define.marks import AFTER, BEFORE, DEFAULT, FORCE, take_marks, take_marks_from
from resolvers.meaning.lookup import binding_of, callee, look
from resolvers.model.definition import NO_MARKS, NORMAL_PRIORITY, Definition, Marks
from resolvers.model.place import Place
from resolvers.model.schema import Reader
from resolvers.syntax.comments import Notes
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Chain,
    Expr,
    ListLit,
    SetLit,
    Var,
    led,
    opened,
    unparenthesised,
    unwrapped,
    within,
)

_PRIORITIES = {
    "mkVMOverride": 10,
    "mkForce": FORCE,
    "mkImageMediaOverride": 60,
    "mkDefault": DEFAULT,
    "mkOptionDefault": 1500,
}
_ORDERS = {"mkBefore": BEFORE, "mkAfter": AFTER}
_ARGUMENTS = {
    **dict.fromkeys([*_PRIORITIES, *_ORDERS, "mkMerge"], 1),
    "mkOverride": 2,
    "mkOrder": 2,
    "mkIf": 2,
    "mkAssert": 3,
}


def is_property(expr: Expr) -> bool:
    return type(expr) is Apply and _ARGUMENTS.get(callee(expr)) == len(expr.arguments)


def flatten(definition: Definition, place: Place, follow: bool) -> list[Definition]:
    """The plain values that the definition holds, each with its marks."""
    definition.notes, definition.marks = take_marks_from(definition.notes, definition.marks)
    while True:
        value = definition.value
        if value.lead and type(value) is not Chain:  # there, it is the first operand's
            comments, definition.marks = take_marks(value.lead, definition.marks)
            value = definition.value = led(value, comments)
        call = unparenthesised(value)
        if follow and type(call) is Var and is_property(look(call)):
            if (binding := binding_of(call)) is None:
                return [definition]
            definition.value = binding.value
            continue
        if not (type(call) is Apply and is_property(call)):
            return [definition]
        place.run.budget.check_time()
        if callee(call) == "mkMerge":
            return _merged(definition, call, place, follow)
        marks = _with_property(definition.marks, call, place.dialect.reader)
        if marks is None:
            return [definition]
        is_printed = place.dialect.reader is not Reader.NIX or call in marks.conditions
        _keep_comments(definition, call, is_printed)
        definition.marks, definition.value = marks, opened(call.arguments[-1])


def peek_priority(binding: Binding, parent: Definition | None = None) -> int:
    """The binding's priority, for a merger that has to choose before the engine gets there."""
    marks = take_marks_from(binding.notes, parent.inherited_marks() if parent else NO_MARKS)[1]
    marks = take_marks(binding.value.lead, marks)[1]
    call = unwrapped(binding.value)
    if type(call) is Apply and is_property(call):
        marks = _with_property(marks, call, Reader.NIX) or marks
    is_for_leaves = marks.recursive and type(unwrapped(binding.value)) is SetLit
    return NORMAL_PRIORITY if is_for_leaves else marks.priority


def unmarked(expr: Expr) -> Expr:
    """What is left once its priorities and orders have become comments."""
    while type(call := unparenthesised(expr)) is Apply and is_property(call):
        marks = callee(call) != "mkMerge" and _with_property(NO_MARKS, call, Reader.NIX)
        if not marks or marks.conditions:
            break
        expr = call.arguments[-1]
    return call


def _keep_comments(definition: Definition, call: Apply, is_printed: bool) -> None:
    """The comments before a call go above the binding, as do those in it if it is not printed."""
    comments = opened(definition.value).lead
    if not is_printed:
        value = call.arguments[-1]
        inside = within(call.source.comments, Expr(call.source, call.start, value.start))
        comments += tuple(comment for comment in inside if comment not in value.lead)
    definition.add_comments(comments)


def _merged(definition: Definition, call: Apply, place: Place, follow: bool) -> list[Definition]:
    items, marks = unparenthesised(call.arguments[0]), definition.marks
    is_inside_mark = marks.priority_call or marks.order_call
    if type(items) is not ListLit or not items.items:
        return [definition]
    if is_inside_mark and place.dialect.reader is not Reader.NIX:
        return [definition]
    _keep_comments(definition, call, is_printed=False)
    marks = replace(marks, in_merge=True)
    around = Notes(opened(call.arguments[0]).lead + items.tail)
    flat = []
    for item in items.items:
        own = Notes(item.notes.label + item.notes.before, item.notes.after)
        notes = unite([definition.notes, around, own])
        flat += flatten(
            Definition(opened(item.value), item.value.start, notes, marks), place, follow
        )
    return flat


def _with_property(marks: Marks, call: Apply, reader: Reader) -> Marks | None:
    """None where the call has to stay on the value: its number is computed, or it is misplaced."""
    name = callee(call)
    is_order = name in _ORDERS or name == "mkOrder"
    is_misplaced = marks.order_call or (marks.priority_call and not is_order)
    if is_misplaced and reader is not Reader.NIX:
        return None
    if name in ("mkIf", "mkAssert"):
        return replace(marks, conditions=(*marks.conditions, call))
    number = _PRIORITIES.get(name) or _ORDERS.get(name) or _integer(call.arguments[0])
    if number is None:
        return None
    if is_order:
        return replace(marks, order=number, order_call=call)
    return replace(marks, priority=number, priority_call=call, recursive=False)


def _integer(expr: Expr) -> int | None:
    text = look(expr).text
    return int(text) if text.removeprefix("-").isdecimal() and not text[9:] else None
