"""The functions of Nix, nixpkgs and flake-utils that per-system functions are made of."""

from collections.abc import Callable
from functools import partial, reduce

from resolvers.analysis.evaluator import OPAQUE, Evaluator, Primitive, Thunk
from resolvers.analysis.lookup import library_of
from resolvers.analysis.systems import is_list_of_systems
from resolvers.analysis.usage import names_used
from resolvers.syntax import build
from resolvers.syntax.tree import Binder, Expr, Var, last_name, strip_scopes

# With two, a function that keeps only the last system shows it.
MARKERS = ("<one system>", "<another system>")
OUTPUT = "<an output>"

_STEPS = 2000
Attributes = dict[str, Thunk]


class Result:
    """What the callback gives for these arguments. As a set, it has the one key `OUTPUT`."""

    def __init__(self, arguments: tuple[Thunk, ...] = (), is_output: bool = False) -> None:
        self.arguments, self.is_output = arguments, is_output


class Probe(Evaluator):
    """Runs a function on markers in place of its list of systems, and notes which list that was.

    `named_by` is the node that names `eachDefaultSystem` or its like, if that implied the list.
    """

    def __init__(self, system: Binder, steps: int = _STEPS) -> None:
        super().__init__(LIBRARY, steps)
        self.system = system
        self.systems: Expr | None = None
        self.named_by: Expr | None = None

    def attributes(self, value: object) -> Attributes | None:
        if isinstance(value, Result) and value.arguments and not value.is_output:
            return {OUTPUT: Thunk(value=Result(value.arguments, is_output=True))}
        return super().attributes(value)

    def call_once(self, function: object, argument: Thunk) -> object:
        if isinstance(function, Result) and not function.is_output:
            return Result((*function.arguments, argument))
        return super().call_once(function, argument)

    def source_of(self, thunk: Thunk) -> Expr | None:
        """The expression behind any variables, unless it depends on the function's parameters."""
        while type(expr := thunk.expr and strip_scopes(thunk.expr)) is Var:
            self.spend()
            if (bound := self.lookup(expr, thunk.environment)) is None:
                break
            thunk = bound
        is_closed = thunk.expr and names_used(thunk.expr).isdisjoint(
            binder for binder, each in thunk.environment.items() if not each.binding
        )
        return thunk.expr if is_closed else None

    def markers_for(self, systems: Expr) -> list[Thunk] | None:
        if self.systems not in (None, systems):
            return None
        self.systems = systems
        return [Thunk(value=marker) for marker in MARKERS]

    def items(self, thunk: Thunk) -> list[Thunk] | None:
        """The items of a list. One that has systems, or is opaque, is taken for the systems."""
        source = self.source_of(thunk)
        if source and is_list_of_systems(source):
            return self.markers_for(source)
        value = self.force(thunk)
        if source and value is OPAQUE:
            return self.markers_for(source)
        return value if isinstance(value, list) else None

    def set_in(self, thunk: Thunk) -> Attributes | None:
        """The thunk's set. `legacyPackages` is taken to have an entry for each marker."""
        source = self.source_of(thunk)
        if source is None or last_name(source) != "legacyPackages":
            return self.attributes(self.force(thunk))
        names = build.call(build.select(build.word(source, "builtins"), "attrNames"), source)
        entry = build.select(source, build.splice(self.system))
        markers = self.markers_for(names) or []
        return {str(x.value): Thunk(entry, {self.system: x}) for x in markers} or None

    def later(self, function: Thunk, *arguments: Thunk) -> Thunk:
        return Thunk(compute=lambda: self.call(self.force(function), *arguments))


def _map(probe: Probe, function: Thunk, listed: Thunk) -> object:
    items = probe.items(listed)
    probe.spend(len(items or ()))
    return OPAQUE if items is None else [probe.later(function, each) for each in items]


def _map_attrs(probe: Probe, function: Thunk, given: Thunk) -> object:
    if (attributes := probe.set_in(given)) is None:
        return OPAQUE
    probe.spend(len(attributes))
    return {name: probe.later(function, Thunk(value=name), x) for name, x in attributes.items()}


def _attr_names(probe: Probe, given: Thunk) -> object:
    attributes = probe.set_in(given)
    return OPAQUE if attributes is None else [Thunk(value=name) for name in attributes]


def _gen_attrs(probe: Probe, listed: Thunk, function: Thunk) -> object:
    items = probe.items(listed)
    if items is None or not all(isinstance(probe.force(each), str) for each in items):
        return OPAQUE
    return {str(each.value): probe.later(function, each) for each in items}


def _sets(probe: Probe, listed: Thunk) -> list[Attributes] | None:
    items = probe.items(listed)
    found = [probe.attributes(probe.force(each)) for each in items or ()]
    probe.spend(sum(len(each or ()) for each in found))
    return None if items is None or None in found else [x for x in found if x is not None]


def _list_to_attrs(probe: Probe, listed: Thunk) -> object:
    pairs = _sets(probe, listed)
    if pairs is None or not all({"name", "value"} <= pair.keys() for pair in pairs):
        return OPAQUE
    names = [probe.force(pair["name"]) for pair in pairs]
    if not all(isinstance(name, str) for name in names):
        return OPAQUE
    return {name: pair["value"] for name, pair in reversed(list(zip(names, pairs, strict=True)))}


def _fold_left(probe: Probe, function: Thunk, start: Thunk, listed: Thunk) -> object:
    if (items := probe.items(listed)) is None:
        return OPAQUE
    return probe.force(reduce(partial(probe.later, function), items, start))


def _fold_right(probe: Probe, function: Thunk, start: Thunk, listed: Thunk) -> object:
    if (items := probe.items(listed)) is None:
        return OPAQUE
    return probe.force(reduce(lambda done, x: probe.later(function, x, done), items[::-1], start))


def _zipped(probe: Probe, listed: Thunk, join: Callable[[str, Thunk], Thunk]) -> object:
    if (sets := _sets(probe, listed)) is None:
        return OPAQUE
    values: dict[str, list[Thunk]] = {}
    for each in sets:
        for name, value in each.items():
            values.setdefault(name, []).append(value)
    return {name: join(name, Thunk(value=same)) for name, same in values.items()}


def _zip_attrs_with(probe: Probe, function: Thunk, listed: Thunk) -> object:
    return _zipped(probe, listed, lambda name, x: probe.later(function, Thunk(value=name), x))


def _fold_attrs(probe: Probe, function: Thunk, start: Thunk, listed: Thunk) -> object:
    fold = partial(_fold_right, probe, function, start)
    return _zipped(probe, listed, lambda _, values: Thunk(compute=partial(fold, values)))


def _recursive_update(probe: Probe, one: Thunk, other: Thunk) -> object:
    left, right = probe.attributes(probe.force(one)), probe.attributes(probe.force(other))
    if left is None or right is None:
        return OPAQUE
    probe.spend(len(left) + len(right))
    both = {
        name: Thunk(compute=partial(_recursive_update, probe, left[name], right[name]))
        for name in left.keys() & right.keys()
    }
    return left | right | both


def _merge_attrs_list(probe: Probe, listed: Thunk) -> object:
    sets = _sets(probe, listed)
    return OPAQUE if sets is None else probe.updated([*sets])


def _pipe(probe: Probe, start: Thunk, functions: Thunk) -> object:
    if (steps := probe.items(functions)) is None:
        return OPAQUE
    return probe.force(reduce(lambda value, step: probe.later(step, value), steps, start))


def _each_system(probe: Probe, listed: Thunk, function: Thunk) -> object:
    results = _gen_attrs(probe, listed, function)
    if not isinstance(results, dict):
        return OPAQUE
    outputs: dict[str, Attributes] = {}
    for system, result in results.items():
        if (attributes := probe.attributes(probe.force(result))) is None:
            return OPAQUE
        probe.spend(len(attributes))
        for name, value in attributes.items():
            outputs.setdefault(name, {})[system] = value
    return {name: Thunk(value=by_system) for name, by_system in outputs.items()}


def _plain(arity: int, run: Callable[..., object]) -> Primitive:
    return Primitive(arity, lambda probe, _, *arguments: run(probe, *arguments))


def _on_default_systems(run: Callable[[Probe, Thunk, Thunk], object]) -> Primitive:
    def run_on_them(probe: Probe, node: Expr, function: Thunk) -> object:
        probe.named_by = node
        return run(probe, Thunk(default_systems(node)), function)

    return Primitive(1, run_on_them)


LIBRARY = {
    "attrNames": _plain(1, _attr_names),
    "const": _plain(2, lambda probe, value, _: probe.force(value)),
    "flip": _plain(3, lambda probe, f, a, b: probe.call(probe.force(f), b, a)),
    "foldAttrs": _plain(3, _fold_attrs),
    "forEach": _plain(2, lambda probe, listed, function: _map(probe, function, listed)),
    "genAttrs": _plain(2, _gen_attrs),
    "id": _plain(1, Probe.force),
    "listToAttrs": _plain(1, _list_to_attrs),
    "map": _plain(2, _map),
    "mapAttrs": _plain(2, _map_attrs),
    "mergeAttrs": _plain(2, lambda probe, *sets: probe.updated(list(map(probe.force, sets)))),
    "mergeAttrsList": _plain(1, _merge_attrs_list),
    "nameValuePair": _plain(2, lambda _, name, value: {"name": name, "value": value}),
    "pipe": _plain(2, _pipe),
    "recursiveUpdate": _plain(2, _recursive_update),
    "zipAttrsWith": _plain(2, _zip_attrs_with),
    **dict.fromkeys(("foldl", "foldl'"), _plain(3, _fold_left)),
    **dict.fromkeys(("fold", "foldr"), _plain(3, _fold_right)),
    "eachSystem": _plain(2, _each_system),
    "eachSystemMap": _plain(2, _gen_attrs),
    "eachDefaultSystem": _on_default_systems(_each_system),
    "eachDefaultSystemMap": _on_default_systems(_gen_attrs),
}


def default_systems(function: Expr) -> Expr:
    """The list that `eachDefaultSystem` or `eachDefaultSystemMap` runs on."""
    return _beside(function, "defaultSystems")


def on_systems(function: Expr, systems: Expr) -> Expr:
    """Turn `lib.eachDefaultSystem` into `lib.eachSystem systems`."""
    return build.call(_beside(function, last_name(function).replace("Default", "")), systems)


def _beside(function: Expr, name: str) -> Expr:
    library = library_of(function)
    if library is None:
        return build.word(function, name)
    return build.select(build.without_comments(library), name)
