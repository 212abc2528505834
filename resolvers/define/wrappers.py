"""Takes the `let`, `with` and `assert` off a value."""

from resolvers.model.definition import Definition
from resolvers.model.row import Row
from resolvers.syntax.tree import Wrapper, opened


def peel(definition: Definition) -> Row:
    wrappers = []
    value = opened(definition.value)
    while isinstance(value, Wrapper):
        wrappers.append(value)
        value = opened(value.body)
    definition.value = value
    return Row(definition, wrappers)
