"""Writes the marks of the winning definitions back around their merged value.

A *mark* is a priority, an order or a condition. Where a module system reads the file, it is written
as a call: `lib.mkIf c (lib.mkForce 1)`. Elsewhere `mkForce` would break the value, so a priority or
an order is written as a comment, `# merge: force`, which a later merge reads.
"""

from dataclasses import replace
from itertools import chain

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import address_of, inputs_of
from resolvers.analysis.lookup import library_of, resolved
from resolvers.engine.definitions.marks import order_comment, priority_comment
from resolvers.engine.definitions.properties import is_property
from resolvers.engine.model.definition import NO_MARKS, NORMAL_ORDER, NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Consumer, Context
from resolvers.syntax import build
from resolvers.syntax.comments import Notes
from resolvers.syntax.tree import (
    Apply,
    Expr,
    Item,
    Lambda,
    ListLit,
    Role,
    Select,
    Source,
    unwrap_parens,
    with_leading,
)


def with_marks(value: Expr, winners: list[Definition], context: Context) -> Item:
    """Wrap the value in its winning marks. Those that must be comments become the item's notes."""
    if all(winner.marks is NO_MARKS for winner in winners):
        return Item(value)
    marks = winners[-1].marks
    priority = NORMAL_PRIORITY if marks.recursive else marks.priority
    has_one_order = all(winner.marks.order == marks.order for winner in winners)
    order = marks.order if has_one_order else NORMAL_ORDER
    calls = list(marks.conditions)
    if context.dialect.consumer is not Consumer.NIX:
        priority_calls = [winner.marks.priority_call for winner in winners]
        for call in list(filter(None, priority_calls))[-1:]:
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
    """Give different priorities to values that the module system would reject as a conflict.

    Each group becomes one item of a `mkMerge`. Where two have the same priority, the lower layer's
    gets a weaker one: `mkMerge [ (mkOverride 101 a) (mkIf c b) ]`. Weakening the lower, and not
    raising the higher, lets a later merge override both as usual.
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
                    "mkOverride", [definition for group in groups for definition in group], context
                )
                call = build.call(function, context.run.snippet(str(taken)), group[-1].value)
                group[-1].marks = replace(group[-1].marks, priority=taken, priority_call=call)
    certain = [group[-1].marks.priority for group in groups if not group[-1].marks.conditions]
    if certain:
        for group in groups:
            for definition in group:
                definition.overridden = group[-1].marks.priority > min(certain)


def join_by_mk_merge(sets: list[Expr], definitions: list[Definition], context: Context) -> Expr:
    """Build `lib.mkMerge [ ONE ANOTHER ]`."""
    return mk_merge(list(map(Item, sets)), definitions, context)


def mk_merge(items: list[Item], definitions: list[Definition], context: Context) -> Expr:
    """Build `lib.mkMerge [ ... ]` of items that may have comments."""
    near = items[0].value
    items = [Item(unwrap_parens(item.value), item.notes) for item in items]
    listed = ListLit(near.source, near.start, near.start, items)
    return build.call(library_function("mkMerge", definitions, context), listed)


def library_function(name: str, definitions: list[Definition], context: Context) -> Expr:
    """Build a reference to `lib.NAME`, and report a conflict if the file has no way to reach it.

    A module gets `lib` as an argument. Another file uses the `lib` that its layers' own marks use,
    or else that of nixpkgs.
    """
    if context.dialect.consumer is Consumer.MODULES:
        return build.select(context.run.need("lib", Role.ARGUMENT), name)
    marks = [call for definition in definitions for call in definition.marks.calls]
    elsewhere: list[Apply] = []  # these come last, since their `lib` may be out of reach here
    for definition in definitions:
        for call in filter(is_property, definition.source.calls):
            (marks if call.start <= definition.start < call.end else elsewhere).append(call)
    libraries = chain(
        (library_of(call.function) for call in marks),
        map(_lib_of, context.run.sources),
        (library_of(call.function) for call in elsewhere),
    )
    if library := next(filter(None, libraries), None):
        return build.select(with_leading(library, ()), name)
    if not (marks or elsewhere):
        context.conflict(
            definitions,
            "has to be left to the module system, and the file has no `lib` to do that with.",
            "Give the file the argument `pkgs` or `lib`, or write out what is computed.",
        )
    return build.word(definitions[0].value, name)


def _lib_of(source: Source) -> Expr | None:
    """Refer to nixpkgs' `lib` through an argument of the file, or of a flake's `outputs`."""
    outputs = entries_of(source.root).at("outputs") if source.root else []
    function = resolved(outputs[0].value) if outputs else source.root and resolved(source.root)
    if type(function) is not Lambda:
        return None
    arguments = {formal.binder.name: formal.binder for formal in function.formals or ()}
    for name in (*arguments, *inputs_of(source)):
        if address_of(source, name).is_nixpkgs if outputs else name == "pkgs":
            if name in arguments:
                return build.select(build.reference(arguments[name]), "lib")
            if function.whole.name not in ("", "_"):
                return build.select(build.reference(function.whole), name, "lib")
    return build.reference(arguments["lib"]) if "lib" in arguments else None
