"""Finds out which systems a layer gives outputs for, as far as its text and its `inputs` tell.

    [ "x86_64-linux" ] ++ import systems

has `x86_64-linux`, and whatever the input `systems` lists. If that input is declared as
`github:nix-systems/default`, we know those names too.

A `Source` is one layer, which is one template's version of the flake.
`Entries` are the attributes of a set, here of a flake's `inputs`. `resolved` and
`resolved_in_layer` follow a variable to the expression that it is bound to. `ValueIdentities`
numbers expressions, so that two layers' equal ones get the same number.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from resolvers.analysis.entries import Entries, entries_of, together
from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.inputs import declared_inputs
from resolvers.analysis.lookup import arguments_of, constant, resolved, resolved_in_layer
from resolvers.analysis.origin import from_inputs
from resolvers.analysis.systems import DEFAULT_SYSTEMS, is_system, systems_at
from resolvers.engine.definitions.operands import chain_operands
from resolvers.libraries.flake_utils import EXPOSED_SYSTEMS
from resolvers.syntax.tree import Expr, ListLit, Source, last_name


@dataclass(slots=True, eq=False, repr=False)
class Systems:
    """A set of systems: those that we know by name, and expressions that may list others."""

    names: frozenset[str]
    # Expressions such as `import systems`, each with the names that it surely has.
    lists: dict[Expr, frozenset[str]]

    def __bool__(self) -> bool:
        return bool(self.names or self.lists)

    def __or__(self, other: "Systems") -> "Systems":
        values, lists = ValueIdentities(), self.lists | other.lists
        distinct = {_key(listed, values): listed for listed in lists}.values()
        return Systems(self.names | other.names, {listed: lists[listed] for listed in distinct})

    def __sub__(self, other: "Systems") -> "Systems":
        values = ValueIdentities()
        theirs = {_key(listed, values) for listed in other.lists}
        lists = {own: names for own, names in self.lists.items() if _key(own, values) not in theirs}
        return Systems(self.names - other.names, lists)


NO_SYSTEMS = Systems(frozenset(), {})


def _key(listed: Expr, values: ValueIdentities) -> int | None:
    """Make a key that is equal for equal lists. Both ways to list all of nixpkgs' give None."""
    is_of_nixpkgs = last_name(listed) == "flakeExposed" or has_all_of_nixpkgs(listed)
    return None if is_of_nixpkgs else values.of(listed)


def has_all_of_nixpkgs(listed: Expr) -> bool:
    """Whether the list is `attrNames nixpkgs.legacyPackages`."""
    return "legacyPackages" in map(last_name, arguments_of(listed, "attrNames"))


def are_same_systems(listed: Expr, other: Expr | None) -> bool:
    """Whether two lists of one layer surely have the same systems."""
    if other is None or other is listed:
        return other is listed
    own, theirs = (systems_in(expr, [listed.source]) for expr in (listed, other))
    return not (own - theirs or theirs - own)


def systems_in(expr: Expr, layers: Sequence[Source]) -> Systems:
    """Read a list or a `++` chain, with the inputs that these layers declare, weakest first."""
    inputs = together([declared_inputs(layer.root) for layer in reversed(layers) if layer.root])
    found = NO_SYSTEMS
    for listed in map(resolved_in_layer, chain_operands(resolved_in_layer(expr), "++")):
        names = _names_in(listed, inputs)
        # A list from an input stays a reference, since a flake's user may point it elsewhere.
        if names is not None and (type(resolved(listed)) is ListLit or names == DEFAULT_SYSTEMS):
            found |= Systems(names, {})
        else:
            names = names or _sure_names(listed)
            found |= Systems(names, {listed: names})
    return found


def _sure_names(listed: Expr) -> frozenset[str]:
    """Name the systems that a list has at least, if it is one of nixpkgs' own."""
    if last_name(listed) == "flakeExposed":
        return EXPOSED_SYSTEMS
    return DEFAULT_SYSTEMS if has_all_of_nixpkgs(listed) else frozenset()


def _names_in(listed: Expr, inputs: Entries) -> frozenset[str] | None:
    """Name all systems of a written list, `import systems` or `defaultSystems`, if we can."""
    if type(core := resolved(listed)) is ListLit:
        names = frozenset(_name_of(item.value) for item in core.items)
        return None if "" in names else names
    if imported := arguments_of(listed, "import"):
        path = from_inputs(imported[0])
        return _listed_by(inputs, str(path[0])) if len(path) == 1 else None
    if last_name(listed) != "defaultSystems":
        return None
    # flake-utils takes `defaultSystems` from its own input `systems`, which a layer may redirect.
    own_input = str((from_inputs(listed) or [""])[0]), "inputs", "systems"
    return _listed_by(inputs, *own_input) if inputs.at(*own_input) else DEFAULT_SYSTEMS


def _name_of(system: Expr) -> str:
    """Return the name of a system, also in `system.x86_64-linux`, or "" if it is not known."""
    return constant(system) or (last_name(system) if is_system(last_name(system)) else "")


def _listed_by(inputs: Entries, *path: str) -> frozenset[str] | None:
    """Name the systems of the input at this path, by the first declaration that has its source."""
    for settings in (entries_of(declared.value) for declared in inputs.at(*path)):
        if urls := settings.at("url"):
            return systems_at(constant(urls[0].value) or "")
        if path[1:] and (follows := settings.at("follows")):
            return _listed_by(inputs, constant(follows[0].value) or "")
    return None
