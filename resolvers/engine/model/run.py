"""Holds the state of one merge: its layers, its settings, and what it has decided so far.

Syntax trees are never changed. So a step that wants to remove, move or add a binding somewhere else
in the file notes that in `Rewrites`, and the engine does it when it merges that set.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain

from resolvers.analysis.identity import Identities
from resolvers.analysis.lookup import binding_of, resolved
from resolvers.common.patterns import file_segments
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.record import Record
from resolvers.request.policy import Policy
from resolvers.request.settings import Settings
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.notes import unite
from resolvers.syntax.reader import read
from resolvers.syntax.scope import GLOBALS
from resolvers.syntax.tree import (
    Binder,
    Binding,
    Expr,
    Role,
    Scope,
    SetLit,
    Source,
    Var,
    unwrap_parens,
)
from resolvers.syntax.walk import names_in

_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9_]+")
_UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)
_LONGEST_SUFFIX = 40


@dataclass(slots=True, eq=False, repr=False)
class Rewrites:
    """Pending changes to bindings, which are made when the engine reaches their set."""

    # Bindings that are left out of their set.
    withdrawn: set[Binding] = field(default_factory=set)
    # For a binding, the values from elsewhere that merge with it as if they had its name.
    rivals: dict[Binding, list[Definition]] = field(default_factory=dict)
    # For a binding, the bindings that take its place in its set.
    replaced: dict[Binding, list[Binding]] = field(default_factory=dict)
    # `let` variables whose values were copied to their uses. A `Binder` is where one is defined.
    inlined: set[Binder] = field(default_factory=set)
    # Bindings whose comments have moved along with such a copy.
    silenced: set[Binding] = field(default_factory=set)
    # Variables that are written as another expression. One with None can no longer be reached.
    substituted: dict[Binder, Expr | None] = field(default_factory=dict)

    def redirect(self, binding: Binding, definition: Definition, to: Binding) -> None:
        """Take a binding out of its set, and have it compete with the binding `to` instead."""
        self.withdrawn.add(binding)
        self.rivals.setdefault(to, []).append(definition)

    def add_beside(self, binding: Binding, *new: Binding) -> None:
        """Add entries to the set that has this binding. One of the same name merges with it."""
        self.replaced[binding] = [*self.replaced.get(binding, [binding]), *new]

    def entries(self, literal: SetLit) -> Collection[Binding]:
        """List the set's entries, with these changes made. A name that is there twice merges."""
        if not (self.withdrawn or self.replaced):
            return literal.fields.values()
        entries = (
            replacement
            for written in literal.fields.values()
            for replacement in self.replaced.get(written, [written])
        )
        return [entry for entry in entries if entry not in self.withdrawn]

    def touch(self, expr: Expr) -> bool:
        """Whether a binding in the expression, or in the set that it names, is to change."""
        moved = chain(self.withdrawn, self.replaced, self.rivals)
        return any(
            binding.value.source is value.source and value.start <= binding.start < value.end
            for binding in moved
            for value in (expr, resolved(expr))
        )

    @contextmanager
    def for_now(self) -> Iterator[None]:
        """Undo, when the `with` block ends, the changes to sets that were noted inside it."""
        rivals = {key: list(definitions) for key, definitions in self.rivals.items()}
        before = set(self.withdrawn), rivals, dict(self.replaced)
        yield
        self.withdrawn, self.rivals, self.replaced = before

    def notes_of(self, binding: Binding) -> Notes:
        """Return a binding's comments, or none if they have moved along with its value."""
        return NO_NOTES if binding in self.silenced else binding.notes

    def inline(self, definition: Definition) -> None:
        """Replace the definition's variable by the value that the file binds it to, if any.

        In `let tools = [ git ]; in { packages = tools; }`, `packages` gets the value `[ git ]`. If
        nothing else uses the variable, the comments of its `let` binding move along.
        """
        variable = unwrap_parens(definition.value)
        if (binding := binding_of(variable)) is None:
            return
        notes = [definition.notes, Notes(variable.leading)]
        if binding.binder:
            self.inlined.add(binding.binder)
            if binding.binder.uses == 1:
                notes.append(self.notes_of(binding))
                self.silenced.add(binding)
        definition.value, definition.notes = binding.value, unite(notes)


@dataclass(slots=True, eq=False, repr=False)
class Run:
    """One merge, from its parsed layers (`sources`, lowest first) to its merged tree."""

    sources: list[Source]
    settings: Settings
    record: Record = field(init=False)
    identities: Identities = field(default_factory=Identities)  # tells which values are equal
    rewrites: Rewrites = field(default_factory=Rewrites)
    # Names that the output needs and that no layer may have, such as `lib`. The merger binds them.
    needed: dict[str, Binder] = field(default_factory=dict)
    may_define_lib: bool = False  # the merger binds a needed `lib` even if nixpkgs is out of reach
    _fresh_names: set[str] = field(default_factory=set)
    _written_names: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.record = Record(self.sources[0].path)

    @property
    def by_strength(self) -> list[Source]:
        """The sources, with the one that wins a disagreement last."""
        return sorted(self.sources, key=lambda source: source.strength)

    def need(self, name: str, role: Role) -> Var:
        """Refer to a name that the result will have to bind, such as `lib` or `mergeShells`."""
        if name not in self.needed:
            # Make up a variable that belongs to no real scope yet. An argument such as the `lib` of
            # `{ lib, ... }:` also needs a nameless parameter that stands for the whole set.
            top, scope = self.sources[-1], Scope(None, of_function=True)
            whole = Binder("", Role.PARAMETER, top, 0, scope) if role is Role.ARGUMENT else None
            self.needed[name] = Binder(name, role, top, 0, scope, holder=whole)
        return build.reference(self.needed[name])

    def snippet(self, code: str, near: Source | None = None) -> Expr:
        """Parse Nix that the merge itself adds, as if the layer `near` had written it."""
        top = near or self.sources[-1]
        source = Source(
            top.path, replace(top.layer, content=code), top.rank, Policy(wins=top.policy.wins)
        )
        root = read(source).root
        if root is None:
            raise ValueError("a snippet needs code")
        return root

    def is_fresh(self, name: str) -> bool:
        """Whether this merge has made the name up."""
        return name in self._fresh_names

    def fresh_name(self, old: str, source: Source) -> str:
        """Make an identifier that no layer has, of the old name and the template's: `tool-go`."""
        suffix = _bare_name(source)[:_LONGEST_SUFFIX] or str(source.rank + 1)
        stem = _NOT_IN_A_NAME.sub("-", f"{old}-{suffix}")
        # A Nix identifier has to start with a letter or `_`.
        stem = stem.strip("-") if stem[0].isalpha() or stem[0] == "_" else "_" + stem.strip("-")
        name, number = stem, 1
        if not self._written_names:
            self._written_names.update(
                *(names_in(layer.root) for layer in self.sources if layer.root), GLOBALS
            )
        while name in self._fresh_names or name in self._written_names:
            number += 1
            name = f"{stem}-{number}"
        self._fresh_names.add(name)
        return name


def _bare_name(source: Source) -> str:
    """Return the `go` of `acme/go@3`, `acme/go:3` or `templates/go/flake.nix`. A UUID has none."""
    parts = [part for part in file_segments(source.layer.template) if part != ".."]
    # A template that is given as a path may end in the merged file's own path, which is cut off.
    for own in reversed(file_segments(source.path)):
        if parts[1:] and parts[-1] == own:
            parts.pop()
    name = parts[-1].partition("@")[0].partition(":")[0].removesuffix(".nix") if parts else ""
    return "" if _UUID.search(name) or not _NOT_IN_A_NAME.sub("", name) else name
