"""A flake's `inputs`."""

from collections.abc import Iterator, Mapping

from resolvers.define.properties import peek_priority
from resolvers.errors import ConflictError
from resolvers.meaning.lookup import resolved
from resolvers.merge.values import merge_by_shape
from resolvers.model.context import Context
from resolvers.model.definition import Definition, name_text
from resolvers.model.record import Problem
from resolvers.model.schema import Opaque, Schema
from resolvers.patterns import Path
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Binding, Expr, SetLit, Style

_BESIDE_THE_SOURCE = ("flake", "inputs")


def _merge_input(definitions: list[Definition], context: Context) -> Expr:
    """An input's source, be it `url`, `follows` or `type` and `owner`, is replaced as one."""
    sources = []
    for each in definitions:
        literal = resolved(each.value)
        fields = literal.fields.values() if type(literal) is SetLit else ()
        source = [b for b in fields if b.name not in _BESIDE_THE_SOURCE]
        if source := [
            binding for binding in source if binding not in context.run.rewrites.withdrawn
        ]:
            sources.append((min(peek_priority(b, each) for b in source), each, source))
    if sources:
        best, winner, winning = min(reversed(sources), key=lambda source: source[0])
        names = {binding.name for binding in winning}
        for priority, each, source in sources:
            lost = [context.withdraw(b, each) for b in source if b.name not in names]
            if lost and priority == best and context.run.settings.conflicts == "error":
                context.conflict([each, winner], "has different sources.")
    return merge_by_shape(definitions, context)


def check_follows(inputs: Mapping[object, Binding], context: Context) -> None:
    """Nix rejects inputs that follow each other in a circle."""
    follows = dict(_follows(inputs, ()))
    for start in follows if len(context.run.sources) > 1 else ():
        path = start
        passed: list[Path] = []
        while hop := next((path[:n] for n in range(1, len(path) + 1) if path[:n] in follows), None):
            context.run.budget.check_time()
            if hop in passed:
                sides = [Definition.of(follows[each][1]) for each in passed[passed.index(hop) :]]
                if len({each.rank for each in sides}) == 1:
                    break
                problem = Problem(
                    ("inputs", hop[0]),
                    "would follow itself once the layers are merged.",
                    sorted(sides, key=lambda each: each.rank),
                    "Give one of these inputs a `url`.",
                )
                raise context.run.record.error(ConflictError, [problem])
            passed.append(hop)
            path = follows[hop][0] + path[len(hop) :]


def _follows(
    inputs: Mapping[object, Binding], path: Path
) -> Iterator[tuple[Path, tuple[Path, Binding]]]:
    for each in inputs.values():
        fields = each.value.fields if type(each.value) is SetLit else {}
        own = (*path, name_text(each.name))
        if (follows := fields.get("follows")) and (target := literal_value(follows.value)):
            yield own, (tuple(target.split("/")), follows)
        if (inner := fields.get("inputs")) and type(inner.value) is SetLit:
            yield from _follows(inner.value.fields, own)


_INPUT: Schema = Schema(
    merge=_merge_input, by_name=lambda name: Schema(others=_INPUT) if name == "inputs" else None
)
INPUTS = Schema(
    opaque=Opaque.CONFLICTS,
    fields={"self": Schema()},  # it holds settings, and no source
    others=_INPUT,
    groups=True,
    leading=("self",),
    style=Style(braces=True),
)
