"""A small lazy evaluator for Nix, with which both a merge and the command `add` read a flake.

It knows functions, `let`, `with`, sets, lists, strings, paths, `+`, `//` and `++`, and the library
functions that it has a *model* of: an imitation in Python. Anything else is `Opaque`. It needs no
Nix and fetches nothing, and it stops after a budget of steps, so no input can make it hang.

For `let tools = [ pkgs.go ]; in pkgs.mkShell { packages = tools; }`:

1. `_compute` meets the `let`. `_bind` adds a `Thunk` for `tools` to the *environment*, which maps
   each variable's *binder* (its definition) to a thunk. The list is not computed yet.
2. `pkgs.mkShell` comes from an input, so `from_outside` gives a `Symbol`, which is only a name.
3. `_call_from_outside` finds no model named `mkShell`. The result is an `Opaque` that holds the
   function and the thunk of its argument.
4. A caller that wants the tools can `force` that thunk, and then its entry `packages`.

What lies outside the code is left to a subclass: which lists hold systems, and what an input gives.
`flake/read/probe.py` answers that for a merge, which sees one file, and `project/linking/linker.py`
for `add`, which sees a folder.

Types, from `values.py`:

    Thunk      a value that is computed when `force` first asks for it
    Site       an expression with its environment
    Closure    a function that the files define
    Attrs      a set, as a dict of thunks. It `is_open` if it may have other entries. Its `doubtful`
               entries may be missing or differ. Its `sites` are the `{ ... }` it is written in.
    Modelled   a model's result: plain Nix that does what the library's call does
    Arguments  the set that `callPackage` or a module system passes, with entries made on demand

A loop such as `genAttrs systems f` need not be evaluated for each system, so its result may have
only the key "x86_64-linux". Three functions deal with that:

    key_in      gives the key to look up. For a system that the set lacks, it is one that it has.
    as_written  marks a system that the text spells out, as in `pkgsFor.aarch64-darwin`
    is_fixed    tests for that mark. Such a value stays the same in every turn of a loop, unlike
                `pkgsFor.${system}`, even where both lead to the same entry.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from resolvers.analysis.module_system import RANKING_PROPERTIES
from resolvers.analysis.paths import sum_of, value_of_path
from resolvers.analysis.sets import is_in_doubt, unconditional, updated_sets
from resolvers.analysis.values import (
    BUILTINS,
    INPUTS,
    LIB,
    PACKAGES,
    SELF,
    Arguments,
    Attrs,
    Closure,
    Entry,
    Environment,
    ListItems,
    Modelled,
    Opaque,
    Site,
    Symbol,
    Thunk,
    Value,
    as_written,
    is_fixed,
    key_in,
    site_of,
)
from resolvers.request.errors import LimitError
from resolvers.syntax import tree
from resolvers.syntax.scope import GLOBALS
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Expr, Name, SetLit, strip_parens

# The imitation of a library's function, as a pair `(arity, run)`. `arity` is its number of
# arguments, or 0 for any. `run(evaluator, function, *arguments)` gets the function's `Symbol` and a
# thunk for each argument. It returns the call's value, or None to leave the call opaque.
Model = tuple[int, Callable[..., Value | None]]

CONDITIONAL_SETS = ("optionalAttrs", "mkIf")
# Large values cost steps too, so that the budget bounds memory as well as time.
_CHARACTERS_IN_A_STEP = 100
_ITEMS_IN_A_STEP = 20
_VARIABLES_IN_A_STEP = 10
_MOST_WRAPPERS = 16  # `let a = mkForce a; in a` could be unwrapped for ever
BEING_FORCED = Opaque()  # the value of a thunk while it is computed, so that a cycle ends


class OutOfStepsError(LimitError):
    """The evaluation has used up its budget. Unless a caller has another way, the user sees it."""


class Evaluator(ABC):
    """One evaluation. `models` has the known functions by their last name, such as `genAttrs`."""

    def __init__(self, models: Mapping[str, Model], steps: int) -> None:
        self._models, self._steps = models, steps

    @abstractmethod
    def items(self, listed: Thunk) -> list[Thunk] | None:
        """The items that a function such as `map` runs on, also for a list of systems."""

    @abstractmethod
    def set_in(self, thunk: Thunk) -> Attrs | None:
        """The set that `mapAttrs` runs on. It chooses the systems of `nixpkgs.legacyPackages`."""

    @abstractmethod
    def from_outside(self, holder: Value, name: str) -> Thunk | None:
        """Select an attribute from a value that is not a known set, such as an input."""

    @abstractmethod
    def model_name(self, call: Opaque) -> str:
        """The name under which `models` would have the function of a call."""

    def spend(self, steps: int = 1) -> None:
        """Take steps from the budget, and raise `OutOfStepsError` once it is used up."""
        self._steps -= steps
        if self._steps < 0:
            raise OutOfStepsError("A flake takes too many steps to evaluate, and may never end.")

    def force(self, thunk: Thunk) -> Value:
        """Compute a thunk's value, once. One that depends on itself is opaque."""
        if thunk.value is None:
            self.spend()
            thunk.value = BEING_FORCED
            try:
                value = thunk.compute() if thunk.compute else None
                if thunk.expr and not thunk.compute:
                    value = self.evaluate(thunk.expr, thunk.environment)
            finally:
                thunk.value = None
            if isinstance(value, list):  # a chain of `let` bindings can double one at each step
                self.spend(len(value) // _ITEMS_IN_A_STEP)
            is_unknown = value is BEING_FORCED
            thunk.value = Opaque(site_of(thunk)) if value is None or is_unknown else value
        return thunk.value

    def value(self, thunk: Thunk | None) -> Value | None:
        """Force a thunk, and unwrap a priority, an order or a `Modelled`.

        For `mkForce [ a ]`, `force` gives the opaque call, and this gives the list.
        """
        value = self.force(thunk) if thunk else None
        for _ in range(_MOST_WRAPPERS):
            given = value.arguments if type(value) is Opaque else ()
            if type(value) is Modelled:
                value = self.force(value.thunk)
            elif type(value) is Opaque and RANKING_PROPERTIES.get(value.callee) == len(given):
                value = self.force(given[-1])
            else:
                break
        return value

    def text(self, thunk: Thunk) -> str | None:
        """The thunk's value, if it is a string."""
        value = self.force(thunk)
        return value if isinstance(value, str) else None

    def attributes(self, value: Value | None) -> Attrs | None:
        """The value as a set. That of `mkIf condition { ... }` has all its entries in doubt."""
        if type(value) is Modelled:
            return self._set_of(value.thunk)
        if type(value) is Opaque and value.callee in CONDITIONAL_SETS and value.arguments[1:]:
            inner = self._set_of(value.arguments[1])
            return Attrs(inner or {}, is_open=True, doubtful=set(inner or ()))
        return value if type(value) is Attrs else None

    def evaluate(self, expr: Expr, environment: Environment) -> Value:
        """Compute an expression's value. One that cannot be computed is `Opaque`, at its site."""
        self.spend()
        value = self._compute(expr, environment)
        return Opaque(Site(expr, environment)) if value is None else value

    def _compute(self, expr: Expr, environment: Environment) -> Value | None:
        """Evaluate an expression by its kind. None if it cannot be computed."""
        match expr:
            case tree.Var():
                found = self.meaning(expr, environment)
                return self.force(found) if found else None
            case tree.Select():
                return self._selection(expr, environment)
            case tree.Apply():
                return self._application(expr, environment)
            case tree.Lambda():
                return Closure(expr, environment)
            case tree.Paren() | tree.Let() | tree.With():
                return self.evaluate(*self.inside(Site(expr, environment)))
            case tree.Splice():
                return self.evaluate(expr.inner, environment)
            case tree.Assert():
                return self.evaluate(expr.body, environment)
            case SetLit():
                return self._set(expr, environment)
            case tree.ListLit():
                self.spend(len(expr.items))
                items = [Thunk(item.value, environment) for item in expr.items]
                return ListItems(items, Site(expr, environment))
            case tree.Str() | tree.Joined():
                return self._sum([piece for piece in pieces(expr) if piece != ""], environment)
            case tree.Chain(operator="+"):
                return self._sum(expr.operands, environment)
            case tree.Chain(operator="//"):
                return self.updated([self.evaluate(part, environment) for part in expr.operands])
            case tree.Chain(operator="++"):
                return self._joined([self.evaluate(part, environment) for part in expr.operands])
            case tree.Other(kind="path"):
                return value_of_path(expr)
            case tree.Other(kind="int"):
                return int(expr.text)
        return None

    def inside(self, site: Site) -> Site:
        """Step into the parentheses, `let` and `with` around a value."""
        expr, environment = strip_parens(site.expr), site.environment
        if type(expr) is tree.Let:
            return self.inside(Site(expr.body, self._bind(expr.let_bindings, environment)))
        if type(expr) is not tree.With:
            return Site(expr, environment)
        # `with rec { ... };` binds names as a `let` does. `meaning` reads any other `with`.
        if expr.scope.names and type(opened := strip_parens(expr.environment)) is SetLit:
            environment = self._bind(opened, environment)
        return self.inside(Site(expr.body, environment))

    def meaning(self, variable: tree.Var, environment: Environment) -> Thunk | None:
        """What a variable stands for, if the files show it. `go` in `with pkgs;` is `pkgs.go`."""
        # A `let` or an argument beats any `with`, so `withs` is empty for a name that one binds.
        # Only a name of `with rec { a = 1; };` has both a binder and `withs`: the ones further in,
        # which beat it. So try those first, innermost first. `unknown` gathers the sets that may
        # have the name without showing it.
        unknown = []
        for opened in filter(None, (scope.environment for scope in variable.withs)):
            value = self.evaluate(opened, environment)
            attributes = self.attributes(value)
            if attributes is not None and variable.name in attributes:
                return None if variable.name in attributes.doubtful else attributes[variable.name]
            if attributes is None or attributes.is_open:
                unknown.append(value)
        if variable.binder:
            return environment.get(variable.binder.symbol)
        if not variable.withs:
            # A global name such as `map` is `builtins.map`. An undefined one stands for nothing.
            path = () if variable.name == BUILTINS else (variable.name,)
            return Thunk(value=Symbol(BUILTINS, path)) if variable.name in GLOBALS else None
        # If only one set can have the name, it comes from there. Equal symbols are one set.
        is_one_set = len({value if type(value) is Symbol else id(value) for value in unknown}) == 1
        return self.selected(Thunk(value=unknown[0]), variable.name) if is_one_set else None

    def follow(
        self, expr: tree.Select, environment: Environment
    ) -> tuple[Thunk | None, Sequence[Name]]:
        """Follow `a.b.c` as far as is sure. Return the value reached, and the names left."""
        base = strip_parens(expr.base)
        thunk = (
            self.meaning(base, environment) if type(base) is tree.Var else Thunk(base, environment)
        )
        for at, name in enumerate(expr.names):
            key = self._name(name, environment)
            found = self.selected(thunk, key) if thunk and key is not None else None
            if found is None or (thunk and key and is_in_doubt(self._set_of(thunk), key, name)):
                return thunk, expr.names[at:]
            thunk = found
        return thunk, ()

    def selected(self, thunk: Thunk, name: str) -> Thunk | None:
        """Select one attribute from a value. None if no entry of that name is known.

        A doubtful entry, as the `a` of `mkIf c { a = 1; }`, is returned too. `follow` stops at one.
        """
        value = self.force(thunk)
        if type(value) is Arguments:
            return value.lookup(name)
        if (attributes := self.attributes(value)) is None:
            return self.from_outside(value, name)
        found = attributes.get(key_in(attributes, name))
        # In `pkgsFor.x86_64-linux`, the result has to recall that its system was spelt out.
        if found and is_fixed(name) and type(symbol := self.force(found)) is Symbol:
            return replace(found, value=replace(symbol, is_fixed=True))
        return found

    def call(self, function: Value | None, *arguments: Thunk) -> Value:
        """Apply a function. The call of one that is neither in the files nor modelled is opaque."""
        result = Opaque() if function is None else function
        for argument in arguments:
            self.spend()
            if type(result) is Closure:
                result = self._enter(result, argument)
            else:
                result = self._call_from_outside(result, argument)
        return result

    def later(self, function: Thunk, *arguments: Thunk) -> Thunk:
        """Make the thunk of a call, which is carried out only when that thunk is forced."""
        return Thunk(compute=lambda: self.call(self.force(function), *arguments))

    def updated(self, values: Sequence[Value]) -> Attrs | None:
        """Join values by `//`."""
        operands = [self.attributes(value) for value in values]
        self.spend(sum(len(operand or ()) for operand in operands))
        return updated_sets(operands)

    def united(self, thunks: Sequence[Thunk]) -> Value | None:
        """Unite sets at every depth and join lists, as a module system would.

        Several values of any other kind give None, unless they are equal.
        """
        values = [self.value(thunk) for thunk in thunks]
        known = [found for found in map(self.attributes, values) if found is not None]
        # None of them is a set: join them if all are lists, or else keep one of equal values.
        if not known:
            joined = self._joined(values) if values[1:] else None
            are_equal = all(value == values[-1] for value in values)
            return self.force(thunks[-1]) if joined is None and are_equal else joined
        by_name: dict[str, list[Thunk]] = {}
        conditional: set[Thunk] = set()
        for attributes in known:
            self.spend(len(attributes))
            plain = unconditional(attributes)
            for name, thunk in attributes.items():
                by_name.setdefault(key_in(by_name, name), []).append(thunk)
                if name not in plain:
                    conditional.add(thunk)
        entries = {}
        for name, same in by_name.items():
            # What stands under a condition must still show that beside the other values.
            parts = [_under_a_condition(part) if part in conditional else part for part in same]
            entries[name] = Thunk(compute=partial(self.united, parts)) if same[1:] else same[0]
        is_open = len(known) < len(values) or any(part.is_open for part in known)
        # An entry is in doubt unless some set has it for sure.
        sure = {name for part in known for name in part if name not in part.doubtful}
        sites = [site for part in known for site in part.sites]
        return Attrs(entries, sites, is_open, doubtful=entries.keys() - sure)

    def _application(self, call: tree.Apply, environment: Environment) -> Value | None:
        """Evaluate a call. An opaque result that has no site yet gets that of this call."""
        arguments = (Thunk(argument, environment) for argument in call.arguments)
        value = self.call(self.evaluate(call.function, environment), *arguments)
        if type(value) is Opaque and value.site is None and value is not BEING_FORCED:
            value.site = Site(call, environment)
        return value

    def _call_from_outside(self, function: Value, argument: Thunk) -> Value:
        """Give a library's function one more argument, and run its model once it has them all."""
        arguments: tuple[Thunk, ...] = (argument,)
        # A call that still lacks arguments is an `Opaque` that holds those given so far.
        if type(function) is Opaque and type(function.function) is Symbol:
            arguments, function = (*function.arguments, argument), function.function
        call = Opaque(site=None, function=function, arguments=arguments)
        arity, run = self._models.get(self.model_name(call), (0, None))
        result = run(self, function, *arguments) if run and arity in (0, len(arguments)) else None
        return call if result is None else result

    def _enter(self, closure: Closure, argument: Thunk) -> Value:
        return self.evaluate(closure.function.body, self._bind_arguments(closure, argument))

    def _bind_arguments(self, closure: Closure, argument: Thunk) -> Environment:
        """The variables that a function's body sees when it is called with this argument."""
        function = closure.function
        self.spend(len(function.formals or ()) + len(closure.environment) // _VARIABLES_IN_A_STEP)
        inner = {**closure.environment, function.whole.symbol: argument}
        for formal in function.formals or ():
            inner[formal.binder.symbol] = self._passed_for(formal, argument, inner)
        return inner

    def _passed_for(self, formal: tree.Formal, argument: Thunk, inner: Environment) -> Thunk:
        """The value of one name in a function's `{ a, b ? 1 }:`. A default can see `inner`."""
        given = self.selected(argument, formal.binder.name)
        return given or (Thunk(formal.default, inner) if formal.default else Thunk(value=Opaque()))

    def _bind(self, literal: SetLit, outer: Environment) -> dict[tree.Binder, Thunk]:
        """The variables inside a `let` or a `rec` set."""
        self.spend(len(literal.fields) + len(outer) // _VARIABLES_IN_A_STEP)
        inner = dict(outer)
        for binding in literal.fields.values():
            if binding.binder:
                inner[binding.binder.symbol] = Thunk(binding.value, inner, binding=binding)
        return inner

    def _selection(self, expr: tree.Select, environment: Environment) -> Value | None:
        """Evaluate `a.b`, or `a.b or default`. None if it is not sure which value that gives."""
        found, rest = self.follow(expr, environment)
        if rest and expr.default and self._lacks(found, self._name(rest[0], environment)):
            return self.evaluate(expr.default, environment)
        if rest or found is None:
            return None
        value = self.force(found)
        # A thunk with no `expr` is not written in any set. `from_outside` makes one for any name,
        # so it does not prove that the `pkgs.a` of `pkgs.a or b` exists.
        return None if expr.default and found.expr is None and may_be_missing(value) else value

    def _lacks(self, thunk: Thunk | None, name: str | None) -> bool:
        """Whether a set is sure not to have a name."""
        entries = self._set_of(thunk) if thunk else None
        if entries is None or entries.is_open or name is None:
            return False
        return key_in(entries, name) not in entries

    def _set_of(self, thunk: Thunk) -> Attrs | None:
        return self.attributes(self.force(thunk))

    def _name(self, name: Name, environment: Environment) -> str | None:
        value = as_written(name) if isinstance(name, str) else self.evaluate(name, environment)
        return value if isinstance(value, str) else None

    def _set(self, literal: SetLit, environment: Environment) -> Attrs:
        """Evaluate a set literal. A name that cannot be computed makes the set open."""
        inner = self._bind(literal, environment) if literal.scope else environment
        self.spend(len(literal.fields))
        site = Site(literal, environment)
        attributes = Attrs({}, sites=[site])
        for binding in literal.fields.values():
            if (name := self._name(binding.name, inner)) is None:
                attributes.is_open = True
                continue
            entry = Entry(binding.value, inner, written=binding, holder=site)
            # In a `rec` set, the variable and the entry are one thunk.
            if binding.binder and isinstance(inner, dict):
                inner[binding.binder.symbol] = entry
            attributes[name] = entry
        return attributes

    def _sum(self, parts: Sequence[Name], environment: Environment) -> Value | None:
        """Evaluate the operands of `+`, or the pieces of a string, and join them."""
        values = [
            as_written(part) if isinstance(part, str) else self.evaluate(part, environment)
            for part in parts
        ]
        length = sum(len(value) for value in values if isinstance(value, str))
        self.spend(length // _CHARACTERS_IN_A_STEP)
        return sum_of([value for value in values if value != ""])

    def _joined(self, values: Sequence[Value | None]) -> list[Thunk] | None:
        """Join values by `++`. None unless all of them are lists."""
        lists = [value for value in values if isinstance(value, list)]
        self.spend(sum(map(len, lists)))
        return [item for items in lists for item in items] if len(lists) == len(values) else None


def _under_a_condition(thunk: Thunk) -> Thunk:
    """Make `mkIf condition value`, for a condition that is not known."""
    arguments = Thunk(value=Opaque()), thunk
    return Thunk(value=Opaque(function=Symbol(LIB, ("mkIf",)), arguments=arguments))


def may_be_missing(value: Value) -> bool:
    """Whether only Nix can tell that a symbol exists, as for `pkgs.a or b` and `self.rev or c`."""
    if type(value) is not Symbol:
        return False
    return value.root in (SELF, LIB) or (value.root in (INPUTS, PACKAGES) and len(value.path) > 1)
