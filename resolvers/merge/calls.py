"""Merges the calls whose arguments a merger declares to be configuration."""

from collections.abc import Hashable
from dataclasses import dataclass

from resolvers.merge.definition import Definition
from resolvers.merge.notes import distinct
from resolvers.merge.place import Place
from resolvers.merge.record import names_of
from resolvers.merge.schema import Call, Schema
from resolvers.merge.written import as_written
from resolvers.printer import nodes
from resolvers.printer.nodes import Node
from resolvers.syntax.tree import Apply, Expr, Select, opened, unparenthesised


@dataclass
class FoundCall:
    """`suffix` is what is selected from the result or applied to it, outermost first."""

    call: Call
    identity: Hashable
    apply: Apply
    suffix: list[Select | Apply]


@dataclass
class Invocation:
    """What one layer passes to a call. It has no `found` if the layer does not make the call."""

    definition: Definition
    arguments: list[Expr]
    found: FoundCall | None = None


def find_call(expr: Expr, schema: Schema) -> FoundCall | None:
    suffix: list[Select | Apply] = []
    while schema.calls:
        expr = unparenthesised(expr)
        if type(expr) is Apply:
            for call in schema.calls:
                identity = call.identify(expr) if call.takes_suffix or not suffix else None
                if identity is not None:
                    return FoundCall(call, (call, identity), expr, suffix)
            suffix.append(expr)
            expr = expr.function
        elif type(expr) is Select and not expr.default and all(type(x) is str for x in expr.names):
            suffix.append(expr)
            expr = expr.base
        else:
            break
    return None


def merge_calls(call: Call, invocations: list[Invocation], place: Place) -> Node:
    """The highest layer that makes the call chooses the function and the other arguments."""
    arguments = [
        place.within(schema).merge([x.definition.part(x.arguments[n]) for x in invocations])
        for n, schema in enumerate(call.arguments)
    ]
    made = [each.found for each in invocations if each.found]
    if not made:
        return arguments[-1]
    prefer = call.preference
    chosen = max(reversed(made), key=lambda found: prefer(found.apply)) if prefer else made[-1]
    _warn_of_lost_suffixes(invocations, chosen, place)
    others = chosen.apply.arguments[: -len(arguments) or None]
    return _with_suffix(
        nodes.Call(as_written(chosen.apply.function), [*map(as_written, others), *arguments]),
        chosen,
        made,
    )


def _with_suffix(node: Node, chosen: FoundCall, made: list[FoundCall]) -> Node:
    for step in reversed(chosen.suffix):
        if isinstance(step, Select):
            node = nodes.Selection(node, tuple(map(str, step.names)))
        else:
            node = nodes.Call(node, [as_written(argument) for argument in step.arguments])
    inner = [
        opened(step.base if isinstance(step, Select) else step.function)
        for found in made
        for step in found.suffix
    ]
    outer = [(found.suffix or [found.apply])[0] for found in made]
    node.lead = distinct(expr.lead for expr in (*outer, *inner))
    return node


def _warn_of_lost_suffixes(invocations: list[Invocation], chosen: FoundCall, place: Place) -> None:
    def selected(found: FoundCall) -> list[object]:
        return [step.names for step in found.suffix if isinstance(step, Select)]

    lost = [x.definition for x in invocations if x.found and selected(x.found) != selected(chosen)]
    if lost:
        place.warn(f"no longer uses the call's result in the way of {names_of(lost)}.")
