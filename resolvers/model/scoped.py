"""The `let`, `with` and `assert` around one definition."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from resolvers.model.definition import Definition
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, EnclosingScope, Let, SetLit, With, unwrap_parens


@dataclass(eq=False)
class ScopedDefinition:
    """One definition's wrappers, outermost first. The definition now holds what was inside."""

    definition: Definition
    scopes: list[EnclosingScope]

    @property
    def bindings(self) -> list[Binding]:
        sets = filter(None, map(let_bindings_of, self.scopes))
        return [binding for let_bindings in sets for binding in let_bindings.fields.values()]

    def unbind(self, moved: Collection[Binding]) -> None:
        """These helpers are bound elsewhere from now on."""
        for index, enclosing in enumerate(self.scopes):
            if own := let_bindings_of(enclosing):
                fields = {key: each for key, each in own.fields.items() if each not in moved}
                child = "let_bindings" if type(enclosing) is Let else "environment"
                self.scopes[index] = build.rebuilt(
                    enclosing, **{child: replace(own, fields=fields)}
                )


def let_bindings_of(enclosing: EnclosingScope) -> SetLit | None:
    if type(enclosing) is Let:
        return enclosing.let_bindings
    literal = (
        unwrap_parens(enclosing.environment)
        if type(enclosing) is With and enclosing.scope.names
        else None
    )
    return literal if type(literal) is SetLit else None
