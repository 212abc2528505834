"""Lines up the layers' `let`, `with` and `assert`, as the wrappers of the output."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

from resolvers.merge import synthetic
from resolvers.merge.naming import fresh_name
from resolvers.merge.notes import distinct
from resolvers.merge.place import Run
from resolvers.merge.rows import Row, helpers_of
from resolvers.merge.weave import numbered, weave
from resolvers.merge.written import as_written, opening
from resolvers.printer import nodes
from resolvers.printer.nodes import Node
from resolvers.syntax.comments import Comments
from resolvers.syntax.tree import (
    Assert,
    Binding,
    Let,
    Select,
    Var,
    With,
    Wrapper,
    unparenthesised,
    variables_in,
)


@dataclass
class Frame:
    """One wrapper of the output, and the bindings that the layers have there."""

    node: nodes.Scoped
    bindings: list[Binding]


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
    spare = Frame(nodes.Helpers(Node(), []), [])
    return [spare, *(_frame(alike[key]) for key in weave(orders))], distinct(dropped)


def users_in(frames: list[Frame]) -> list[tuple[Node, int]]:
    """What each `with` opens and each `assert` tests, with the last `let` that it can see."""
    users: list[tuple[Node, int]] = []
    last_let = 0
    for index, frame in enumerate(frames):
        if type(frame.node) is nodes.Helpers:
            last_let = index
        else:
            users.append((frame.node, last_let))
    return users


def nest(frames: list[Frame], body: Node) -> Node:
    for frame in reversed(frames):
        node = frame.node
        if type(node) is nodes.Helpers and not node.entries:
            body.lead = node.lead + node.tail + body.lead
        else:
            node.body, body = body, node
    return body


def _helper_for(dropped: With, run: Run) -> Let | None:
    """A name for what `with import ... { };` opened, to qualify its names with."""
    if isinstance(unparenthesised(dropped.environment), Var | Select):
        return None
    binding = synthetic.helper(fresh_name("opened", dropped.source, run), dropped.environment)
    dropped.scope.environment = synthetic.variable(binding)
    return synthetic.let([binding], dropped.body)


def _opener(rows: list[Row]) -> Row | None:
    """The row whose `with`s stay: the lowest that relies on any."""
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


def _frame(wrappers: list[Wrapper]) -> Frame:
    node: nodes.Scoped
    top, unset = wrappers[-1], Node()
    sets = list(filter(None, map(helpers_of, wrappers)))
    if type(top) is Assert:
        node = nodes.Assertion(unset, as_written(top.condition))
    elif type(top) is With and not sets:
        node = opening(top, unset)
        if node.known is not None:
            withs = [each for each in wrappers if type(each) is With]
            node.known = {name for each in withs for name in each.scope.known or ()}
    else:
        node = nodes.Helpers(unset, [], type(top) is With, distinct(each.tail for each in sets))
    node.lead = distinct([*(each.lead for each in wrappers), *(each.lead for each in sets)])
    return Frame(node, [binding for each in sets for binding in each.fields.values()])
