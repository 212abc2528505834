"""Makes every name in the merged tree mean what it meant in its layer.

The merge links each variable to a binder and ignores spelling. This walk applies Nix's own scoping
to the output. Where a name would be captured it qualifies the variable, renames a helper, or adds
an alias, in that order of preference, and then walks again.
"""

import re

from resolvers.errors import ConflictError, ResolveError
from resolvers.merge.definition import Definition
from resolvers.merge.place import Run
from resolvers.merge.record import Problem
from resolvers.merge.written import copied
from resolvers.printer import nodes
from resolvers.printer.nodes import Entry, Node, Reference, Selection, Verbatim
from resolvers.syntax.scope import GLOBALS, Binder, Role, Scope
from resolvers.syntax.source import Source
from resolvers.syntax.tree import Expr, Str, Var, variables_in
from resolvers.text import excerpt

_MOST_WALKS = 16
_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9_]+")
_LONGEST_SUFFIX = 40


def assign_names(root: Node, run: Run) -> None:
    namer = _Namer(run)
    for _ in range(_MOST_WALKS):
        namer.changed.clear()
        namer.visit(root, Scope(None))
        if not namer.changed:
            return
    raise namer.unreachable(next(iter(namer.changed)), None)


def fresh_name(old: str, source: Source, run: Run) -> str:
    """The name with its template's, unlike any that a layer has. Both parts are made harmless."""
    stem = _NOT_IN_A_NAME.sub("-", f"{old}-{source.layer.template[:_LONGEST_SUFFIX]}")
    stem = stem.strip("-") if stem[0].isalpha() or stem[0] == "_" else "_" + stem.strip("-")
    name, number = stem, 1
    while (
        name in run.fresh_names or name in GLOBALS or any(name in each.text for each in run.sources)
    ):
        run.budget.check_time()
        number += 1
        name = f"{stem}-{number}"
    run.fresh_names.add(name)
    return name


class _Namer:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.changed: dict[Binder, None] = {}
        self._renamable: set[Binder] = set()
        self._aliases: dict[Binder, Binder] = {}
        self._owners: dict[Scope, nodes.Function | nodes.Helpers | Entry] = {}
        self._numbers: dict[Expr | None, int | None] = {None: None}

    def visit(self, node: Node, scope: Scope) -> None:
        if type(node) is Verbatim:
            if type(node.expr) is not Str or node.expr.splices:
                self._verbatim(node, scope)
        elif type(node) is nodes.Set:
            self._entries(
                node.entries, self._scope(node, scope) if node.recursive else scope, scope
            )
        elif type(node) is Reference:
            reached = self._reach(node.binder, scope, None)
            if type(reached) is not Reference:
                raise self.unreachable(node.binder, None)
            node.binder = reached.binder
        elif type(node) is nodes.Helpers:
            inner = self._scope(node, scope)
            self._entries(node.entries, inner, scope)
            if node.opened:
                unwritten = Expr(self.run.sources[0], 0, 0)
                inner = Scope(scope, names=inner.names, environment=unwritten, known=())
                self._owners[inner] = node
            self.visit(node.body, inner)
        elif type(node) is nodes.Opening:
            self.visit(node.environment, scope)
            self.visit(node.body, Scope(scope, environment=node.origin, known=node.known))
        else:
            if type(node) is nodes.Function:
                scope = self._scope(node, scope)
                self._owners[scope] = node
            for child in nodes.children(node):
                self.visit(child, scope)

    def _scope(self, node: nodes.Function | nodes.Helpers | nodes.Set, parent: Scope) -> Scope:
        scope = Scope(parent)
        if isinstance(node, nodes.Function):
            binders = [node.whole, *(argument.binder for argument in node.arguments or ())]
        else:
            for entry in node.entries:
                if entry.binder is None and isinstance(entry.key, str):
                    entry.binder = Binder(entry.key, Role.FIELD, self.run.sources[-1], 0, scope)
            binders = [entry.binder for entry in node.entries if entry.binder]
        for symbol in (binder.symbol for binder in binders):
            if symbol.role in (Role.HELPER, Role.PARAMETER) and not isinstance(node, nodes.Set):
                self._renamable.add(symbol)
            other = scope.names.setdefault(symbol.name, symbol)
            if other is not symbol:
                self._rename_one_of(other, symbol)
                scope.names.update({other.name: other, symbol.name: symbol})
        return scope

    def _entries(self, entries: list[Entry], inner: Scope, outer: Scope) -> None:
        for entry in entries:
            if isinstance(entry.key, Node):
                self.visit(entry.key, inner)
            if inner is not outer:
                self._owners[inner] = entry
                if self._inherits(entry, outer):
                    continue
            self.visit(entry.value, inner)

    def _inherits(self, entry: Entry, outer: Scope) -> bool:
        """In `rec` and `let`, only `inherit x;` can mean the `x` outside."""
        value = entry.value
        if type(value) is Reference:
            binder: Binder | None = value.binder
            name = value.binder.symbol.name
        elif type(value) is Verbatim and type(value.expr) is Var:
            binder = value.expr.binder
            name = binder.symbol.name if binder else value.expr.name
        else:
            return False
        if name != entry.name or (binder and entry.binder and binder.symbol is entry.binder.symbol):
            return False
        self.visit(value, outer)
        respelled = value.respelled if type(value) is Verbatim else None
        spelling = next(iter(respelled.values())) if respelled else value
        if type(spelling) is Verbatim or (
            type(spelling) is Reference and spelling.binder.symbol.name == name
        ):
            entry.inherits = True
            return True
        return False

    def _verbatim(self, node: Verbatim, scope: Scope) -> None:
        self.run.budget.check_time()
        expr, node.respelled = node.expr, None
        if type(expr) is Var:
            if spelling := self._spelling(expr, scope):
                node.respelled = {expr: spelling}
            return
        grafted: dict[Scope, Scope] = {}

        def graft(inner: Scope | None) -> Scope:
            """The scopes inside the slice, on top of those of its new place."""
            if inner is None or not expr.start <= inner.start < expr.end:
                return scope
            if inner not in grafted:
                parent = graft(inner.parent)
                grafted[inner] = Scope(parent, -1, inner.names, inner.environment, inner.known)
            return grafted[inner]

        for variable in variables_in(expr):
            binder = variable.binder
            if binder and not binder.is_opened and expr.start <= binder.scope.start < expr.end:
                continue
            spelling = self._spelling(variable, graft(variable.scope))
            if spelling and variable.inherited_at:
                spelling = self._spelling(variable, graft(variable.inherited_at[1])) or spelling
            if spelling:
                node.respelled = node.respelled or {}
                node.respelled[variable] = spelling

    def _spelling(self, variable: Var, scope: Scope) -> Node | None:
        """What to write for the variable, or None if it is right as it stands."""
        binder, node = variable.binder, None
        if binder and binder in self.run.wrapped:
            bare = self.run.wrapped[binder]
            if bare is None:
                raise self.unreachable(binder, variable)
            node = copied(bare)
        elif variable.withs:
            if self._opens_alike(variable, scope):
                return None
            node = self._reach(binder, scope, variable) if binder else None
            sets = {self._number(x.environment): x.environment for x in variable.withs}
            for opened in filter(None, reversed(sets.values())):
                node = Selection(copied(opened), (variable.name,), node)
        elif binder:
            node = self._reach(binder, scope, variable)
            is_same = type(node) is Reference and node.binder.symbol.name == variable.name
            return None if is_same else node
        elif variable.name in GLOBALS and (captor := scope.lookup(variable.name)[0]):
            if captor in self._renamable:
                self._rename_one_of(captor)
            elif scope.lookup("builtins")[0]:
                raise self.unreachable(captor, variable)
            return Selection(nodes.Word("builtins"), (variable.name,))
        if node:
            self.visit(node, scope)
        return node

    def _opens_alike(self, variable: Var, scope: Scope) -> bool:
        """Whether the output asks the same sets for this name as its layer did."""
        found, withs = scope.lookup(variable.name)
        own, new = self._sets(variable.withs), self._sets(withs)
        if variable.binder:
            return found is not None and found.symbol is variable.binder.symbol and own == new
        return own == new[: len(own)]

    def _sets(self, withs: tuple[Scope, ...]) -> list[int | None]:
        return list(dict.fromkeys([self._number(each.environment) for each in withs]))

    def _number(self, environment: Expr | None) -> int | None:
        if environment not in self._numbers and environment:
            self._numbers[environment] = self.run.identities.of(environment)
        return self._numbers[environment]

    def _reach(self, binder: Binder, scope: Scope, variable: Var | None) -> Node:
        symbol = binder.symbol
        captor, withs = scope.lookup(symbol.name)
        if (captor and captor.symbol is symbol and not withs) or symbol in self.changed:
            return Reference(symbol)
        home: Scope | None = scope
        while home is not None and home.names.get(symbol.name) is not symbol:
            home = home.parent
        if home is None:
            if binder.role is not Role.FIELD or binder.holder is None:
                raise self.unreachable(binder, variable)
            return Selection(self._reach(binder.holder, scope, variable), (symbol.name,))
        owner = self._owners.get(home)
        if type(owner) is nodes.Helpers and (withs or captor is None):
            owner.opened = False  # no `with` hides a `let`
            self.changed[symbol] = None
        elif captor and captor not in self.changed and not self._rename_one_of(captor, symbol):
            if owner is None and home.environment:  # a `with rec { }` inside a slice
                selection = Selection(copied(home.environment), (symbol.name,))
                self.visit(selection, scope)
                return selection
            return self._alias(symbol, scope, owner)
        return Reference(symbol)

    def _rename_one_of(self, *symbols: Binder) -> bool:
        """A private helper before a shared one, and a lower layer's before a higher one's."""
        candidates = [symbol for symbol in symbols if symbol in self._renamable]
        if not candidates:
            return False
        symbol = min(candidates, key=lambda x: (x.role is Role.PARAMETER, x.shared, x.source.rank))
        old = symbol.name
        symbol.name = fresh_name(old, symbol.source, self.run)
        self.changed[symbol] = None
        self.run.record.warnings.append(
            f"`{excerpt(old)}` of {symbol.source.name} was renamed to `{symbol.name}`, "
            "since another layer gives that name another meaning."
        )
        return True

    def _alias(self, symbol: Binder, scope: Scope, owner: object) -> Node:
        """For a name that can be neither seen nor changed: `let name-template = name; in`."""
        if symbol not in self._aliases:
            name = fresh_name(symbol.name, symbol.source, self.run)
            self._aliases[symbol] = Binder(name, Role.HELPER, symbol.source, symbol.start, scope)
        alias = self._aliases[symbol]
        if scope.lookup(alias.name)[0] is not alias:
            entries = [Entry(alias.name, Reference(symbol), binder=alias)]
            if isinstance(owner, Entry):
                owner.value = nodes.Helpers(owner.value, entries)
            elif isinstance(owner, nodes.Function):
                owner.body = nodes.Helpers(owner.body, entries)
            self.changed[symbol] = None
        return Reference(alias)

    def unreachable(self, binder: Binder, variable: Var | None) -> ResolveError:
        place = Expr(binder.source, binder.start, binder.start + len(binder.name))
        sides = [Definition(each, each.start) for each in (place, variable) if each]
        layers = ", ".join(source.name for source in self.run.sources)
        problem = Problem(
            (binder.name,),
            f"cannot be reached from where it is used, once {layers} are merged.",
            sides,
            "Move it to a `let` at the top of the file.",
        )
        return self.run.record.error(ConflictError, [problem])
