"""Merges the `let`, `with` and `assert` that layers put around a value."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from resolvers.define.wrappers import peel
from resolvers.merge.scopes.helpers import needed_helpers, unite_helpers
from resolvers.merge.scopes.nesting import line_up, nest, users_in
from resolvers.model.definition import Definition, printed_of
from resolvers.model.place import Place
from resolvers.model.row import Row
from resolvers.model.run import Run
from resolvers.model.schema import Shares
from resolvers.model.stack import Helper, Stack
from resolvers.ordering import weave
from resolvers.syntax.notes import comments_only_in, distinct, unite
from resolvers.syntax.tree import Binding, Expr, led

Merge = Callable[[list[Definition], Place], Expr]


def in_wrappers(definitions: list[Definition], place: Place, merge: Merge) -> Expr:
    """Merge the definitions' wrappers, around what `merge` makes of their contents."""
    rows = [peel(each) for each in definitions]
    if not any(row.wrappers for row in rows):
        return merge(definitions, place)
    share = place.schema.share or place.dialect.share
    stack = stack_of(rows, share(rows, place) if share else {}, place)
    return around(stack, place, lambda: merge(definitions, place))


def stack_of(rows: list[Row], shares: Shares, place: Place) -> Stack:
    return Stack(rows, shares, unite_helpers(rows, shares, place.run.identities))


def merge_helper(
    helper: Helper,
    place: Place,
    guests: Sequence[Definition] = (),
    users: Sequence[Definition] = (),
) -> None:
    """Give the helper a value merged from its own bindings and from `guests`."""
    for binder in helper.binders:
        binder.shared = True
    top = helper.entry = helper.bindings[-1]  # taken, should its value lead back to it
    user_in = {each.rank: each for each in users}
    own = [Definition.of(b, user_in.get(b.value.source.rank)) for b in helper.bindings]
    for definition, binding in zip(own, helper.bindings, strict=True):
        definition.notes = place.run.moves.notes_of(binding)
    borrowed = [Definition.of(b) for b in helper.share.borrowed] if helper.share else []
    for each in borrowed:
        each.notes = own[0].notes
    definitions = borrowed + sorted([*own, *guests], key=lambda each: each.rank)
    new = place.engine.merge_attribute(definitions, place)
    helper.entry = Binding(
        top.name, new.value, new.start, new.notes, new.inherits, top.binder, None, new.marked
    )


def around(stack: Stack, place: Place, merge_body: Callable[[], Expr]) -> Expr:
    outer, place.stack = place.stack, stack
    body = merge_body()
    for binding, share in stack.shares.items():
        helper = stack.helper_of.get(binding)
        if helper and not helper.entry:
            inside = place.at(share.path, share.schema)
            inside.is_helper = True
            merge_helper(helper, inside)
    place.stack = outer
    return _wrap(stack, body, place.run)


def _wrap(stack: Stack, body: Expr, run: Run) -> Expr:
    frames, comments = line_up(stack.rows, run)
    for index, frame in reversed(list(enumerate(frames))):
        for binding in frame.bindings:
            stack.helper_of.setdefault(binding, Helper([binding], None)).frame = index
    helpers = weave([stack.helper_of[b] for b in row.bindings] for row in stack.rows)
    notes_of, inlined = run.moves.notes_of, run.moves.inlined
    for helper in helpers:
        if helper.entry is None:
            top = printed_of(helper.bindings)
            notes = unite([notes_of(b) for b in helper.bindings])
            unprinted = (b.value for b in helper.bindings if b is not top)
            if inner := distinct(comments_only_in(each, top.value) for each in unprinted):
                notes = replace(notes, before=notes.before + inner)
            helper.entry = top if notes is top.notes else replace(top, notes=notes)

    needed = set(helpers)
    if helpers and (len(run.sources) > 1 or inlined):
        needed = needed_helpers(helpers, [(body, len(frames)), *users_in(frames)], run)
    for helper in helpers:
        if helper in needed and helper.entry:
            frames[helper.frame].entries.append(helper.entry)
        elif helper.share or not inlined.isdisjoint(helper.binders):
            # Its value lives on where it was used, so its comments are not overridden.
            comments += distinct(notes_of(b).before + notes_of(b).after for b in helper.bindings)
    return nest(frames, led(body, distinct([body.lead, comments])))
