"""Decides how the layers' `let`, `with` and `assert` nest around a merged value, and builds them.

    with pkgs; let a = 1; in X    and    let b = 2; in Y
    give    with pkgs; let a = 1; b = 2; in XY

Each scope of the result is a `Frame`. The layers' first `let`s share a frame, as do their second
ones, and so do equal `with`s and equal `assert`s. Each layer's order of scopes is kept.

A *layer* is one of the files that are merged, and a `ScopedDefinition` is one layer's value with
the `scopes` that stood around it. A `with` has a `scope`, whose `known` holds the names that it
brings in, or None if the text does not show them. Only `with rec { ... };` has `scope.names`, and
its bindings merge as a `let`'s do, though it shares a frame only with another `with rec`. Comments
are `leading` before a node, and `dangling` after the last binding of a set.
"""

from collections.abc import Hashable
from typing import TypeGuard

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
        self.bindings = [binding for literal in self.sets for binding in literal.fields.values()]
        self.entries: list[Binding] = []  # the merged bindings to print, which the caller fills in


def line_up(scoped_definitions: list[ScopedDefinition], run: Run) -> tuple[list[Frame], Comments]:
    """Make the frames, outermost first. Also return the comments of each `with` that is dropped.

    A `with` of a set whose names are unknown could capture another layer's variables, so only one
    layer's can stay. The others are dropped, and their variables are qualified later. The first
    frame is an empty `let`, for bindings that have to move outwards.

    This changes its input: a dropped `with` whose set has no name is pointed at a new `let`, which
    is appended to that layer's `scopes`.
    """
    keeper = _keeper_of_withs(scoped_definitions)
    alike: dict[Hashable, list[EnclosingScope]] = {}
    orders, dropped = [], []
    for scoped in scoped_definitions:
        order: list[Hashable] = []
        keys = numbered(_kind(enclosing, run) for enclosing in scoped.scopes)
        for key, enclosing in list(zip(keys, scoped.scopes, strict=True)):
            is_new_from_another_layer = scoped is not keeper and key not in alike
            if is_new_from_another_layer and _opens_unknown_names(enclosing):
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
    """List the *users* of `let` bindings: the set of each `with` and the test of each `assert`.

    Each comes with the index of the innermost `let` frame around it.
    """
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
    """Wrap the body in the frames, of which the first ends up outermost."""
    for frame in reversed(frames):
        if frame.scopes or frame.entries:
            body = _around(body, frame)
    return body


def _around(body: Expr, frame: Frame) -> Expr:
    """Wrap the body in one frame's `let`, `with` or `assert`. A `let` left empty is omitted."""
    leading = distinct([node.leading for node in (*frame.scopes, *frame.sets)])
    # The new node takes its position from `near`, and its kind and its head from `top`. That is the
    # highest layer's scope, or the lowest layer's if the result is an edit of that layer's text.
    near = frame.scopes[0] if frame.scopes else body
    top = frame.scopes[0 if near.source.policy.keeps_text else -1] if frame.scopes else None
    span = (near.source, near.start, near.start)
    origin = top and build.as_read(near)
    if type(top) is Assert:
        return Assert(*span, body, top.condition, leading=leading, origin=origin)
    if type(top) is With and not frame.sets:
        scopes = [enclosing.scope for enclosing in frame.scopes if type(enclosing) is With]
        known = {name for scope in scopes for name in scope.known or ()}
        scope = Scope(None, environment=top.environment)
        scope.known = None if top.scope.known is None else known
        return With(*span, body, top.environment, scope, leading=leading, origin=origin)
    dangling = distinct([literal.dangling for literal in frame.sets])
    if not frame.entries:
        return with_leading(body, leading + dangling + body.leading)
    # Two entries may have one name until one of them is renamed, so each is its own key.
    fields: dict[object, Binding] = {entry: entry for entry in frame.entries}
    written = build.as_read(frame.sets[0]) if frame.sets else None
    let_bindings = SetLit(*span, fields, Scope(None), dangling, origin=written)
    if type(top) is With:
        names = {str(entry.name): entry.binder for entry in frame.entries if entry.binder}
        scope = Scope(None, names=names, environment=let_bindings, known=names)
        return With(*span, body, let_bindings, scope, leading=leading, origin=origin)
    return Let(*span, body, let_bindings, leading=leading, origin=origin)


def _binding_for(dropped: With, run: Run) -> Let | None:
    """Bind the set of a dropped `with import ... { };` to a new name, and return that `let`.

    The `with` is changed to refer to the name, so that its variables become `name.variable`. A set
    such as `pkgs` has a name already, and gives None.
    """
    if isinstance(strip_parens(dropped.environment), Var | Select):
        return None
    binding = build.let_binding(run.fresh_name("opened", dropped.source), dropped.environment)
    dropped.scope.environment = build.use(binding)
    return build.let([binding], dropped.body)


def _keeper_of_withs(scoped_definitions: list[ScopedDefinition]) -> ScopedDefinition | None:
    """Choose the layer whose `with`s stay.

    That is the layer whose text the result is an edit of, or else the lowest that relies on any.
    """
    if scoped_definitions[0].definition.source.policy.keeps_text:
        return scoped_definitions[0]
    for scoped in scoped_definitions:
        value = scoped.definition.value
        # A layer also relies on a `with` that stands further out, before this value starts.
        starts = (variable.withs[0].start for variable in variables_in(value) if variable.withs)
        if any(map(_opens_unknown_names, scoped.scopes)) or any(at < value.start for at in starts):
            return scoped
    return None


def _opens_unknown_names(enclosing: EnclosingScope) -> TypeGuard[With]:
    """Whether the scope is a `with` of a set whose names the text does not show."""
    return type(enclosing) is With and enclosing.scope.known is None


def _kind(enclosing: EnclosingScope, run: Run) -> Hashable:
    """Make a key that is equal for the scopes of different layers that can share a frame."""
    if type(enclosing) is Assert:
        return Assert, run.identities.of(enclosing.condition)
    if type(enclosing) is With and not enclosing.scope.names:
        return With, run.identities.of(enclosing.environment)
    return type(enclosing).__name__
