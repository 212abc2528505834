"""Writes the marks of the winning definitions back around their merged value.

A *mark* is a priority, an order or a condition. Where a module system reads the file, it is written
as a call: `lib.mkIf c (lib.mkForce 1)`. Elsewhere `mkForce` would break the value, so a priority or
an order is written as a comment, `# merge: force`, which a later merge reads.

A `Definition` is the value that one merged file (a *layer*) gives to an attribute. Its `marks`
hold the numbers, and in `priority_call`, `order_call` and `conditions` the calls that gave them.
The lower priority number wins, and then the *stronger* layer: the higher, or a person's project.
`Consumer.NIX` means that no module system reads the file, and `Consumer.MODULES` that the file is
itself a module.
"""

from dataclasses import replace
from itertools import chain, groupby

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import address_of, inputs_of
from resolvers.analysis.lookup import library_of, resolved
from resolvers.engine.definitions.marks import mark_comment
from resolvers.engine.definitions.properties import is_property
from resolvers.engine.model.definition import NORMAL_ORDER, NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Consumer, Context
from resolvers.engine.priorities import conditions_of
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
    marks = winners[-1].marks
    # A recursive priority has been handed down to the values inside the set, and is written there.
    priority = NORMAL_PRIORITY if marks.recursive else marks.priority
    has_one_order = all(winner.marks.order == marks.order for winner in winners)
    order = marks.order if has_one_order else NORMAL_ORDER
    calls = list(marks.conditions)
    if context.dialect.consumer is not Consumer.NIX:
        # A number that is written as a call is reset to normal, so that it gets no comment too.
        priority_calls = [winner.marks.priority_call for winner in winners]
        if last_priority_call := next(filter(None, reversed(priority_calls)), None):
            calls.append(last_priority_call)
            priority = NORMAL_PRIORITY
        if marks.order_call:
            calls.append(marks.order_call)
            order = NORMAL_ORDER
    if calls and type(value) is Select and value.default and not value.is_multiline:
        # Have `a.x or b.x` printed anew, which puts it in parentheses. A variable that renaming
        # turns into that form gets them too, so both look the same.
        value = build.rebuilt(value)
    for call in reversed(calls):
        value = build.call(call.function, *call.arguments[:-1], value, like=call)
    comments = []
    if priority != NORMAL_PRIORITY:
        comments.append(mark_comment("priority", priority))
    if order != NORMAL_ORDER:
        comments.append(mark_comment("order", order))
    return Item(value, Notes(tuple(comments)))


def let_the_strongest_win(groups: list[list[Definition]], context: Context) -> None:
    """Give different priorities to values that the module system would reject as a conflict.

    Each group becomes one item of a `mkMerge`. Where two have the same priority, the weaker
    layer's gets a weaker one: `mkMerge [ (mkOverride 101 a) (mkIf c b) ]`. Weakening that one, and
    not raising the other, lets a later merge override both as usual.

    The definitions are changed in place: their marks, and whether they are `overridden`.
    """
    tops = [group[-1] for group in groups]
    identity_of = context.run.identities.of
    if len({identity_of(top.value) for top in tops}) == 1:
        return
    # An earlier `add` may have put a template's value into the project, with a weaker priority.
    said = {top: (conditions_of(top, context), identity_of(top.value)) for top in tops}
    owned = {said[top] for top in tops if top.source.policy.wins and top.marks.in_merge}
    tops = [top for top in tops if top.source.policy.wins or said[top] not in owned]
    # Go from the best priority to the worst, and within one from the strongest layer down. Each
    # step is assigned a greater number than the step before it.
    definitions = list(chain(*groups))
    tops.sort(key=_precedence)
    assigned = tops[0].marks.priority - 1
    for (priority, _), alike in groupby(tops, _precedence):
        assigned = max(priority, assigned + 1)
        if assigned != priority:
            for top in alike:
                call = mk_override(assigned, top.value, definitions, context)
                top.marks = replace(top.marks, priority=assigned, priority_call=call)
    # A group without `mkIf` always applies, so whatever is weaker than it can be dropped.
    best = min((top.marks.priority for top in tops if not top.marks.conditions), default=assigned)
    for group in groups:
        for definition in group:
            definition.overridden = group[-1] not in tops or group[-1].marks.priority > best


def _precedence(definition: Definition) -> tuple[int, int]:
    return definition.marks.priority, -definition.source.strength


def mk_override(
    priority: int, value: Expr, definitions: list[Definition], context: Context
) -> Apply:
    """Build `lib.mkOverride PRIORITY VALUE`, with a `lib` that these definitions can reach."""
    function = _library_function("mkOverride", definitions, context)
    return build.call(function, context.run.snippet(str(priority)), value)


def join_by_mk_merge(sets: list[Expr], definitions: list[Definition], context: Context) -> Expr:
    """Build `lib.mkMerge [ ONE ANOTHER ]`."""
    return mk_merge(list(map(Item, sets)), definitions, context)


def mk_merge(items: list[Item], definitions: list[Definition], context: Context) -> Expr:
    """Build `lib.mkMerge [ ... ]` of items that may have comments."""
    near = items[0].value
    items = [Item(unwrap_parens(item.value), item.notes) for item in items]
    listed = ListLit(near.source, near.start, near.start, items)
    return build.call(_library_function("mkMerge", definitions, context), listed)


def _library_function(name: str, definitions: list[Definition], context: Context) -> Expr:
    """Build a reference to `lib.NAME`, and report a conflict if the file has no way to reach it.

    A module gets `lib` as an argument. Another file uses the `lib` that its layers' own marks use,
    or else that of nixpkgs, or else one that its merger defines.
    """
    if context.dialect.consumer is Consumer.MODULES:
        return build.select(context.run.need("lib", Role.ARGUMENT), name)
    # Calls such as `lib.mkIf` on or around the definitions show a `lib` that is in scope here.
    nearby = [call for definition in definitions for call in definition.marks.calls]
    elsewhere: list[Apply] = []  # these come last, since their `lib` may be out of reach here
    for definition in definitions:
        for call in filter(is_property, definition.source.calls):
            (nearby if call.start <= definition.start < call.end else elsewhere).append(call)
    libraries = chain(
        (library_of(call.function) for call in nearby),
        map(_lib_of, context.run.sources),
        (library_of(call.function) for call in elsewhere),
    )
    if library := next(filter(None, libraries), None):
        return build.select(with_leading(library, ()), name)
    if not (nearby or elsewhere):
        if context.run.may_define_lib:
            return build.select(context.run.need("lib", Role.LET), name)
        context.conflict(
            definitions,
            "has to be left to the module system, and the file has no `lib` to do that with.",
            "Give the file the argument `pkgs` or `lib`, or write out what is computed.",
        )
    # The layers write such functions with no `lib.` before them, or a conflict has been reported.
    return build.word(definitions[0].value, name)


def _lib_of(source: Source) -> Expr | None:
    """Refer to nixpkgs' `lib` through an argument of the file, or of a flake's `outputs`."""
    outputs = entries_of(source.root).at("outputs") if source.root else []
    function = resolved(outputs[0].value) if outputs else source.root and resolved(source.root)
    if type(function) is not Lambda:
        return None
    arguments = {formal.binder.name: formal.binder for formal in function.formals or ()}
    for name in (*arguments, *inputs_of(source)):
        # A flake has nixpkgs as an input, and any other file as its argument `pkgs`.
        if address_of(source, name).is_nixpkgs if outputs else name == "pkgs":
            if name in arguments:
                return build.select(build.reference(arguments[name]), "lib")
            # `whole` is the `inputs` of `{ ... }@inputs:`, which gives `inputs.nixpkgs.lib`.
            if function.whole.name not in ("", "_"):
                return build.select(build.reference(function.whole), name, "lib")
    return build.reference(arguments["lib"]) if "lib" in arguments else None
