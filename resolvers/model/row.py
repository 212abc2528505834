"""The `let`, `with` and `assert` around one definition."""

from collections.abc import Callable, Collection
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
        self._change(lambda helper: None if helper in moved else helper)

    def exchange(self, old: Binding, new: Binding) -> None:
        if new.binder:
            new.binder.binding = new
        self._change(lambda helper: new if helper is old else helper)

    def _change(self, change: Callable[[Binding], Binding | None]) -> None:
        for index, wrapper in enumerate(self.wrappers):
            if helpers := helpers_of(wrapper):
                fields = {key: new for key, b in helpers.fields.items() if (new := change(b))}
                part = "helpers" if type(wrapper) is Let else "environment"
                self.wrappers[index] = build.rebuilt(
                    wrapper, **{part: replace(helpers, fields=fields)}
                )


def helpers_of(wrapper: Wrapper) -> SetLit | None:
    if type(wrapper) is Let:
        return wrapper.helpers
    literal = opened(wrapper.environment) if type(wrapper) is With and wrapper.scope.names else None
    return literal if type(literal) is SetLit else None
