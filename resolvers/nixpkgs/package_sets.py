"""Recognises and merges the package sets that a flake takes from its inputs.

A package set is `nixpkgs.legacyPackages.${system}` or `import nixpkgs { ... }`. Two layers' sets
become one that has the settings of both:

    import nixpkgs { overlays = [ a ]; }    and    import nixpkgs { config.allowUnfree = true; }
    give    import nixpkgs { config.allowUnfree = true; overlays = [ a ]; }

`can_share` tells when that would lose something, as it would if only one cross-compiles.

A *layer* is one of the files that are merged, and a `Definition` is one layer's value. The highest
layer is the strongest, unless the lowest is a person's project whose `policy.wins`. A layer that
`keeps_text` is the one whose text the result is an edit of.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.inputs import followed
from resolvers.analysis.lookup import constant, is_global, reached, resolved_in_layer
from resolvers.analysis.origin import from_inputs, origin_of
from resolvers.analysis.systems import is_system
from resolvers.engine.model.definition import Definition, resolving_to, weakest_first
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Call, Context, OnOpaque, Schema
from resolvers.engine.rules.last import are_equal, highest, replace_below
from resolvers.engine.values import merge_by_shape
from resolvers.nixpkgs.config import CONFIG
from resolvers.nixpkgs.fields import PLAIN
from resolvers.nixpkgs.overlays import packages_defined
from resolvers.request.diagnostics import Code
from resolvers.syntax.tree import Apply, Expr, ListLit, Name, SetLit, name_text

# The arguments of `import nixpkgs` that name the system, and those functions that add overlays.
PLATFORM = ("system", "localSystem")
WITH_OVERLAYS = ("extend", "appendOverlays")
_COMPUTED = "all settings"  # stands for the settings of an import whose arguments are computed


class PackageSet(NamedTuple):
    """Where a package set comes from, and for which system."""

    input: Name  # the flake input: "nixpkgs"
    attribute: str  # the input's output that holds it; an import counts as "legacyPackages"
    system: str | None  # "x86_64-linux" if the layer spells it out, and None for `${system}`
    imported: Apply | None = None  # the call `import nixpkgs { ... }`, if it is one

    @property
    def settings(self) -> dict[str, Expr]:
        """Map the arguments of the `import` to their values. A set that is no import has none.

        The entries of `config` are listed one by one, as `config.allowUnfree`. The system and empty
        lists are left out. Computed arguments give the one setting `_COMPUTED`.
        """
        if self.imported is None:
            return {}
        if type(given := resolved_in_layer(self.imported.arguments[-1])) is not SetLit:
            return {_COMPUTED: self.imported}
        found: dict[str, Expr] = {}
        for binding in given.fields.values():
            value = resolved_in_layer(binding.value)
            if binding.name == "config" and type(value) is SetLit:
                found |= {f"config.{entry.name}": entry.value for entry in value.fields.values()}
            elif binding.name not in PLATFORM:
                found[str(binding.name)] = binding.value
        return {name: value for name, value in found.items() if not _is_empty_list(value)}


def _is_empty_list(expr: Expr) -> bool:
    listed = resolved_in_layer(expr)
    return type(listed) is ListLit and not listed.items


def package_set_of(expr: Expr) -> PackageSet | None:
    """Recognise `input.attr.${system}`, `import input { ... }`, or an alias of one."""
    expr = resolved_in_layer(expr)
    if type(expr) is Apply:
        name, arguments = _imported_input(expr), resolved_in_layer(expr.arguments[-1])
        given = arguments.fields.get("system") if type(arguments) is SetLit else None
        fixed = constant(given.value) if given else None
        return PackageSet(name, "legacyPackages", fixed, expr) if name else None
    match from_inputs(expr):
        # The last name has to be computed, as `${system}` is, or be the name of a system.
        case [str(name), str(attribute), system] if isinstance(system, Expr) or is_system(system):
            return PackageSet(followed(expr.source, name), attribute, constant(system))
    return None


def can_share(lower: PackageSet, higher: PackageSet, run: Run) -> bool:
    """Whether one package set can serve both layers, with nothing lost that the lower one sets."""
    low, high = lower.settings, higher.settings
    # True unless both spell out a system, and the two differ.
    is_for_one_system = (lower.system and higher.system) in (None, lower.system)
    if lower.attribute != higher.attribute or not is_for_one_system:
        return False
    if not _agree(low, high, ()) or _have_rival_overlays(low.get("overlays"), high.get("overlays")):
        return False
    if lower.input != higher.input:
        # Only the stronger layer's input stays, so it must have all the weaker one's settings.
        weaker = high if run.sources[0].policy.wins else low
        return lower.attribute in ("legacyPackages", "packages") and _agree(low, high, weaker)
    # A plain `config` is among the settings only if it is computed, and two of those cannot merge.
    return _agree(low, high, {"config"} & low.keys() & high.keys())


def _have_rival_overlays(one: Expr | None, other: Expr | None) -> bool:
    """Whether overlays of both lists define one package, and neither builds on the other's."""
    if one is None or other is None:
        return False
    values, mine, theirs = ValueIdentities(), packages_defined(one), packages_defined(other)
    return any(not values.same(mine[name], theirs[name]) for name in mine.keys() & theirs.keys())


def _agree(one: dict[str, Expr], other: dict[str, Expr], names: Iterable[str]) -> bool:
    """Whether two sets' settings of these names are equal, or missing from both.

    `crossSystem` and computed arguments are always compared, since they may change every package.
    """
    same = ValueIdentities().same
    present = {*names, "crossSystem", _COMPUTED} & {*one, *other}
    return all(name in one and name in other and same(one[name], other[name]) for name in present)


def has_settings_of(passed: Expr, wanted: Expr) -> bool:
    """Whether the package set `passed` has every setting of the package set `wanted`."""
    own, other = package_set_of(passed), package_set_of(wanted)
    if not (own and other and (own.input, own.attribute) == (other.input, other.attribute)):
        return False
    is_for_any_system = own.system is None and other.system is None
    return is_for_any_system and _agree(own.settings, other.settings, other.settings)


def is_native_nixpkgs(expr: Expr) -> bool:
    """Whether the value is a package set of nixpkgs that does not cross-compile."""
    found = package_set_of(expr)
    if found is None:
        # `nixpkgs.legacyPackages.${system}.extend overlay` is one too.
        path = origin_of(expr).path
        return path[-2:-1] == ("legacyPackages",) and path[-1] in WITH_OVERLAYS
    return found.attribute == "legacyPackages" and "crossSystem" not in found.settings


def _imported_input(call: Apply) -> Name | None:
    """Name the flake input that a call such as `import nixpkgs { }` imports, if it is one."""
    function, arguments = reached(call)
    is_import = len(arguments) == 2 and is_global(function, "import")
    path = from_inputs(arguments[0]) if is_import else []
    return followed(call.source, str(path[0])) if len(path) == 1 else None


def _merge_package_set(definitions: list[Definition], context: Context) -> Expr:
    """Take the strongest layer's input, with all that any layer passes to its `import`."""
    package_sets = {definition: package_set_of(definition.value) for definition in definitions}
    strongest = weakest_first(definitions)[-1]
    top = package_sets[strongest]
    if top is None or are_equal(definitions, context):
        return merge_by_shape(definitions, context)
    # The edited layer's package set stays as it is, if it has all that the others ask for.
    kept = definitions[0].value
    if kept.source.policy.keeps_text and all(
        has_settings_of(kept, definition.value) for definition in definitions[1:]
    ):
        return merge_by_shape(definitions[:1], context)
    same_input = {
        side for side, found in package_sets.items() if found and found.input == top.input
    }
    if len(same_input) < len(definitions):
        message = "comes from `{}` for all, as {} has it."
        context.warn(Code.PACKAGE_SET_REPLACED, message, name_text(top.input), strongest)
        # A mark such as `# merge: after` has sorted them, but does not say which one wins.
        by_layer = sorted(definitions, key=lambda side: side.rank)
        definitions = replace_below(by_layer, [side in same_input for side in by_layer], context)
    imports = {
        definition: found.imported
        for definition in definitions
        if (found := package_sets[definition]) and found.imported
    }
    if not imports:
        return highest(definitions, context)
    # An import has all that a plain `legacyPackages` has, so only the imports go on to merge.
    for importer in definitions:
        importer.overridden = importer not in imports
    if len({context.run.identities.of(call) for call in imports.values()}) == 1:
        return merge_by_shape(list(imports)[-1:], context)
    for importer, call in imports.items():
        importer.value = call
    return merge_by_shape(list(imports), context)


def _one_platform(definitions: list[Definition], context: Context) -> None:
    """Leave out `system` if any layer passes `localSystem`, since nixpkgs rejects both at once."""
    given = resolving_to(SetLit, definitions).values()
    if any("localSystem" in given_set.fields for given_set in given):
        systems = (literal.fields.get("system") for literal in given)
        context.run.rewrites.withdrawn.update(filter(None, systems))


_ARGUMENTS = Schema(
    opaque=OnOpaque.JOINS, dialect=PLAIN, fields={"config": CONFIG}, prepare=_one_platform
)
IMPORT_INPUT = Call(_imported_input, (_ARGUMENTS,))

PACKAGE_SET = Schema(merge=_merge_package_set, calls=(IMPORT_INPUT,))


def package_set_key(expr: Expr) -> Hashable | None:
    """Make a key that is equal for all package sets of one input, whatever their settings."""
    found = package_set_of(expr)
    return found and (found.input, found.attribute)
