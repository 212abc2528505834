"""A small lazy evaluator for Nix, which finds out what a layer's own function does.

It knows functions, `let`, `with`, sets, lists, strings, `//` and `++`, and the library functions
that it is given by name. Anything else evaluates to `OPAQUE`. It stops after a budget of steps, so
no input can make it hang.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from resolvers.analysis.lookup import binding_of
from resolvers.syntax import tree
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Binder, Binding, Expr, Name, SetLit

OPAQUE = object()

Environment = Mapping[Binder, "Thunk"]


class OutOfStepsError(Exception):
    """The evaluation has used up its budget."""


@dataclass(slots=True, eq=False, repr=False)
class Thunk:
    """A value that is computed when it is first needed.

    It comes from `expr` in `environment`, or else from `compute`. `binding` is the `let` binding or
    `rec` field that it is the value of.
    """

    expr: Expr | None = None
    environment: Environment = field(default_factory=dict)
    compute: Callable[[], object] | None = None
    binding: Binding | None = None
    value: object = None


@dataclass(slots=True, eq=False, repr=False)
class Closure:
    """A function of the layer, with the variables that it can see."""

    function: tree.Lambda
    environment: Environment


@dataclass(slots=True, eq=False, repr=False)
class Primitive:
    """A function written in Python, with the arguments that it has so far.

    `run` takes the evaluator, the node that names the function, and `arity` thunks.
    """

    arity: int
    run: Callable[..., object]
    node: Expr | None = None
    arguments: tuple[Thunk, ...] = ()


class Evaluator:
    """One evaluation. A set is a `dict` of thunks, a list a `list` of them, a string a `str`."""

    def __init__(self, library: Mapping[str, Primitive], steps: int) -> None:
        self._library = library
        self._steps = steps

    def spend(self, steps: int = 1) -> None:
        self._steps -= steps
        if self._steps < 0:
            raise OutOfStepsError

    def force(self, thunk: Thunk) -> object:
        if thunk.value is None:
            self.spend()
            if thunk.compute:
                thunk.value = thunk.compute()
            elif thunk.expr:
                thunk.value = self.evaluate(thunk.expr, thunk.environment)
        return thunk.value

    def attributes(self, value: object) -> dict[str, Thunk] | None:
        """The value as a set. A subclass may know more kinds of value that are one."""
        return value if isinstance(value, dict) else None

    def call(self, function: object, *arguments: Thunk) -> object:
        for argument in arguments:
            self.spend()
            function = self.call_once(function, argument)
        return function

    def call_once(self, function: object, argument: Thunk) -> object:
        if isinstance(function, Closure):
            return self._enter(function, argument)
        if not isinstance(function, Primitive):
            return OPAQUE
        arguments = (*function.arguments, argument)
        if len(arguments) < function.arity:
            return Primitive(function.arity, function.run, function.node, arguments)
        return function.run(self, function.node, *arguments)

    def evaluate(self, expr: Expr, environment: Environment) -> object:
        self.spend()
        match expr:
            case tree.Var():
                thunk = self.lookup(expr, environment)
                return self.force(thunk) if thunk else self._from_library(expr.name, expr)
            case tree.Paren() | tree.Splice():
                return self.evaluate(expr.inner, environment)
            case tree.Select():
                return self._select(expr, environment)
            case tree.Apply():
                arguments = (Thunk(each, environment) for each in expr.arguments)
                return self.call(self.evaluate(expr.function, environment), *arguments)
            case tree.Lambda():
                return Closure(expr, environment)
            case tree.Let():
                return self.evaluate(expr.body, self._bind(expr.let_bindings, environment))
            case tree.With() | tree.Assert():
                return self.evaluate(expr.body, environment)
            case SetLit():
                return self._set(expr, environment)
            case tree.ListLit():
                self.spend(len(expr.items))
                return [Thunk(item.value, environment) for item in expr.items]
            case tree.Str() | tree.Joined():
                texts = [self._name(each, environment) for each in pieces(expr)]
                self.spend(sum(len(text or "") for text in texts) // 100)
                return OPAQUE if None in texts else "".join(filter(None, texts))
            case tree.Chain():
                return self._chain(expr, environment)
        return OPAQUE

    def lookup(self, variable: tree.Var, environment: Environment) -> Thunk | None:
        """What the variable is bound to, if the text shows it."""
        binder = variable.binder
        if binder and binder.symbol in environment:
            return environment[binder.symbol]
        binding = binder.binding if binder else binding_of(variable)
        return Thunk(binding.value, environment) if binding else None

    def _from_library(self, name: Name, node: Expr) -> object:
        found = self._library.get(name) if isinstance(name, str) else None
        return Primitive(found.arity, found.run, node) if found else OPAQUE

    def _name(self, name: Name, environment: Environment) -> str | None:
        value = name if isinstance(name, str) else self.evaluate(name, environment)
        return value if isinstance(value, str) else None

    def _select(self, expr: tree.Select, environment: Environment) -> object:
        value = self.evaluate(expr.base, environment)
        if value is OPAQUE:
            # What the flake takes from `self` is its own, and may do anything under any name.
            is_own = "self" in (tree.last_name(expr.base), expr.names[0])
            return OPAQUE if is_own else self._from_library(expr.names[-1], expr)
        for name in expr.names:
            attributes, key = self.attributes(value), self._name(name, environment)
            if attributes is None or key is None:
                return OPAQUE
            if key not in attributes:
                return self.evaluate(expr.default, environment) if expr.default else OPAQUE
            value = self.force(attributes[key])
        return value

    def _bind(self, literal: SetLit, outer: Environment) -> Environment:
        self.spend(len(literal.fields) + len(outer) // 10)
        inner = dict(outer)
        for binding in literal.fields.values():
            if binding.binder:
                inner[binding.binder.symbol] = Thunk(binding.value, inner, binding=binding)
        return inner

    def _set(self, literal: SetLit, environment: Environment) -> object:
        inner = self._bind(literal, environment) if literal.scope else environment
        self.spend(len(literal.fields))
        attributes = {}
        for binding in literal.fields.values():
            if (name := self._name(binding.name, inner)) is None:
                return OPAQUE
            attributes[name] = Thunk(binding.value, inner)
        return attributes

    def _chain(self, chain: tree.Chain, environment: Environment) -> object:
        if chain.operator not in ("//", "++"):
            return OPAQUE
        values = [self.evaluate(each, environment) for each in chain.operands]
        if chain.operator == "++":
            lists = [each for each in values if isinstance(each, list)]
            self.spend(sum(map(len, lists)))
            return [x for each in lists for x in each] if len(lists) == len(values) else OPAQUE
        return self.updated(values)

    def updated(self, values: list[object]) -> object:
        """The values joined by `//`."""
        joined: dict[str, Thunk] = {}
        for value in values:
            if (attributes := self.attributes(value)) is None:
                return OPAQUE
            self.spend(len(attributes))
            joined |= attributes
        return joined

    def _enter(self, closure: Closure, argument: Thunk) -> object:
        function = closure.function
        self.spend(len(function.formals or ()) + len(closure.environment) // 10)
        inner = {**closure.environment, function.whole.symbol: argument}
        given = self.attributes(self.force(argument)) if function.formals else {}
        if given is None:
            return OPAQUE
        for formal in function.formals or ():
            fallback = Thunk(formal.default, inner) if formal.default else Thunk(value=OPAQUE)
            inner[formal.binder.symbol] = given.get(formal.binder.name, fallback)
        return self.evaluate(function.body, inner)
