"""Takes the `let`, `with` and `assert` off a value."""

from __future__ import annotations

from dataclasses import dataclass

from resolvers.merge.definition import Definition
from resolvers.syntax.tree import (
    Binding,
    Let,
    SetLit,
    With,
    Wrapper,
    opened,
)


@dataclass(eq=False)
class Row:
    """One definition's wrappers, outermost first. The definition now holds what was inside."""

    definition: Definition
    wrappers: list[Wrapper]

    @property
    def bindings(self) -> list[Binding]:
        sets = filter(None, map(helpers_of, self.wrappers))
        return [binding for helpers in sets for binding in helpers.fields.values()]


def peel(definition: Definition) -> Row:
    wrappers = []
    value = opened(definition.value)
    while isinstance(value, Wrapper):
        wrappers.append(value)
        value = opened(value.body)
    definition.value = value
    return Row(definition, wrappers)


def helpers_of(wrapper: Wrapper) -> SetLit | None:
    if type(wrapper) is Let:
        return wrapper.helpers
    literal = opened(wrapper.environment) if type(wrapper) is With and wrapper.scope.names else None
    return literal if type(literal) is SetLit else None
