"""The steps that every attribute goes through: flatten, keep the best, order, merge by rule."""

from dataclasses import replace

from resolvers.errors import LimitError
from resolvers.merge.checks import check_type
from resolvers.merge.definition import NO_MARKS, Definition
from resolvers.merge.notes import unite
from resolvers.merge.place import Place
from resolvers.merge.priorities import keep_best, partition
from resolvers.merge.properties import flatten, is_property, mk_merge, with_marks
from resolvers.merge.record import Decided
from resolvers.merge.schema import Reader
from resolvers.merge.values import merge_value
from resolvers.merge.wrappers import in_wrappers
from resolvers.printer.nodes import Element, Entry, Node
from resolvers.syntax.comments import Comments, Notes
from resolvers.syntax.tree import Wrapper, unparenthesised, unwrapped

# Functions, calls and followed variables add places, but no brackets for the reader to count.
_PLACES_PER_LEVEL = 3


def merge_attribute(definitions: list[Definition], place: Place) -> Entry:
    """One attribute's value and comments, from its definitions, lowest first."""
    run = place.run
    run.budget.check_time()
    if place.depth > (run.budget.limits.depth + 1) * _PLACES_PER_LEVEL:
        raise LimitError(
            f"{run.record.file}: following the variables leads deeper than the limit of "
            f"{run.budget.limits.depth} levels.",
            [each.location for each in definitions],
            "depth",
        )
    if place.schema.main:
        run.record.main_sets.append({each.rank for each in definitions})
    flat = definitions
    is_whole_file = not place.path and (place.schema.body or place.schema.merge)
    if not is_whole_file:
        if hiding := list(filter(_hides_marks, definitions)):
            return _inside_wrappers(definitions, hiding, place)
        follow = len(definitions) > 1
        flat = [piece for each in definitions for piece in flatten(each, place, follow)]
    if is_whole_file:
        entry = Entry("", merge_value(flat, place))
    elif len(flat) == 1 and flat[0].marks is NO_MARKS and not place.declared:
        entry = Entry("", merge_value(flat, place), flat[0].notes, flat[0].inherits)
    else:
        entry = _merge_competing(flat, place)
    run.record.decided.append(Decided(place.path, place.applied, flat, place.is_helper))
    return entry


def _hides_marks(definition: Definition) -> bool:
    """`with lib; mkForce x`"""
    value = unparenthesised(definition.value)
    return isinstance(value, Wrapper) and is_property(unwrapped(value))


def _inside_wrappers(
    definitions: list[Definition], hiding: list[Definition], place: Place
) -> Entry:
    entries: list[Entry] = []

    def merge_inside(_: list[Definition], inside: Place) -> Node:
        entries.append(merge_attribute(definitions, inside))
        return entries[0].value

    value = in_wrappers(hiding, place, merge_inside)
    return replace(entries[0], value=value)


def _merge_competing(definitions: list[Definition], place: Place) -> Entry:
    winners = keep_best(definitions, place)
    if place.declared:
        check_type(winners, place)
    groups = partition(winners, place)
    if len(groups) > 1 and place.dialect.reader is Reader.NIX:
        place.conflict(
            winners,
            "has values that only a module system could combine, and none reads this file.",
            "Write it as one value, with `if` or `lib.optionals` in place of `mkIf`.",
        )
        groups = [next(group for group in groups if winners[-1] in group)]
        for each in winners:
            each.overridden = each not in groups[0]

    place.unsettled |= len(groups) > 1 or bool(groups[0][0].marks.conditions)
    merged = [_merge_group(group, place) for group in groups]
    value, marks = merged[0]
    if len(merged) > 1:
        elements = [Element(value, Notes(marks)) for value, marks in merged]
        value, marks = mk_merge(elements, winners, place), ()

    kept = [each for each in winners if not each.overridden]
    notes = unite([each.notes for each in kept])
    if marks:
        notes = replace(notes, before=notes.before + marks)
    return Entry("", value, notes, any(each.inherits for each in kept), marked=bool(marks))


def _merge_group(group: list[Definition], place: Place) -> tuple[Node, Comments]:
    value = merge_value(group, place)
    if all(each.marks is NO_MARKS for each in group):
        return value, ()
    return with_marks(value, [each for each in group if not each.overridden], place)
