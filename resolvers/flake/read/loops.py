"""Recognises a loop: a call that runs a callback once for each system.

The function that is called may be flake-utils', or one that the flake makes itself. It is known by
what it does. We run it on two markers for the systems, with a callback that only records its
arguments, and look at the result:

    { SYSTEM = result; }                   as `genAttrs` gives: the callback makes one output
    { OUTPUT.SYSTEM = result.OUTPUT; }     as `eachSystem` gives: it makes a set of outputs

Words used below:

- A `Binder` is the place that defines a variable: a parameter, or a name in a `let` or `rec` set.
  Binders that are *linked* print as one name, and share one `symbol`.
- The `Probe` is the small evaluator that does this run. `probe.systems` is the list that it
  replaced by the markers, and `probe.spend()` counts a step, so that a run cannot go on forever.
- A `Thunk` is a value that is evaluated when `probe.force` asks for it. It has the `expr` that it
  comes from, if any, and the `environment` of that expression's variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from resolvers.analysis.evaluator import OutOfStepsError
from resolvers.analysis.lookup import resolved_in_layer
from resolvers.analysis.usage import names_used
from resolvers.analysis.values import Thunk, Value
from resolvers.engine.model.schema import Call, Schema
from resolvers.flake.read.probe import (
    CALLBACK,
    MARKERS,
    OUTPUT,
    Probe,
    binding_at,
    callback_arguments,
)
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binder, Binding, Expr, Lambda, Var, strip_parens

# The value of each of some parameters. None stands for the system.
Given = dict[Binder, Expr | None]


@dataclass(slots=True, eq=False, repr=False)
class Loop:
    """A call of a per-system function, and what it does.

    The examples are for `forAll (pkgs: BODY)`, where

        forAll = f: genAttrs systems (system: f nixpkgs.legacyPackages.${system});
    """

    call: Apply
    callback_at: int  # which of the call's arguments the callback is
    makes_all_outputs: bool  # the callback gives a set of outputs, not the value of one
    systems: Expr  # the list that it runs over
    named_by: Expr | None  # the `eachDefaultSystem` that implies `systems`, if one does
    parameters: Sequence[Lambda]  # the callback: a function for each argument that it takes
    passed: Sequence[Expr]  # those arguments: `nixpkgs.legacyPackages.${system}`
    given: Given  # the parameters inside `forAll` that `passed` uses: `system`
    let_bindings: Sequence[Binding]  # the `let` bindings inside `forAll` that `passed` uses

    @property
    def body(self) -> Expr:
        return self.parameters[-1].body

    @property
    def head(self) -> list[Expr]:
        """The function and its arguments, less the callback."""
        arguments, at = self.call.arguments, self.callback_at
        return [self.call.function, *arguments[:at], *arguments[at + 1 :]]

    def is_system(self, expr: Expr) -> bool:
        """Whether something that is passed is the system itself."""
        value = resolved_in_layer(expr)
        symbols = {binder.symbol for binder, passed in self.given.items() if passed is None}
        return type(value) is Var and bool(value.binder and value.binder.symbol in symbols)

    def with_body(self, body: Expr) -> Apply:
        """The same loop and the same parameters, around another body."""
        for function in reversed(self.parameters):
            body = build.rebuilt(function, body=body)
        return self.with_callback(body, like=self.call)

    def with_callback(self, callback: Expr, like: Expr | None = None) -> Apply:
        """The same loop, around another callback."""
        function, *arguments = map(build.without_comments, self.head)
        arguments.insert(self.callback_at, callback)
        return build.call(function, *arguments, like=like or callback)


def loop_of(expr: Expr) -> Loop | None:
    """Return the loop that the expression is, or None. Its callback must be a written function."""
    if type(expr) is not Apply:
        return None
    for at in reversed(range(len(expr.arguments))):
        if type(callback := resolved_in_layer(expr.arguments[at])) is Lambda:
            try:
                return _run(expr, at, callback)
            except (OutOfStepsError, RecursionError):
                return None
    return None


def loop_calls(result: Schema) -> tuple[Call, Call]:
    """Describe to the merge engine how two loops that each make one output become one.

    Their callbacks' results merge by the rules in `result`. The first `Call` is for a callback that
    is the last argument, and the second for one that is last but one. A `Call` has a test, which
    gives None for a call that does not match, and the rules for the last arguments.
    """

    def has_callback_at(at: int, call: Apply) -> bool | None:
        loop = loop_of(call)
        if loop is None or loop.makes_all_outputs:
            return None
        return loop.callback_at == len(call.arguments) + at or None

    callback = Schema(body=result, parameters=("system",))
    last = Call(partial(has_callback_at, -1), (callback,))
    return last, Call(partial(has_callback_at, -2), (callback, Schema(Rule.LAST)))


def _run(call: Apply, at: int, callback: Lambda) -> Loop | None:
    """Run the call with a recorder in place of its argument `at`. None if it is no loop."""
    probe = Probe(build.parameter("system", call))
    arguments = [Thunk(argument) for argument in call.arguments]
    arguments[at] = Thunk(value=CALLBACK)
    by_system = probe.attributes(probe.call(probe.evaluate(call.function, {}), *arguments))
    # A result of the form `{ OUTPUT.SYSTEM = ...; }` has its systems one level down.
    makes_all = by_system is not None and by_system.keys() == {OUTPUT}
    if by_system and makes_all:
        by_system = probe.attributes(probe.force(by_system[OUTPUT]))
    if not (by_system and by_system.keys() == set(MARKERS) and probe.systems):
        return None
    # The value for each marker has to be the callback's own result, for arguments that we can name.
    needs = [_Needs(probe, marker, makes_all) for marker in MARKERS]
    if not all(need.trace(probe.force(by_system[need.marker])) for need in needs):
        return None
    # The callback needs a function for each argument, as `system: pkgs: ...` has for two.
    parameters = [callback]
    while len(parameters) < len(needs[0].passed):
        if type(inner := strip_parens(parameters[-1].body)) is not Lambda:
            return None
        parameters.append(inner)
    found = needs[0].passed, needs[0].given, needs[0].let_bindings
    return Loop(call, at, makes_all, probe.systems, probe.named_by, parameters, *found)


class _Needs:
    """What the callback is passed for one marker, as Nix that can be moved elsewhere."""

    def __init__(self, probe: Probe, marker: str, makes_all: bool) -> None:
        self._probe, self.marker, self._makes_all = probe, marker, makes_all
        self.passed: list[Expr] = []
        self.given: Given = {probe.system: None}
        self.let_bindings: list[Binding] = []

    def trace(self, result: Value) -> bool:
        """Note the arguments that the callback got to give this result.

        Return False if the result is not the callback's, or an argument cannot be written as Nix.
        """
        for argument in callback_arguments(result, self._makes_all):
            if argument.expr is None and self._probe.force(argument) == self.marker:
                self.passed.append(build.reference(self._probe.system))
            elif argument.expr and self._trace_variables(argument):
                self.passed.append(argument.expr)
            else:
                return False
        self.let_bindings.sort(key=lambda binding: binding.start)
        return bool(self.passed)

    def _trace_variables(self, thunk: Thunk) -> bool:
        """Note each variable of the per-system function that the thunk uses, even indirectly.

        A `let` binding goes to `let_bindings`, and a parameter to `given`. Return False if a
        parameter has a value that is neither the system nor an expression.
        """
        used = names_used(thunk.expr) if thunk.expr else set()
        for binder, bound in thunk.environment.items():
            self._probe.spend()
            binding = binding_at(binder, bound)
            if binder not in used or binder in self.given or binding in self.let_bindings:
                continue
            if binding:
                self.let_bindings.append(binding)
            elif self._probe.force(bound) == self.marker:
                self.given[binder] = None
                continue
            elif bound.expr:
                self.given[binder] = bound.expr
            else:
                return False
            if not self._trace_variables(bound):
                return False
        return True
