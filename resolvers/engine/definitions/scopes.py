"""Takes the `let`, `with` and `assert` off a value, so that what is inside them can be merged.

`let a = 1; in with pkgs; [ git ]` gives the value `[ git ]`, and the two scopes around it.
"""

from resolvers.engine.model.definition import Definition
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.syntax.tree import EnclosingScope, unwrap_parens


def peel(definition: Definition) -> ScopedDefinition:
    """Leave the definition with the value inside its enclosing scopes, and return those too."""
    scopes = []
    value = unwrap_parens(definition.value)
    while isinstance(value, EnclosingScope):
        scopes.append(value)
        value = unwrap_parens(value.body)
    definition.value = value
    return ScopedDefinition(definition, scopes)
