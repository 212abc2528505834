"""Sets the evaluator up to try a function of a flake on two made-up systems, called *markers*.

To learn what `forAllSystems` does, we evaluate `forAllSystems CALLBACK`. The list that it runs over
is taken for its systems and replaced by the markers. `CALLBACK` is a function that the evaluator
knows nothing of, so each call of it stays in the result, together with its arguments:

    { "<one system>" = CALLBACK pkgs; "<another system>" = CALLBACK pkgs; }

A merge sees only one file, so a library's function is known by its last name alone.

The evaluator's values are:

- A `Thunk` is not evaluated until it is forced. It has an `expr` with the `environment` of its
  variables, or else a ready `value`.
- A `Symbol` is a value from outside the file, known only by its path, such as `inputs.nixpkgs.lib`.
- An `Opaque` is the result of calling a `function` that the evaluator does not know.
- `Attrs` is a set. It `is_open` if it may have more entries than it shows.

A *model* is a Python function that stands in for a library's, such as `genAttrs`. Most methods of
`Probe` override those by which `Evaluator` asks about a variable, a set or a list.
"""

from collections.abc import Callable

from resolvers.analysis.evaluator import Evaluator, Model
from resolvers.analysis.functions import FUNCTIONS, gen_attrs, model
from resolvers.analysis.lookup import binding_of, library_of
from resolvers.analysis.systems import is_list_of_systems
from resolvers.analysis.usage import names_used
from resolvers.analysis.values import (
    INPUTS,
    SELF,
    Attrs,
    Entry,
    Environment,
    Opaque,
    Symbol,
    Thunk,
    Value,
)
from resolvers.syntax import build
from resolvers.syntax.tree import Binder, Binding, Expr, Var, last_name, strip_scopes

# With two, a function that keeps only the last system shows it.
MARKERS = ("<one system>", "<another system>")
# If the result of the callback is used as a set, it has this one key.
OUTPUT = "<an output>"
CALLBACK = Symbol("<the callback>")

_STEPS = 3000  # a run is given up after this many, since a Nix function may never end


class Probe(Evaluator):
    """Runs a function on the markers in place of its list of systems, and notes that list.

    `system` is a new variable, for the Nix that is built here. `named_by` is the expression that
    names `eachDefaultSystem` or its like, if that function implied the list.
    """

    def __init__(self, system: Binder) -> None:
        super().__init__(_MODELS, _STEPS)
        self.system = system
        self.systems: Expr | None = None
        self.named_by: Expr | None = None
        self.spellings: dict[Symbol, Expr] = {}  # where each symbol was first named

    def evaluate(self, expr: Expr, environment: Environment) -> Value:
        value = super().evaluate(expr, environment)
        if type(value) is Symbol:
            self.spellings.setdefault(value, expr)
        return value

    def meaning(self, variable: Var, environment: Environment) -> Thunk | None:
        """Return a variable's value. One that is bound outside the run is looked up in the text.

        An outer parameter, such as `nixpkgs`, is taken for an input of the flake.
        """
        binder = variable.binder
        if binder and binder.symbol in environment:
            return environment[binder.symbol]
        if binding := binder.binding if binder else binding_of(variable):
            return Thunk(binding.value, environment)
        return Thunk(value=Symbol(INPUTS, (variable.name,)))

    def from_outside(self, holder: Value, name: str) -> Thunk | None:
        """Return the symbol for an attribute of a value that the evaluator cannot see into."""
        return Thunk(value=(holder if isinstance(holder, Symbol) else Symbol(INPUTS)).then(name))

    def model_name(self, call: Opaque) -> str:
        """Name the model to use for a call, or return "" for none.

        A function that comes from `self` gets none: it is the flake's own, and may do anything.
        """
        return (
            call.callee if type(call.function) is Symbol and SELF not in call.function.path else ""
        )

    def attributes(self, value: Value | None) -> Attrs | None:
        """Return the value as a set whose entries are all known, or else None.

        The callback's result counts as a set with the one entry `OUTPUT`.
        """
        if type(value) is Opaque and value.function is CALLBACK:
            return Attrs({OUTPUT: Thunk(value=Opaque(function=value))})
        return value if type(value) is Attrs and not value.is_open else None

    def items(self, listed: Thunk) -> list[Thunk] | None:
        """The items of a list. One that has systems, or is opaque, is taken for the systems."""
        source = self._source_of(listed)
        if source and is_list_of_systems(source):
            return self._markers_for(source)
        value = self.force(listed)
        if source and isinstance(value, Symbol | Opaque):
            return self._markers_for(source)
        return value if isinstance(value, list) else None

    def set_in(self, thunk: Thunk) -> Attrs | None:
        """The thunk's set. `legacyPackages` is taken to have an entry for each marker."""
        source = self._source_of(thunk)
        if source is None or last_name(source) != "legacyPackages":
            return self.attributes(self.force(thunk))
        # Mapping over `legacyPackages` is a loop over the systems `builtins.attrNames SOURCE`.
        names = build.call(build.select(build.word(source, "builtins"), "attrNames"), source)
        entry = build.select(source, build.splice(self.system))
        markers = self._markers_for(names) or []
        entries = {str(marker.value): Thunk(entry, {self.system: marker}) for marker in markers}
        return Attrs(entries) or None

    def _source_of(self, thunk: Thunk) -> Expr | None:
        """Return the expression that a thunk stands for, after following variables.

        Return None if it uses a parameter from this run, since it could not be written elsewhere.
        """
        while type(expr := thunk.expr and strip_scopes(thunk.expr)) is Var:
            self.spend()
            bound = self.meaning(expr, thunk.environment)
            if bound is None or (bound.expr is None and type(bound.value) is Symbol):
                break
            thunk = bound
        is_closed = thunk.expr and names_used(thunk.expr).isdisjoint(
            binder for binder, bound in thunk.environment.items() if not binding_at(binder, bound)
        )
        return thunk.expr if is_closed else None

    def _markers_for(self, systems: Expr) -> list[Thunk] | None:
        """Take a list for the systems. A function that runs over two lists is no loop."""
        if self.systems not in (None, systems):
            return None
        self.systems = systems
        return [Thunk(value=marker) for marker in MARKERS]


def binding_at(binder: Binder, bound: Thunk) -> Binding | None:
    """The binding of a `let` or `rec` set that gives a variable its value. None for a parameter."""
    binding = bound.written if type(bound) is Entry else bound.binding
    return binding if binding and binding.binder and binding.binder.symbol is binder else None


def callback_arguments(result: Value, is_output: bool) -> tuple[Thunk, ...]:
    """The arguments of `CALLBACK a b`, or with `is_output` of `(CALLBACK a b).OUTPUT`, if any."""
    call: Value | None = result
    if is_output:
        call = result.function if type(result) is Opaque and not result.arguments else None
    return call.arguments if type(call) is Opaque and call.function is CALLBACK else ()


def _each_system(probe: Probe, listed: Thunk, function: Thunk) -> Attrs | None:
    """flake-utils' `eachSystem`, which turns `SYSTEM.OUTPUT` into `OUTPUT.SYSTEM`."""
    if (results := gen_attrs(probe, listed, function)) is None:
        return None
    outputs: dict[str, Attrs] = {}
    for system, result in results.items():
        if (attributes := probe.attributes(probe.force(result))) is None:
            return None
        probe.spend(len(attributes))
        for name, value in attributes.items():
            outputs.setdefault(name, Attrs({}))[system] = value
    return Attrs({name: Thunk(value=by_system) for name, by_system in outputs.items()})


def _on_default_systems(run: Callable[[Probe, Thunk, Thunk], Attrs | None]) -> Model:
    """Make the model of `eachDefaultSystem` from `eachSystem`, and likewise for `...Map`."""

    def run_on_them(probe: Probe, loop: Symbol, callback: Thunk) -> Attrs | None:
        probe.named_by = probe.spellings[loop]
        return run(probe, Thunk(_beside(probe.named_by, "defaultSystems")), callback)

    # A model is the number of arguments that it takes, and the function that runs on them.
    return 1, run_on_them


_MODELS = FUNCTIONS | {
    "eachSystem": model(2, _each_system),
    "eachDefaultSystem": _on_default_systems(_each_system),
    "eachDefaultSystemMap": _on_default_systems(gen_attrs),
}


def on_systems(function: Expr, systems: Expr) -> Expr:
    """Turn `lib.eachDefaultSystem` into `lib.eachSystem systems`."""
    return build.call(_beside(function, last_name(function).replace("Default", "")), systems)


def _beside(function: Expr, name: str) -> Expr:
    """Name another attribute of the library that a function comes from."""
    library = library_of(function)
    if library is None:
        return build.word(function, name)
    return build.select(build.without_comments(library), name)
