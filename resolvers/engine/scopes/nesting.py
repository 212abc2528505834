"""Lines up the layers' `let`, `with` and `assert`, and nests them around the merged value."""

from collections.abc import Hashable

from resolvers.common.ordering import numbered, weave
from resolvers.engine.model.run import Run
from resolvers.engine.model.scoped import ScopedDefinition, let_bindings_of
from resolvers.syntax import build
from resolvers.syntax.comments import Comments
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import (
    Assert,
    Binding,
    EnclosingScope,
    Expr,
    Let,
    Scope,
    Select,
    SetLit,
    Var,
    With,
    strip_parens,
    with_leading,
)
from resolvers.syntax.walk import variables_in


class Frame:
    """One enclosing scope of the output: the layers' scopes that it merges, and its bindings."""

    def __init__(self, scopes: list[EnclosingScope]) -> None:
        self.scopes = scopes
        self.sets = list(filter(None, map(let_bindings_of, scopes)))
        self.bindings = [binding for each in self.sets for binding in each.fields.values()]
        self.entries: list[Binding] = []


def line_up(scoped_definitions: list[ScopedDefinition], run: Run) -> tuple[list[Frame], Comments]:
    """Make the frames, outermost first. Also return the comments of each `with` that is dropped.

    Of the `with`s whose keys are unknown, only one layer's can stay. The first frame is an empty
    `let`, for bindings that have to be hoisted.
    """
    opener = _keeper_of_withs(scoped_definitions)
    alike: dict[Hashable, list[EnclosingScope]] = {}
    orders, dropped = [], []
    for scoped in scoped_definitions:
        order: list[Hashable] = []
        keys = numbered(_kind(enclosing, run) for enclosing in scoped.scopes)
        for key, enclosing in list(zip(keys, scoped.scopes, strict=True)):
            is_other = scoped is not opener and key not in alike
            if is_other and type(enclosing) is With and enclosing.scope.known is None:
                dropped.append(enclosing.leading)
                if let := _binding_for(enclosing, run):
                    scoped.scopes.append(let)
                    alike[let] = [let]
                    order.append(let)
            else:
                alike.setdefault(key, []).append(enclosing)
                order.append(key)
        orders.append(order)
    return [Frame([]), *(Frame(alike[key]) for key in weave(orders))], distinct(dropped)


def users_in(frames: list[Frame]) -> list[tuple[Expr, int]]:
    """List the set of each `with` and the test of each `assert`, with the last `let` it sees."""
    users: list[tuple[Expr, int]] = []
    last_let = 0
    for index, frame in enumerate(frames):
        top = frame.scopes[-1] if frame.scopes and not frame.sets else None
        if type(top) is With:
            users.append((top.environment, last_let))
        elif type(top) is Assert:
            users.append((top.condition, last_let))
        else:
            last_let = index
    return users


def nest(frames: list[Frame], body: Expr) -> Expr:
    for frame in reversed(frames):
        if frame.scopes or frame.entries:
            body = _around(body, frame)
    return body


def _around(body: Expr, frame: Frame) -> Expr:
    leading = distinct([each.leading for each in (*frame.scopes, *frame.sets)])
    near, top = (frame.scopes[0], frame.scopes[-1]) if frame.scopes else (body, None)
    top = frame.scopes[0] if top and near.source.policy.keeps_text else top
    span, origin = (near.source, near.start, near.start), top and build.as_read(near)
    if type(top) is Assert:
        return Assert(*span, body, top.condition, leading=leading, origin=origin)
    if type(top) is With and not frame.sets:
        scopes = [each.scope for each in frame.scopes if type(each) is With]
        known = {name for scope in scopes for name in scope.known or ()}
        scope = Scope(None, environment=top.environment)
        scope.known = None if top.scope.known is None else known
        return With(*span, body, top.environment, scope, leading=leading, origin=origin)
    dangling = distinct([each.dangling for each in frame.sets])
    if not frame.entries:
        return with_leading(body, leading + dangling + body.leading)
    fields: dict[object, Binding] = {entry: entry for entry in frame.entries}
    written = build.as_read(frame.sets[0]) if frame.sets else None
    let_bindings = SetLit(*span, fields, Scope(None), dangling, origin=written)
    if type(top) is With:
        names = {str(entry.name): entry.binder for entry in frame.entries if entry.binder}
        scope = Scope(None, names=names, environment=let_bindings, known=names)
        return With(*span, body, let_bindings, scope, leading=leading, origin=origin)
    return Let(*span, body, let_bindings, leading=leading, origin=origin)


def _binding_for(dropped: With, run: Run) -> Let | None:
    """Bind the set of a dropped `with import ... { };` to a name, to qualify its variables by."""
    if isinstance(strip_parens(dropped.environment), Var | Select):
        return None
    binding = build.let_binding(run.fresh_name("opened", dropped.source), dropped.environment)
    dropped.scope.environment = build.use(binding)
    return build.let([binding], dropped.body)


def _keeper_of_withs(scoped_definitions: list[ScopedDefinition]) -> ScopedDefinition | None:
    """Choose whose `with`s stay: the kept layer's, or else the lowest that relies on any."""
    if scoped_definitions[0].definition.source.policy.keeps_text:
        return scoped_definitions[0]
    has_with = [
        any(type(each) is With and each.scope.known is None for each in scoped.scopes)
        for scoped in scoped_definitions
    ]
    if any(has_with):
        for scoped, opens in zip(scoped_definitions, has_with, strict=True):
            value = scoped.definition.value
            if opens or any(
                variable.withs and variable.withs[0].start < value.start
                for variable in variables_in(value)
            ):
                return scoped
    return None


def _kind(enclosing: EnclosingScope, run: Run) -> Hashable:
    if type(enclosing) is Assert:
        return Assert, run.identities.of(enclosing.condition)
    if type(enclosing) is With and not enclosing.scope.names:
        return With, run.identities.of(enclosing.environment)
    return type(enclosing).__name__
