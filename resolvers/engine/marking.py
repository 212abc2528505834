"""Puts the winning marks back around a value, as functions or as comments."""

from dataclasses import replace
from itertools import chain

from resolvers.analysis.lookup import library_of
from resolvers.engine.definitions.marks import order_comment, priority_comment
from resolvers.engine.definitions.properties import is_property
from resolvers.engine.model.definition import NO_MARKS, NORMAL_ORDER, NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Consumer, Context
from resolvers.syntax import build
from resolvers.syntax.comments import Notes
from resolvers.syntax.tree import Expr, Item, ListLit, Role, Select, unwrap_parens, with_leading


def with_marks(value: Expr, winners: list[Definition], context: Context) -> Item:
    """Wrap the value in its winning marks. Those that must be comments become the item's notes."""
    if all(each.marks is NO_MARKS for each in winners):
        return Item(value)
    marks = winners[-1].marks
    priority = NORMAL_PRIORITY if marks.recursive else marks.priority
    order = (
        marks.order if all(each.marks.order == marks.order for each in winners) else NORMAL_ORDER
    )
    calls = list(marks.conditions)
    if context.dialect.consumer is not Consumer.NIX:
        for call in [each.marks.priority_call for each in winners if each.marks.priority_call][-1:]:
            calls.append(call)
            priority = NORMAL_PRIORITY
        if marks.order_call:
            calls.append(marks.order_call)
            order = NORMAL_ORDER
    if calls and type(value) is Select and value.default and not value.is_multiline:
        value = build.rebuilt(value)  # in parentheses, as a name is that becomes `a.x or b.x`
    for call in reversed(calls):
        value = build.call(call.function, *call.arguments[:-1], value, like=call)
    comments = [priority_comment(priority)] * (priority != NORMAL_PRIORITY)
    return Item(value, Notes((*comments, *[order_comment(order)] * (order != NORMAL_ORDER))))


def let_the_highest_win(groups: list[list[Definition]], context: Context) -> None:
    """Weaken the lower of two single values of one priority, which the module system rejects.

    Weakening the lower, not raising the higher, lets a later merge override both as usual.
    """
    if len({context.run.identities.of(group[-1].value) for group in groups}) == 1:
        return
    steps: dict[tuple[int, int], list[list[Definition]]] = {}
    for group in groups:
        steps.setdefault((group[-1].marks.priority, -group[-1].rank), []).append(group)
    taken = None
    for (priority, _), alike in sorted(steps.items()):
        taken = priority if taken is None else max(priority, taken + 1)
        if taken != priority:
            for group in alike:
                function = library_function(
                    "mkOverride", [x for each in groups for x in each], context
                )
                call = build.call(function, context.run.snippet(str(taken)), group[-1].value)
                group[-1].marks = replace(group[-1].marks, priority=taken, priority_call=call)
    certain = [group[-1].marks.priority for group in groups if not group[-1].marks.conditions]
    if certain:
        for group in groups:
            for each in group:
                each.overridden = group[-1].marks.priority > min(certain)


def mk_merge(items: list[Item], definitions: list[Definition], context: Context) -> Expr:
    near = items[0].value
    items = [Item(unwrap_parens(each.value), each.notes) for each in items]
    listed = ListLit(near.source, near.start, near.start, items)
    return build.call(library_function("mkMerge", definitions, context), listed)


def library_function(name: str, definitions: list[Definition], context: Context) -> Expr:
    """Refer to `lib.NAME`: by a module's own `lib`, or by where the layers get their marks."""
    if context.dialect.consumer is Consumer.MODULES:
        return build.select(context.run.need("lib", Role.ARGUMENT), name)
    own = (call for each in definitions for call in each.marks.calls)
    others = (call for each in definitions for call in each.source.calls)
    libraries = (library_of(call.function) for call in chain(own, filter(is_property, others)))
    library = next(filter(None, libraries), None)
    return (
        build.select(with_leading(library, ()), name)
        if library
        else build.word(definitions[0].value, name)
    )
