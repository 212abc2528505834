"""Takes the `let`, `with` and `assert` off a value, so that what is inside them can be merged.

For `let a = 1; in with pkgs; [ git ]`, the value is `[ git ]` and there are two scopes.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

from resolvers.engine.model.definition import Definition
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, EnclosingScope, Let, SetLit, With, unwrap_parens


@dataclass(slots=True, eq=False, repr=False)
class ScopedDefinition:
    """A definition, and the enclosing scopes that were taken off its value, outermost first."""

    definition: Definition
    scopes: list[EnclosingScope]

    @property
    def bindings(self) -> list[Binding]:
        """The bindings of all the `let`s and `with rec { }`s, outermost first."""
        sets = filter(None, map(let_bindings_of, self.scopes))
        return [binding for let_bindings in sets for binding in let_bindings.fields.values()]

    def unbind(self, moved: Collection[Binding]) -> None:
        """Remove these bindings from the scopes, since they are bound elsewhere from now on."""
        for index, enclosing in enumerate(self.scopes):
            if own := let_bindings_of(enclosing):
                fields = {
                    key: binding for key, binding in own.fields.items() if binding not in moved
                }
                child = "let_bindings" if type(enclosing) is Let else "environment"
                self.scopes[index] = build.rebuilt(
                    enclosing, **{child: replace(own, fields=fields)}
                )


def peel(definition: Definition) -> ScopedDefinition:
    """Leave the definition with the value inside its enclosing scopes, and return those too."""
    scopes = []
    value = unwrap_parens(definition.value)
    while isinstance(value, EnclosingScope):
        scopes.append(value)
        value = unwrap_parens(value.body)
    definition.value = value
    return ScopedDefinition(definition, scopes)


def let_bindings_of(enclosing: EnclosingScope) -> SetLit | None:
    """Return the bindings of a `let` or a `with rec { }`."""
    if type(enclosing) is Let:
        return enclosing.let_bindings
    literal = (
        unwrap_parens(enclosing.environment)
        if type(enclosing) is With and enclosing.scope.names
        else None
    )
    return literal if type(literal) is SetLit else None
