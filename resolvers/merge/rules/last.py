"""The rules that pick one value: `last` and `any`."""

from resolvers.define.calls import find_call
from resolvers.meaning.lookup import is_global, look
from resolvers.meaning.shapes import Shape, shape_of
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.record import names_of
from resolvers.model.schema import Computed, Reader
from resolvers.rules import AGREEING_RULES, Rule
from resolvers.syntax.notes import comments_only_in
from resolvers.syntax.tree import Expr


def highest(definitions: list[Definition], place: Place) -> Expr:
    place.applied = place.rule if place.rule in AGREEING_RULES else Rule.LAST
    *lower, top = definitions
    if lower:
        identities = place.run.identities
        number = identities.of(top.value)
        losers = [each for each in lower if identities.of(each.value) != number]
        if losers:
            override(losers, top, place)
        if lower[0].value.source.is_kept and not lower[0].overridden:
            top, *lower = definitions
        for each in lower:
            if not each.overridden:
                keep_inner_comments(each, top)
    return top.value


def any_true(definitions: list[Definition], place: Place) -> Expr:
    place.applied = Rule.ANY
    truths = [each for each in definitions if is_global(look(each.value), "true")]
    for each in definitions if truths else ():
        each.overridden = each not in truths
    return (truths or definitions)[-1].value


def replace_below(
    definitions: list[Definition], fits: list[bool], place: Place
) -> list[Definition]:
    """The highest definitions that fit a rule. They replace a misfit, and all below it."""
    if all(fits):
        return definitions
    cut = len(fits) - fits[::-1].index(False)
    override(definitions[:cut], definitions[-1], place)
    return definitions[cut:]


def override(losers: list[Definition], winner: Definition, place: Place) -> None:
    for each in losers:
        each.overridden = True
    sides = [*losers, winner]
    shapes = {shape_of(each.value) for each in sides}
    calls = [find_call(look(each.value), place.schema) for each in sides]
    is_structure = bool(shapes & {Shape.SET, Shape.LIST, Shape.FUNCTION}) or any(calls)
    if (
        place.schema.computed is not Computed.REPLACES or place.schema.body
    ) and place.declared is not Rule.LAST:
        place.conflict(
            sides,
            "is written in ways that cannot be combined.",
            "Write it the same way in each layer, or mark the one that should win with "
            "`# merge: force`.",
        )
    elif place.rule in AGREEING_RULES or place.run.settings.conflicts == "error":
        place.conflict(sides, "has different values.")
    elif place.dialect.reader is Reader.MODULES and place.rule is None:
        place.conflict(sides, "has different values at the same priority.")
    elif place.schema.is_missed or (
        is_structure and place.rule is not Rule.LAST and shapes != {Shape.LIST}
    ):
        place.warn(f"of {names_of(losers)} is replaced whole by that of {names_of([winner])}.")


def keep_inner_comments(equal: Definition, printed: Definition) -> None:
    """An equal value is not printed, so the comments that only it has go above the entry."""
    equal.add_comments(comments_only_in(equal.value, printed.value))
