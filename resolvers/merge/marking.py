"""Puts the winning marks back around a value, as functions or as comments."""

from itertools import chain

from resolvers.define.marks import order_comment, priority_comment
from resolvers.define.properties import is_property
from resolvers.meaning.lookup import library_of
from resolvers.model.definition import NORMAL_ORDER, NORMAL_PRIORITY, Definition
from resolvers.model.place import Place
from resolvers.model.schema import Reader
from resolvers.syntax import build
from resolvers.syntax.comments import Comments
from resolvers.syntax.tree import Expr, Item, ListLit, Role, led


def with_marks(value: Expr, winners: list[Definition], place: Place) -> tuple[Expr, Comments]:
    """The value inside its winning marks, and the marks that are written as comments."""
    marks = winners[-1].marks
    priority = NORMAL_PRIORITY if marks.recursive else marks.priority
    order = (
        marks.order if all(each.marks.order == marks.order for each in winners) else NORMAL_ORDER
    )
    calls = list(marks.conditions)
    if place.dialect.reader is not Reader.NIX:
        for call in [each.marks.priority_call for each in winners if each.marks.priority_call][-1:]:
            calls.append(call)
            priority = NORMAL_PRIORITY
        if marks.order_call:
            calls.append(marks.order_call)
            order = NORMAL_ORDER
    for call in reversed(calls):
        value = build.call(call.function, *call.arguments[:-1], value, like=call)
    comments = [priority_comment(priority)] * (priority != NORMAL_PRIORITY)
    return value, (*comments, *[order_comment(order)] * (order != NORMAL_ORDER))


def mk_merge(items: list[Item], definitions: list[Definition], place: Place) -> Expr:
    near = items[0].value
    listed = ListLit(near.source, near.start, near.start, items)
    return build.call(library_function("mkMerge", definitions, place), listed)


def library_function(name: str, definitions: list[Definition], place: Place) -> Expr:
    """From the `lib` that every module is given, or from where the layers get their marks."""
    if place.dialect.reader is Reader.MODULES:
        return build.select(place.run.need("lib", Role.ARGUMENT), name)
    own = (call for each in definitions for call in each.marks.calls)
    others = (call for each in definitions for call in each.written.source.calls)
    libraries = (library_of(call.function) for call in chain(own, filter(is_property, others)))
    library = next(filter(None, libraries), None)
    return (
        build.select(led(library, ()), name) if library else build.word(definitions[0].value, name)
    )
