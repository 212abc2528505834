"""Decides whether two expressions are equal: their trees are, once names are resolved.

Each expression gets a number, and equal ones get the same. Spacing, comments and the order of a
set's entries make no difference, and `pkgs.go` equals `go` under `with pkgs;`.

Words:
- A *layer* is one version of the file in a merge. One whose `policy.keeps_text` is edited in place,
  and so should change as little as it can.
- A *binder* is the definition of a variable. Its `role` is ARGUMENT in `{ name }:`, PARAMETER in
  `name:`, LET in a `let`, and FIELD in a `rec` set. An argument's `holder` is the binder of the
  whole set that it comes from.
- Binders of several layers are *linked* to become one variable. A binder's `symbol` is the one that
  stands for all those linked with it. It is `shared` if its value is merged from several layers.
- A variable's `withs` are the enclosing `with`s that may give its value, innermost first.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping

from resolvers.analysis.lookup import constant
from resolvers.syntax import tree
from resolvers.syntax.scope import is_outermost_function
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Binder, Expr, Name, Role, Scope, Select, Var
from resolvers.syntax.walk import children_of

# The number of the whole argument of the file's outermost function, whatever it is called.
_FILE_ARGUMENT = -1
# The roles whose names other code relies on.
_FIXED = (Role.ARGUMENT, Role.FIELD)


def link(binders: Iterable[Binder], preferred: Collection[str] = ()) -> Binder:
    """Make several layers' variables one in the merged file. Return the one whose name it gets.

    It sets `linked_to` on the others. Between equal claims, the last binder wins.
    """
    symbols = [binder.symbol for binder in binders]
    chosen = max(reversed(symbols), key=lambda symbol: _claim_to_name(symbol, preferred))
    for symbol in symbols:
        if symbol is not chosen:
            symbol.linked_to = chosen
    return chosen


def _claim_to_name(binder: Binder, preferred: Collection[str]) -> tuple[bool, ...]:
    """Rank a variable for giving its name to those that are linked with it. The greatest wins.

    An argument such as `{ pkgs }:` ranks first, since callers rely on its name.
    """
    is_placeholder = binder.name.startswith("_") and not binder.uses
    is_kept = binder.source.policy.keeps_text and bool(binder.name) and not is_placeholder
    is_preferred = binder.name in preferred
    return (
        binder.role in _FIXED,
        is_kept,
        is_preferred,
        bool(binder.name),
        not is_placeholder,
        binder.source.policy.keeps_text,
    )


class Identities:
    """Numbers expressions, so that equal ones get equal numbers.

    A layer may use a variable that only another layer defines. `rebound` maps each such use to
    that variable as the merged file defines it.
    """

    def __init__(self, rebound: Mapping[Var, Var] | None = None) -> None:
        self._rebound = rebound
        self._numbers: dict[Hashable, int] = {}
        self._resolving: set[Binder] = set()

    def of(self, expr: Expr) -> int:
        """The number of an expression."""
        return self._of(expr, set())

    def same(self, one: Expr, other: Expr) -> bool:
        return self.of(one) == self.of(other)

    def as_kept(self, chosen: Expr, among: Iterable[Expr]) -> Expr:
        """Return an expression equal to `chosen` from a layer whose text is kept, else `chosen`.

        With the layout `keep`, that spares the layer an edit which would change no meaning.
        """
        kept = (spelling for spelling in among if spelling.source.policy.keeps_text)
        return next((spelling for spelling in kept if self.same(spelling, chosen)), chosen)

    def of_name(self, name: Name) -> str | int:
        """An attribute's name as text, or the number of a computed one such as `${name}`."""
        return self._name(name, set())

    def _number(self, *parts: Hashable) -> int:
        """Give these parts a number: a new one, or the one that equal parts got before."""
        return self._numbers.setdefault(parts, len(self._numbers))

    def _name(self, name: Name, local: set[Scope]) -> str | int:
        if isinstance(name, str):
            return name
        if (known := constant(name)) is not None:
            return known
        parts = pieces(name) if type(name) is tree.Str else []
        # A string's pieces are text and interpolations in turn, so this is one interpolation alone.
        if parts[::2] == ["", ""] and isinstance(parts[1], Expr):
            name = parts[1]  # `"${x}"` names what `${x}` does
        return self._of(name, local)

    def _of(self, expr: Expr, local: set[Scope]) -> int:
        """Number an expression.

        `local` gathers the scopes inside it. A variable that one of them binds, as `a` in `a: a`,
        is compared by its name.
        """
        if type(expr) is Var:
            return self._variable(self._rebound.get(expr, expr) if self._rebound else expr, local)
        match expr:
            case tree.Paren() | tree.Splice():
                return self._of(expr.inner, local)
            case Select():
                number = self._of(expr.base, local)
                for name in expr.names:
                    number = self._number(".", number, self._name(name, local))
                if expr.default is None:
                    return number
                return self._number("or", number, len(expr.names), self._of(expr.default, local))
            case tree.With() if not expr.scope.names:
                # This `with` counts only through the variables that it gives.
                return self._of(expr.body, local)
            case tree.SetLit():
                local.update(filter(None, [expr.scope]))
                fields = [
                    (self._name(field.name, local), self._of(field.value, local))
                    for field in expr.fields.values()
                ]
                return self._number(frozenset(fields))
            case tree.Lambda():
                local.add(expr.scope)
                formals = expr.formals and frozenset(
                    (formal.binder.name, formal.default and self._of(formal.default, local))
                    for formal in expr.formals
                )
                head = expr.whole.name, expr.formals is None, formals or None, expr.ellipsis
                return self._number(head, self._of(expr.body, local))
        children = [
            child if isinstance(child, str) else self._of(child, local) for child in _children(expr)
        ]
        return self._number("Str" if type(expr) is tree.Joined else type(expr).__name__, *children)

    def _variable(self, variable: Var, local: set[Scope]) -> int:
        """Number a variable as the selection that it stands for.

        Under `with a; with b;`, `go` counts as `b.go or a.go`. An undefined name counts as an
        argument of the file.
        """
        binder = variable.binder
        if binder is None:
            bound = None if variable.withs else self._number(".", _FILE_ARGUMENT, variable.name)
        elif binder.scope in local:
            bound = self._number("local", binder.name)
        else:
            bound = self._binder(binder)
        sets = [
            self._of(scope.environment, local) if scope.environment else None
            for scope in variable.withs
        ]
        for environment in reversed(dict.fromkeys(sets)):
            selected = self._number(".", environment, variable.name)
            # These are the parts that `_of` gives `set.name or bound`, which selects 1 name.
            bound = selected if bound is None else self._number("or", selected, 1, bound)
        return bound or 0

    def _binder(self, binder: Binder) -> int:
        """Number a variable by its binder. `inputs.nixpkgs` equals the argument `nixpkgs`."""
        # A variable that is linked to a function's argument counts as that argument.
        if binder.symbol.role is Role.ARGUMENT or (
            binder.role is Role.LET and binder.symbol.role is Role.PARAMETER
        ):
            binder = binder.symbol
        if binder.role is Role.PARAMETER and is_outermost_function(binder.scope):
            return _FILE_ARGUMENT
        if binder.role is Role.ARGUMENT and binder.holder:
            return self._number(".", self._binder(binder.holder), binder.name)
        # After `let go = pkgs.go;`, `go` counts as `pkgs.go`. `_resolving` guards against a cycle.
        value = binder.binding.value if binder.binding else None
        is_alias = isinstance(value, Var | Select) and binder.role is Role.LET
        if (
            value
            and is_alias
            and not binder.symbol.shared
            and not binder.shared
            and binder not in self._resolving
        ):
            self._resolving.add(binder)
            number = self.of(value)
            self._resolving.remove(binder)
            return number
        return self._number(binder.symbol)


class ValueIdentities(Identities):
    """Numbers expressions by their values, before the merge has made the layers' names one.

    A `let` binding counts as what it is bound to, so two layers' `overlay` are equal only if their
    overlays are. `given` has what some parameters are passed, with None for the system.
    `key_of` may give one key to values that count as one, such as the package sets of an input.
    """

    def __init__(
        self,
        given: Mapping[Binder, Expr | None] | None = None,
        key_of: Callable[[Expr], Hashable | None] = lambda _: None,
    ) -> None:
        super().__init__()
        self._given, self._key_of = given or {}, key_of
        self._known: dict[Binder, int] = {}

    def _binder(self, binder: Binder) -> int:
        value = binder.binding.value if binder.binding and binder.role is Role.LET else None
        if binder in self._given and (value := self._given[binder]) is None:
            return self._number("system")
        if value is None:
            return super()._binder(binder)
        if binder not in self._known:
            self._known[binder] = self._number(binder.symbol)  # should it refer to itself
            key = self._key_of(value)
            self._known[binder] = self._number("key", key) if key else self.of(value)
        return self._known[binder]


def _children(expr: Expr) -> Iterable[Name]:
    """List the parts that make up an expression's identity, in order."""
    match expr:
        case tree.Str() | tree.Joined():
            return pieces(expr)
        case tree.Chain():
            return expr.operator, *expr.operands
        case tree.Other():
            return expr.kind, *expr.children
    return children_of(expr)
