"""Lines up the layers' `let`, `with` and `assert`, as the wrappers of the output."""

from collections.abc import Hashable

from resolvers.model.row import Row, helpers_of
from resolvers.model.run import Run
from resolvers.ordering import numbered, weave
from resolvers.syntax import build
from resolvers.syntax.comments import Comments
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import (
    Assert,
    Binding,
    Expr,
    Let,
    Scope,
    Select,
    SetLit,
    Var,
    With,
    Wrapper,
    led,
    unparenthesised,
)
from resolvers.syntax.walk import variables_in


class Frame:
    """One wrapper of the output: the layers' wrappers that it stands for, and its helpers."""

    def __init__(self, wrappers: list[Wrapper]) -> None:
        self.wrappers = wrappers
        self.sets = list(filter(None, map(helpers_of, wrappers)))
        self.bindings = [binding for each in self.sets for binding in each.fields.values()]
        self.entries: list[Binding] = []


def line_up(rows: list[Row], run: Run) -> tuple[list[Frame], Comments]:
    """The frames, outermost first, and the comments of each `with` that is not among them.

    Of the `with`s whose keys are unknown only one layer's can stay. The first frame is an empty
    `let`, for helpers that have to move up.
    """
    opener = _opener(rows)
    alike: dict[Hashable, list[Wrapper]] = {}
    orders, dropped = [], []
    for row in rows:
        order: list[Hashable] = []
        keys = numbered(_kind(wrapper, run) for wrapper in row.wrappers)
        for key, wrapper in list(zip(keys, row.wrappers, strict=True)):
            is_other = row is not opener and key not in alike
            if is_other and type(wrapper) is With and wrapper.scope.known is None:
                dropped.append(wrapper.lead)
                if let := _helper_for(wrapper, run):
                    row.wrappers.append(let)
                    alike[let] = [let]
                    order.append(let)
            else:
                alike.setdefault(key, []).append(wrapper)
                order.append(key)
        orders.append(order)
    return [Frame([]), *(Frame(alike[key]) for key in weave(orders))], distinct(dropped)


def users_in(frames: list[Frame]) -> list[tuple[Expr, int]]:
    """What each `with` opens and each `assert` tests, with the last `let` that it can see."""
    users: list[tuple[Expr, int]] = []
    last_let = 0
    for index, frame in enumerate(frames):
        top = frame.wrappers[-1] if frame.wrappers and not frame.sets else None
        if type(top) is With:
            users.append((top.environment, last_let))
        elif type(top) is Assert:
            users.append((top.condition, last_let))
        else:
            last_let = index
    return users


def nest(frames: list[Frame], body: Expr) -> Expr:
    for frame in reversed(frames):
        if frame.wrappers or frame.entries:
            body = _around(body, frame)
    return body


def _around(body: Expr, frame: Frame) -> Expr:
    lead = distinct([each.lead for each in (*frame.wrappers, *frame.sets)])
    near, top = (frame.wrappers[0], frame.wrappers[-1]) if frame.wrappers else (body, None)
    top = frame.wrappers[0] if top and near.source.is_kept else top
    span, origin = (near.source, near.start, near.start), top and build.as_read(near)
    if type(top) is Assert:
        return Assert(*span, body, top.condition, lead=lead, origin=origin)
    if type(top) is With and not frame.sets:
        scopes = [each.scope for each in frame.wrappers if type(each) is With]
        known = {name for scope in scopes for name in scope.known or ()}
        scope = Scope(None, environment=top.environment)
        scope.known = None if top.scope.known is None else known
        return With(*span, body, top.environment, scope, lead=lead, origin=origin)
    tail = distinct([each.tail for each in frame.sets])
    if not frame.entries:
        return led(body, lead + tail + body.lead)
    fields: dict[object, Binding] = {entry: entry for entry in frame.entries}
    written = build.as_read(frame.sets[0]) if frame.sets else None
    helpers = SetLit(*span, fields, Scope(None), tail, origin=written)
    if type(top) is With:
        names = {str(entry.name): entry.binder for entry in frame.entries if entry.binder}
        scope = Scope(None, names=names, environment=helpers, known=names)
        return With(*span, body, helpers, scope, lead=lead, origin=origin)
    return Let(*span, body, helpers, lead=lead, origin=origin)


def _helper_for(dropped: With, run: Run) -> Let | None:
    """A name for what `with import ... { };` opened, to qualify its names with."""
    if isinstance(unparenthesised(dropped.environment), Var | Select):
        return None
    binding = build.helper(run.fresh_name("opened", dropped.source), dropped.environment)
    dropped.scope.environment = build.use(binding)
    return build.let([binding], dropped.body)


def _opener(rows: list[Row]) -> Row | None:
    """The row whose `with`s stay: the kept layer's, or else the lowest that relies on any."""
    if rows[0].definition.written.source.is_kept:
        return rows[0]
    has_with = [
        any(type(each) is With and each.scope.known is None for each in row.wrappers)
        for row in rows
    ]
    for row, opens in zip(rows, has_with, strict=True) if any(has_with) else ():
        value = row.definition.value
        if opens or any(
            variable.withs and variable.withs[0].start < value.start
            for variable in variables_in(value)
        ):
            return row
    return None


def _kind(wrapper: Wrapper, run: Run) -> Hashable:
    if type(wrapper) is Assert:
        return Assert, run.identities.of(wrapper.condition)
    if type(wrapper) is With and not wrapper.scope.names:
        return With, run.identities.of(wrapper.environment)
    return type(wrapper).__name__
