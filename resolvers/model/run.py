"""One merge: what it was given, and what it has decided so far."""

import re
from dataclasses import dataclass, field

from resolvers.limits import Budget
from resolvers.meaning.identity import Identities
from resolvers.model.definition import Definition
from resolvers.model.record import Record
from resolvers.settings import Settings
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.frozen import frozen
from resolvers.syntax.scope import GLOBALS
from resolvers.syntax.tree import Binder, Binding, Expr, Lambda, Role, Scope, Source, Var

_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9_]+")
_LONGEST_SUFFIX = 40


@dataclass
class Moves:
    """What one place decided about a binding that is printed at another. The tree stays as read."""

    # Bindings that are left out of their set, and those that compete with a binding elsewhere.
    withdrawn: set[Binding] = field(default_factory=set)
    rivals: dict[Binding, list[Definition]] = field(default_factory=dict)
    renamed: dict[Binding, str] = field(default_factory=dict)
    # Helpers whose values were copied to where they were used, and those whose comments went too.
    inlined: set[Binder] = field(default_factory=set)
    silenced: set[Binding] = field(default_factory=set)
    # `rec` fields that are now wrapped in a mark, with the bare value if there is just one.
    wrapped: dict[Binder, Expr | None] = field(default_factory=dict)
    # Callbacks that need a `...`, since they are now passed more.
    widened: dict[Scope, Lambda] = field(default_factory=dict)

    def redirect(self, binding: Binding, definition: Definition, to: Binding) -> None:
        self.withdrawn.add(binding)
        self.rivals.setdefault(to, []).append(definition)

    def notes_of(self, binding: Binding) -> Notes:
        return NO_NOTES if binding in self.silenced else binding.notes


@frozen
class Run:
    sources: list[Source]
    settings: Settings
    budget: Budget
    record: Record
    identities: Identities
    moves: Moves = field(default_factory=Moves)
    # Names that the output needs and that no layer may have, such as `lib`. The merger binds them.
    needed: dict[str, Binder] = field(default_factory=dict)
    _fresh_names: set[str] = field(default_factory=set)

    def need(self, name: str, role: Role) -> Var:
        if name not in self.needed:
            self.needed[name] = Binder(name, role, self.sources[-1], 0, Scope(None))
        return build.reference(self.needed[name])

    def fresh_name(self, old: str, source: Source) -> str:
        """The name with its template's, unlike any that a layer has. Both are made harmless."""
        stem = _NOT_IN_A_NAME.sub("-", f"{old}-{source.layer.template[:_LONGEST_SUFFIX]}")
        stem = stem.strip("-") if stem[0].isalpha() or stem[0] == "_" else "_" + stem.strip("-")
        name, number = stem, 1
        while (
            name in self._fresh_names
            or name in GLOBALS
            or any(name in x.text for x in self.sources)
        ):
            self.budget.check_time()
            number += 1
            name = f"{stem}-{number}"
        self._fresh_names.add(name)
        return name
