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

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from resolvers.analysis.evaluator import OutOfStepsError
from resolvers.analysis.lookup import resolved_in_layer
from resolvers.analysis.usage import names_used
from resolvers.analysis.values import Thunk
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
from resolvers.syntax.tree import Apply, Binder, Binding, Expr, Lambda, SetLit, Var, strip_parens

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
        call = build.call(function, *arguments, like=like or callback)
        if type(callback) is Lambda and len(call.arguments) == len(self.call.arguments):
            call.source.callbacks[call] = self.callback_at, self.makes_all_outputs
        return call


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


def callback_of(call: Apply) -> tuple[int, bool] | None:
    """Tell which argument of a loop is its callback, and whether that gives all outputs.

    Return None if the call is no loop. The engine asks this of one call many times, so the answer
    is kept. The rest of a `Loop` is not, since an edit elsewhere may change it.
    """
    known = call.source.callbacks
    if call not in known and loop_of(call) is None:  # that notes each loop which it finds
        known[call] = None
    return known[call]


def given_by(loop: Loop) -> Given:
    """Map each parameter that the loop's body can see to its value, with None for the system.

    If `{ pkgs, system }: ...` is passed `{ pkgs = P; inherit system; }`, then `pkgs` maps to P. If
    it is passed a computed set S, then `pkgs` maps to `S.pkgs`.
    """
    given = dict(loop.given)
    for function, passed in zip(loop.parameters, loop.passed, strict=True):
        # `whole` is the `args` of `args: ...` or of `{ ... }@args: ...`.
        if function.whole.name:
            given[function.whole] = None if loop.is_system(passed) else passed
        literal = resolved_in_layer(passed)
        for formal in function.formals or ():
            name = formal.binder.name
            if type(literal) is not SetLit:
                given[formal.binder] = build.select(passed, name, default=formal.default)
            elif value := literal.fields[name].value if name in literal.fields else formal.default:
                given[formal.binder] = None if loop.is_system(value) else value
    return given


def loop_calls(result: Schema) -> tuple[Call, Call]:
    """Describe to the merge engine how two loops that each make one output become one.

    Their callbacks' results merge by the rules in `result`. The first `Call` is for a callback that
    is the last argument, and the second for one that is last but one. A `Call` has a test, which
    gives None for a call that does not match, and the rules for the last arguments.
    """

    def has_callback_at(at: int, call: Apply) -> bool | None:
        index = len(call.arguments) + at
        return (index >= 0 and callback_of(call) == (index, False)) or None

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
    got = {key: callback_arguments(probe.force(by_system[key]), makes_all) for key in MARKERS}
    needs, other_needs = (_needs_of(got[marker], marker, probe) for marker in MARKERS)
    if not (all(got.values()) and needs and other_needs):
        return None
    passed = [argument.expr or build.reference(probe.system) for argument in got[MARKERS[0]]]
    # The callback needs a function for each argument, as `system: pkgs: ...` has for two.
    parameters = [callback]
    while len(parameters) < len(passed):
        if type(inner := strip_parens(parameters[-1].body)) is not Lambda:
            return None
        parameters.append(inner)
    call.source.callbacks[call] = at, makes_all  # for `callback_of`
    return Loop(call, at, makes_all, probe.systems, probe.named_by, parameters, passed, *needs)


def _needs_of(
    arguments: Sequence[Thunk], marker: str, probe: Probe
) -> tuple[Given, list[Binding]] | None:
    """Find the parameters and the `let` bindings that the callback's arguments use, at any remove.

    With those, the arguments can be written elsewhere. Return None if that is not so, because some
    value is neither the system, which is `marker` in this run, nor an expression of the flake.
    """
    given: Given = {probe.system: None}
    let_bindings: list[Binding] = []
    waiting = deque(arguments)
    while waiting:
        if (thunk := waiting.popleft()).expr is None:
            if probe.force(thunk) != marker:
                return None
            continue
        used = names_used(thunk.expr)
        probe.spend(len(thunk.environment))
        for binder, bound in thunk.environment.items():
            binding = binding_at(binder, bound)
            if binder not in used or binder in given or binding in let_bindings:
                continue
            if binding:
                let_bindings.append(binding)
            elif probe.force(bound) == marker:
                given[binder] = None
                continue
            else:
                given[binder] = bound.expr
            waiting.append(bound)
    return given, sorted(let_bindings, key=lambda binding: binding.start)
