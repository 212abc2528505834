"""Takes the module system's *properties* off a value: `mkForce`, `mkBefore`, `mkIf`, `mkMerge`.

What they say is stored in the definition's `Marks`, so that rules see only plain values.
`lib.mkIf c (lib.mkForce 1)` becomes the value `1`, with the condition `c` and the priority 50.
"""

from dataclasses import replace
from typing import TypeGuard

from resolvers.analysis.lookup import binding_of, callee, resolved
from resolvers.analysis.module_system import ORDERS, PRIORITIES, PROPERTIES
from resolvers.engine.definitions.marks import take_marks, take_marks_from
from resolvers.engine.model.definition import NO_MARKS, NORMAL_PRIORITY, Definition, Marks
from resolvers.engine.model.schema import Consumer, Context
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
    strip_parens,
    strip_scopes,
    unwrap_parens,
    with_leading,
    within,
)


def is_property(expr: Expr) -> TypeGuard[Apply]:
    """Whether the expression is a full call of a property, such as `lib.mkIf c x`."""
    return type(expr) is Apply and PROPERTIES.get(callee(expr)) == len(expr.arguments)


def flatten(definition: Definition, context: Context, inlines: bool) -> list[Definition]:
    """Split a definition into the plain values that it holds, each with its marks.

    mkMerge [ (mkForce 1) (mkIf c 2) ]    gives    1 with priority 50, and 2 with condition c

    The definition is changed in place, as one property after another is taken off its value. With
    `inlines`, a variable that is bound to a property is replaced by that value first.
    """
    definition.notes, definition.marks = take_marks_from(definition.notes, definition.marks)
    while True:
        value = definition.value
        # A comment before a chain such as `a ++ b` is for `a` alone, so it is not read here.
        if value.leading and type(value) is not Chain:
            comments, definition.marks = take_marks(value.leading, definition.marks)
            value = definition.value = with_leading(value, comments)
        call = strip_parens(value)
        binding = binding_of(call) if inlines and type(call) is Var else None
        if binding and is_property(resolved(call)):
            definition.value = binding.value
            continue
        if not is_property(call):
            return [definition]
        if callee(call) == "mkMerge":
            return _merged(definition, call, context, inlines)
        marks = _with_property(definition.marks, call, context.dialect.consumer)
        if marks is None:
            return [definition]
        # Where no module system reads the file (`Consumer.NIX`), only conditions are printed as
        # calls again. Any other call becomes a `# merge:` comment.
        is_printed = context.dialect.consumer is not Consumer.NIX or call in marks.conditions
        _keep_comments(definition, call, is_printed)
        definition.marks, definition.value = marks, unwrap_parens(call.arguments[-1])


def peek_priority(binding: Binding, parent: Definition | None = None) -> int:
    """Read a binding's priority, for a merger that has to choose before the engine does."""
    marks = take_marks_from(binding.notes, parent.inherited_marks() if parent else NO_MARKS)[1]
    marks = take_marks(binding.value.leading, marks)[1]
    call = strip_scopes(binding.value)
    if is_property(call):
        marks = _with_property(marks, call, Consumer.NIX) or marks
    # `# merge: rec force` on a set is for the values inside it, and not for the set as a whole.
    is_for_leaves = marks.recursive and type(call) is SetLit
    return NORMAL_PRIORITY if is_for_leaves else marks.priority


def peek_inner_priority(entry: Binding, holder: Binding) -> int:
    """Read the priority of an entry of `holder`, whose `# merge: rec force` counts for it too."""
    parent = Definition.of(holder)
    parent.marks = take_marks_from(holder.notes, NO_MARKS)[1]
    return peek_priority(entry, parent)


def inside_conditions(value: Expr) -> list[Expr]:
    """List the `A` of `mkIf c A`, or the items of `mkMerge [ A B ]`, or else the value itself.

    A value with a priority or an order, such as `mkForce A`, is left out.
    """
    if not is_property(call := strip_scopes(value)):
        return [value]
    last = strip_scopes(call.arguments[-1])
    if callee(call) == "mkMerge" and type(last) is ListLit:
        return [inner for item in last.items for inner in inside_conditions(item.value)]
    return inside_conditions(call.arguments[-1]) if callee(call) in ("mkIf", "mkAssert") else []


def unmarked(expr: Expr) -> Expr:
    """Strip the priorities and orders off a value, as is done where they become comments."""
    while is_property(call := strip_parens(expr)) and _number_of(call) is not None:
        expr = call.arguments[-1]
    return call


def _keep_comments(definition: Definition, call: Apply, is_printed: bool) -> None:
    """Move a call's leading comments above the binding, and its inner ones if it is dropped."""
    comments = unwrap_parens(definition.value).leading
    if not is_printed:
        value = call.arguments[-1]
        inside = within(call.source.comments, Expr(call.source, call.start, value.start))
        comments += tuple(comment for comment in inside if comment not in value.leading)
    definition.add_comments(comments)


def _merged(
    definition: Definition, call: Apply, context: Context, inlines: bool
) -> list[Definition]:
    """Flatten the items of a `mkMerge`.

    It stays whole if its list is computed or empty. It also does inside a priority or an order, as
    in `mkForce (mkMerge [ ... ])`, if a module system will read it.
    """
    items, marks = strip_parens(call.arguments[0]), definition.marks
    is_inside_mark = marks.priority_call or marks.order_call
    if type(items) is not ListLit or not items.items:
        return [definition]
    if is_inside_mark and context.dialect.consumer is not Consumer.NIX:
        return [definition]
    _keep_comments(definition, call, is_printed=False)
    marks = replace(marks, in_merge=True)
    around = Notes(unwrap_parens(call.arguments[0]).leading + items.dangling)
    flat = []
    for item in items.items:
        own = Notes(item.notes.label + item.notes.before, item.notes.after)
        notes = unite([definition.notes, around, own])
        flat += flatten(
            Definition(unwrap_parens(item.value), item.value.start, notes, marks), context, inlines
        )
    return flat


def _with_property(marks: Marks, call: Apply, consumer: Consumer) -> Marks | None:
    """Return the marks with what this call says added, or None if the call has to stay in place.

    It stays if its number is computed, or if it is nested in an order that the module system does
    not take apart, as in `mkBefore (mkForce x)`.
    """
    name = callee(call)
    is_order = name in ORDERS or name == "mkOrder"
    is_misplaced = marks.order_call or (marks.priority_call and not is_order)
    if is_misplaced and consumer is not Consumer.NIX:
        return None
    if name in ("mkIf", "mkAssert"):
        return replace(marks, conditions=(*marks.conditions, call))
    number = _number_of(call)
    if number is None:
        return None
    if is_order:
        return replace(marks, order=number, order_call=call)
    return replace(marks, priority=number, priority_call=call, recursive=False)


def _number_of(call: Apply) -> int | None:
    """Read the number of a priority or an order. A computed one, or another call, gives None."""
    name = callee(call)
    if name not in ("mkOverride", "mkOrder"):
        return PRIORITIES.get(name) or ORDERS.get(name)
    text = resolved(call.arguments[0]).text
    return int(text) if text.removeprefix("-").isdecimal() and len(text) <= 9 else None
