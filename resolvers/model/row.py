"""The `let`, `with` and `assert` around one definition."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from resolvers.model.definition import Definition
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Let, SetLit, With, Wrapper, opened


@dataclass(eq=False)
class Row:
    """One definition's wrappers, outermost first. The definition now holds what was inside."""

    definition: Definition
    wrappers: list[Wrapper]

    @property
    def bindings(self) -> list[Binding]:
        sets = filter(None, map(helpers_of, self.wrappers))
        return [binding for helpers in sets for binding in helpers.fields.values()]

    def give_up(self, moved: Collection[Binding]) -> None:
        """These helpers are bound elsewhere from now on."""
        for index, wrapper in enumerate(self.wrappers):
            if helpers := helpers_of(wrapper):
                fields = {name: b for name, b in helpers.fields.items() if b not in moved}
                part = "helpers" if type(wrapper) is Let else "environment"
                self.wrappers[index] = build.rebuilt(
                    wrapper, **{part: replace(helpers, fields=fields)}
                )


def helpers_of(wrapper: Wrapper) -> SetLit | None:
    if type(wrapper) is Let:
        return wrapper.helpers
    literal = opened(wrapper.environment) if type(wrapper) is With and wrapper.scope.names else None
    return literal if type(literal) is SetLit else None
