"""Chooses what to write for a variable whose name would mean something else in the merged file.

Each variable is linked to its *binder*: the argument or binding that defined it in its own layer.
Binders that the merge has made one share a *symbol*, which has the name to print. Where Nix would
find another definition under that name, there are three remedies:

- Qualify a variable that came from a `with`: `jq` becomes `pkgs.jq`.
- Rename one of two `let` bindings after its template: `tool` becomes `tool-base`.
- Alias a name that callers rely on, such as an argument: `let pkgs-base = pkgs; in`.

The *kept layer* is the one whose text is being edited, if any is. Its names change last.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

from resolvers.common.text import excerpt
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.record import Problem
from resolvers.engine.model.run import Run
from resolvers.request.diagnostics import Code
from resolvers.request.errors import ConflictError, ResolveError
from resolvers.syntax import build
from resolvers.syntax.scope import GLOBALS, lookup
from resolvers.syntax.tree import (
    Binder,
    Binding,
    Expr,
    Lambda,
    Let,
    Role,
    Scope,
    SetLit,
    Var,
    With,
    with_leading,
)


class Names:
    """The scopes of the output, and the renamings and aliases that have been chosen so far.

    `visit` mends the variables of an expression that a remedy copies into a scope. `changed` has
    the symbols that this walk of the tree has renamed or aliased. While it has any, the walk starts
    again. `owners` has the node in which each scope's aliases can be bound, and `aliases_in` has
    those.
    """

    def __init__(self, run: Run, visit: Callable[[Expr, Scope], Expr]) -> None:
        self.run = run
        self.changed: dict[Binder, None] = {}
        # Free variables of a layer that the output binds, each with its new meaning.
        self.rebound: dict[Var, Var] = {}
        self.owners: dict[Scope, Lambda | With | Binding] = {}
        self.aliases_in: dict[Lambda | Binding, list[Binding]] = {}
        self.closed: set[With] = set()  # each `with rec { }` that has to become a `let`
        self._visit = visit
        self._renamable: set[Binder] = set()
        self._aliases: dict[Binder, Binding] = {}
        self._numbers: dict[Expr | None, int | None] = {None: None}
        self._fields: dict[Binding, Binder] = {}
        self._values: dict[Binder, Expr] = {}

    def enter(self, node: Lambda | Let | SetLit, parent: Scope) -> Scope:
        """Make the output's scope for a function, `let` or `rec` set.

        If two of its binders have one name, one of them is renamed.
        """
        scope = Scope(parent)
        if isinstance(node, Lambda):
            binders = [node.whole, *(formal.binder for formal in node.formals or ())]
        else:
            entries = (node.let_bindings if isinstance(node, Let) else node).fields.values()
            named = [entry for entry in entries if isinstance(entry.name, str)]
            binders = [entry.binder or self._field(entry) for entry in named]
            self._values |= {entry.binder.symbol: entry.value for entry in entries if entry.binder}
        for binder in binders:
            symbol = binder.symbol
            if symbol.role in (Role.LET, Role.PARAMETER) and not isinstance(node, SetLit):
                self._renamable.add(symbol)
            other = scope.names.setdefault(symbol.name, symbol)
            if other is not symbol:
                self._rename_one_of(other, symbol)
                scope.names.update({other.name: other, symbol.name: symbol})
        return scope

    def keys_of_with(self, node: With) -> Collection[object] | None:
        """List the names that a `with` is known to give, with those that other layers add."""
        known, opens = node.scope.known, node.environment
        binder = opens.binder if type(opens) is Var else None
        value = self._values.get(binder.symbol) if binder and binder.shared else None
        return {*known, *value.fields} if known is not None and type(value) is SetLit else known

    def _field(self, entry: Binding) -> Binder:
        """Make a binder for an entry that has come to stand in another layer's `rec` set."""
        binder = Binder(str(entry.name), Role.FIELD, self.run.sources[-1], 0, Scope(None))
        return self._fields.setdefault(entry, binder)

    def replacement(self, variable: Var, scope: Scope) -> Expr | None:
        """Return what to write for the variable, or None if it is right as it stands."""
        binder = variable.binder
        if binder and binder in self.run.rewrites.substituted:
            value = self.run.rewrites.substituted[binder]
            if value is None:
                raise self.unreachable(binder, variable)
            return self._visit(with_leading(value, ()), scope)
        if variable.withs:
            if self._has_the_same_withs(variable, scope) or self._renames_shadowing(
                variable, scope
            ):
                return None
            return self._qualified(variable, scope)
        if binder:
            node = self._reach(binder, scope, variable)
            if node is None and binder.symbol.name != variable.name:
                return build.reference(binder.symbol)
            return node
        if variable.name in GLOBALS and (shadowing := lookup(scope, variable.name)[0]):
            if shadowing in self._renamable:
                self._rename_one_of(shadowing)
            elif lookup(scope, "builtins")[0]:
                raise self.unreachable(shadowing, variable)
            return build.select(build.word(variable, "builtins"), variable.name)
        if variable.name not in GLOBALS:
            self._rebind(variable, *lookup(scope, variable.name))
        return None

    def _renames_shadowing(self, variable: Var, scope: Scope) -> bool:
        """Where another layer's `let` hides a `with` from a variable of the kept layer,
        rename that.

        Return whether it was renamed, so that the variable can stay as it is.
        """
        shadowing = lookup(scope, variable.name)[0] if variable.source.policy.keeps_text else None
        if (
            shadowing is None
            or shadowing.source.policy.keeps_text
            or shadowing is (variable.binder and variable.binder.symbol)
        ):
            return False
        return shadowing in self.changed or (
            shadowing.role is Role.LET and self._rename_one_of(shadowing)
        )

    def _qualified(self, variable: Var, scope: Scope) -> Expr | None:
        """Write a variable from `with` as a selection: `pkgs.jq`, or `edge.jq or pkgs.jq`."""
        node = self._path_to(variable.binder, scope, variable) if variable.binder else None
        sets = {self._number(outer.environment): outer.environment for outer in variable.withs}
        for opened in filter(None, reversed(sets.values())):
            node = build.select(
                self._visit(with_leading(opened, ()), scope), variable.name, default=node
            )
        return node

    def _has_the_same_withs(self, variable: Var, scope: Scope) -> bool:
        """Whether the output asks the same sets for this name as its layer did."""
        found, withs = lookup(scope, variable.name)
        own, new = self._sets(variable.withs), self._sets(withs)
        if variable.binder:
            return found is not None and found.symbol is variable.binder.symbol and own == new
        if len(new) > len(own) and own == new[: len(own)]:
            self._rebind(variable, found, withs)
        return own == new[: len(own)]

    def _rebind(self, variable: Var, binder: Binder | None, withs: tuple[Scope, ...]) -> None:
        """Note that a name which its own layer left undefined now has a
        meaning from another layer.
        """
        self.rebound[variable] = replace(variable, binder=binder, withs=withs)

    def _sets(self, withs: tuple[Scope, ...]) -> list[int | None]:
        """Number the sets that these `with`s open, each once. Equal sets have equal numbers."""
        return list(dict.fromkeys([self._number(outer.environment) for outer in withs]))

    def _number(self, environment: Expr | None) -> int | None:
        if environment not in self._numbers and environment:
            self._numbers[environment] = self.run.identities.of(environment)
        return self._numbers[environment]

    def _path_to(self, binder: Binder, scope: Scope, variable: Var) -> Expr:
        """Build an expression that means the binder in this scope."""
        return self._reach(binder, scope, variable) or build.reference(binder.symbol)

    def _reach(self, binder: Binder, scope: Scope, variable: Var) -> Expr | None:
        """Find a way to refer to the binder from this scope, and rename or alias it if need be.

        Return None if its own name will do, or will after the next walk.
        """
        symbol = binder.symbol
        shadowing, withs = lookup(scope, symbol.name)
        if (shadowing and shadowing.symbol is symbol and not withs) or symbol in self.changed:
            return None
        home: Scope | None = scope
        while home is not None and home.names.get(symbol.name) is not symbol:
            home = home.parent
        if home is None:
            if binder.role is not Role.FIELD or binder.holder is None:
                raise self.unreachable(binder, variable)
            return build.select(self._path_to(binder.holder, scope, variable), symbol.name)
        owner = self.owners.get(home)
        if type(owner) is With and (withs or shadowing is None):
            self.closed.add(owner)  # no `with` hides a `let`
            self.changed[symbol] = None
        elif shadowing and shadowing not in self.changed:
            # The kept layer's names stay wherever an alias can stand in for the other.
            may_alias = type(owner) is Lambda and not variable.source.policy.keeps_text
            if self._rename_one_of(
                *(
                    rival
                    for rival in (shadowing, symbol)
                    if not (may_alias and rival.source.policy.keeps_text)
                )
            ):
                return None
            if owner is None and home.environment:  # a `with rec { }` inside a span
                return build.select(
                    self._visit(with_leading(home.environment, ()), scope), symbol.name
                )
            return self._alias(symbol, scope, owner)
        return None

    def _rename_one_of(self, *symbols: Binder) -> bool:
        """Give one of the symbols a fresh name. False if none can be renamed.

        The choice disturbs as little as it can: a symbol of the kept layer comes last, a private
        binding goes before a shared one, and a lower layer's before a higher one's.
        """
        candidates = [symbol for symbol in symbols if symbol in self._renamable]
        if not candidates:
            return False
        symbol = min(
            candidates,
            key=lambda rival: (
                rival.source.policy.keeps_text,
                rival.role is Role.PARAMETER,
                rival.shared,
                rival.source.rank,
            ),
        )
        old = symbol.name
        symbol.name = self.run.fresh_name(old, symbol.source)
        self.changed[symbol] = None
        self.run.record.warn(
            Code.RENAMED,
            "`{}` of {} was renamed to `{}`, since another layer gives that name another meaning.",
            excerpt(old),
            Expr(symbol.source, symbol.start, symbol.start),
            symbol.name,
        )
        return True

    def _alias(self, symbol: Binder, scope: Scope, owner: Lambda | With | Binding | None) -> Expr:
        """Bind `let name-template = name; in` for a shadowed symbol that cannot be renamed."""
        if symbol not in self._aliases:
            name = self.run.fresh_name(symbol.name, symbol.source)
            self._aliases[symbol] = build.let_binding(name, build.reference(symbol))
        alias = self._aliases[symbol]
        if lookup(scope, str(alias.name))[0] is not alias.binder:
            if isinstance(owner, Lambda | Binding):
                self.aliases_in.setdefault(owner, []).append(alias)
            self.changed[symbol] = None
        return build.use(alias)

    def unreachable(self, binder: Binder, variable: Var | None) -> ResolveError:
        """Make the conflict for a binder that the variable has no way to refer to."""
        binding_site = Expr(binder.source, binder.start, binder.start + len(binder.name))
        written = [side for side in (binding_site, variable) if side and not side.is_built]
        sides = [Definition(side, side.start) for side in written]
        layers = ", ".join(source.name for source in self.run.sources)
        problem = Problem(
            (binder.name,),
            f"cannot be reached from where it is used, once {layers} are merged.",
            sides,
            "Move it to a `let` at the top of the file.",
        )
        return self.run.record.error(ConflictError, [problem])
