"""Chooses what to write for a variable whose name would mean something else in the merged file.

Each variable is linked to its *binder*: the argument or binding that defined it in its own layer.
Binders that the merge has made one share a *symbol*, which has the name to print. Where Nix would
find another definition under that name, there are three remedies:

- Qualify a variable that came from a `with`: `jq` becomes `pkgs.jq`.
- Rename one of two `let` bindings after its template: `tool` becomes `tool-base`.
- Alias a name that callers rely on, such as an argument: `let pkgs-base = pkgs; in`.

The *kept layer* is the one whose text is being edited, if any is. Its names change last.

Words:

- A variable's `withs` are the enclosing `with`s that Nix would search for it, innermost first. The
  `environment` of `with pkgs;` is `pkgs`. `lookup(scope, name)` gives the binder and the `withs`
  that a name has in a scope of the output.
- A binder's `role` is `LET`, `PARAMETER` (in `name:`), `ARGUMENT` (in `{ name }:`) or `FIELD` (in a
  `rec` set). It is `shared` if its value is merged from several layers.
- `source` is the layer that a node comes from, and `source.policy.keeps_text` marks the kept one.
- `run` is the state of this merge. The caller *walks* the tree, and asks about each variable.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache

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

    `visit` is the caller's walk. It mends the variables of an expression that a remedy copies into
    a scope, such as the `pkgs` of `pkgs.jq`.
    """

    def __init__(self, run: Run, visit: Callable[[Expr, Scope], Expr]) -> None:
        self.run = run
        # The symbols that this walk has renamed or aliased, in order. If any, it is walked again.
        self.changed: dict[Binder, None] = {}
        # Free variables of a layer that the output binds, each with its new meaning.
        self.rebound: dict[Var, Var] = {}
        # For each scope, the node that it belongs to, or the binding of it that is being walked.
        self.owners: dict[Scope, Lambda | With | Binding] = {}
        # The aliases to bind in a `let` around a function's body or a binding's value.
        self.aliases_in: dict[Lambda | Binding, list[Binding]] = {}
        self.closed: set[With] = set()  # each `with rec { }` that has to become a `let`
        self._visit = visit
        # The symbols that no caller can see: those of a `let`, and the parameter in `name:`.
        self._renamable: set[Binder] = set()
        self._aliases: dict[Binder, Binding] = {}
        # This gives the set of a `with` a number, which all expressions of equal meaning share.
        self._number_of = cache(run.identities.of)
        # The merged value of each symbol that a `let` or `rec` set binds.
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
            binders = [entry.binder or self._field_binder(entry) for entry in named]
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
        """List the names that a `with` gives, or return None if the text does not show them.

        For `let s = { a = 1; }; in with s;` that is `a`, and any name that other layers add to `s`.
        """
        known, opens = node.scope.known, node.environment
        binder = opens.binder if type(opens) is Var else None
        value = self._values.get(binder.symbol) if binder and binder.shared else None
        return {*known, *value.fields} if known is not None and type(value) is SetLit else known

    def _field_binder(self, entry: Binding) -> Binder:
        """Make a binder for an entry that has come to stand in another layer's `rec` set."""
        return Binder(str(entry.name), Role.FIELD, self.run.sources[-1], 0, Scope(None))

    def replacement(self, variable: Var, scope: Scope) -> Expr | None:
        """Return what to write for the variable, or None if it can stay as it is.

        This may rename or alias a symbol, and raises a conflict if no remedy works.
        """
        binder = variable.binder
        # The merge has removed the binder, and left an expression to write in its place.
        if binder and binder in self.run.rewrites.substituted:
            value = self.run.rewrites.substituted[binder]
            if value is None:
                raise self.unreachable(binder, variable)
            return self._copied(value, scope)
        # The variable may come from a `with`, as `jq` does in `with pkgs; [ jq ]`.
        if variable.withs:
            stays = self._has_the_same_withs(variable, scope) or self._unhide(variable, scope)
            return None if stays else self._qualified(variable, scope)
        # The variable is an argument or a binding of its layer.
        if binder:
            node = self._reach(binder, scope, variable)
            if node is None and binder.symbol.name != variable.name:
                return build.reference(binder.symbol)
            return node
        # Its layer left the variable undefined, or it is a built-in such as `map`. If another layer
        # hides that, write `builtins.map`.
        shadowing, withs = lookup(scope, variable.name)
        if variable.name not in GLOBALS:
            self.rebound[variable] = replace(variable, binder=shadowing, withs=withs)
        elif shadowing:
            if not self._rename_one_of(shadowing) and lookup(scope, "builtins")[0]:
                raise self.unreachable(shadowing, variable)
            return build.select(build.word(variable, "builtins"), variable.name)
        return None

    def _copied(self, expr: Expr, scope: Scope) -> Expr:
        """Prepare an expression to be written once more, in this scope and without its comments."""
        return self._visit(with_leading(expr, ()), scope)

    def _unhide(self, variable: Var, scope: Scope) -> bool:
        """Rename another layer's `let` binding that hides a `with` from the kept layer's variable.

        The kept layer's `with pkgs; [ jq ]` can then stay under another layer's `let jq = ...;`.
        Return whether such a binding has been renamed.
        """
        hiding = lookup(scope, variable.name)[0] if variable.source.policy.keeps_text else None
        meant = variable.binder and variable.binder.symbol
        if hiding is None or hiding is meant or hiding.source.policy.keeps_text:
            return False
        return hiding in self.changed or (hiding.role is Role.LET and self._rename_one_of(hiding))

    def _qualified(self, variable: Var, scope: Scope) -> Expr | None:
        """Write a variable from `with` as a selection: `pkgs.jq`, or `edge.jq or pkgs.jq`."""
        node = self._path_to(variable.binder, scope, variable) if variable.binder else None
        # Build from the last resort inwards, so that the innermost `with` is tried first.
        for opened in reversed(self._opened_by(variable.withs).values()):
            node = build.select(self._copied(opened, scope), variable.name, default=node)
        return node

    def _has_the_same_withs(self, variable: Var, scope: Scope) -> bool:
        """Whether the output searches for this name the sets that its layer did, in their order.

        If the variable has no binder, further `with`s may follow. It is then noted in `rebound`.
        """
        found, withs = lookup(scope, variable.name)
        in_layer, in_output = list(self._opened_by(variable.withs)), list(self._opened_by(withs))
        if variable.binder:
            return in_layer == in_output and (found and found.symbol) is variable.binder.symbol
        is_same = in_layer == in_output[: len(in_layer)]
        if is_same and len(in_output) > len(in_layer):
            self.rebound[variable] = replace(variable, binder=found, withs=withs)
        return is_same

    def _opened_by(self, withs: tuple[Scope, ...]) -> dict[int, Expr]:
        """Collect the sets that these `with`s open, by a number that equal sets share."""
        return {
            self._number_of(scope.environment): scope.environment
            for scope in withs
            if scope.environment
        }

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
        # Find the scope around this one that defines the symbol.
        home: Scope | None = scope
        while home is not None and home.names.get(symbol.name) is not symbol:
            home = home.parent
        if home is None:
            # An entry of a `rec` set can still be reached through the set's name, as `tools.jq`.
            if binder.role is not Role.FIELD or binder.holder is None:
                raise self.unreachable(binder, variable)
            return build.select(self._path_to(binder.holder, scope, variable), symbol.name)
        owner = self.owners.get(home)
        if type(owner) is With and (withs or shadowing is None):
            # An inner `with` may hide a name of `with rec { }`, but never that of a `let`.
            self.closed.add(owner)
            self.changed[symbol] = None
        elif shadowing and shadowing not in self.changed:
            # Another binder hides the symbol, so rename one of the two. A name of the kept layer is
            # spared if another layer's variable can reach the function's argument by an alias.
            rivals = [shadowing, symbol]
            if type(owner) is Lambda and not variable.source.policy.keeps_text:
                rivals = [rival for rival in rivals if not rival.source.policy.keeps_text]
            if self._rename_one_of(*rivals):
                return None
            # A `with rec { }` in text that is copied whole has no place for an alias.
            if owner is None and home.environment:
                return build.select(self._copied(home.environment, scope), symbol.name)
            return self._alias(symbol, scope, owner)
        return None

    def _rename_one_of(self, *symbols: Binder) -> bool:
        """Rename one of the symbols, with a warning. Return False if none can be renamed."""
        candidates = [symbol for symbol in symbols if symbol in self._renamable]
        if not candidates:
            return False
        symbol = min(candidates, key=_cost_of_renaming)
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
        # If the alias is not bound here yet, the next walk binds it.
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
        what = f"cannot be reached from where it is used, once {layers} are merged."
        remedy = "Move it to a `let` at the top of the file."
        if binder.role is Role.PARAMETER:  # that cannot be moved
            remedy = "In a flake, have all of this layer's outputs loop over the same systems."
        problem = Problem((binder.name,), what, sides, remedy)
        return self.run.record.error(ConflictError, [problem])


def _cost_of_renaming(symbol: Binder) -> tuple[int, ...]:
    """Make a key that is lowest for the symbol whose renaming disturbs the least.

    A symbol of the kept layer comes last. After that, a `let` binding comes before a parameter, one
    layer's own binding before a shared one, and a lower layer's before a higher one's.
    """
    layer = symbol.source
    return layer.policy.keeps_text, symbol.role is Role.PARAMETER, symbol.shared, layer.rank
