"""flake-utils and nix-systems: the lists of systems that they give. Also old names of outputs."""

from resolvers.analysis.lookup import constant, library_of, names_on, resolved_in_layer
from resolvers.analysis.systems import is_system
from resolvers.engine.model.definition import text_of
from resolvers.syntax import build
from resolvers.syntax.tree import Chain, Expr, ListLit, last_name

DEFAULT_SYSTEMS = frozenset({"aarch64-darwin", "aarch64-linux", "x86_64-darwin", "x86_64-linux"})
# What `lib.systems.flakeExposed` has in every release of nixpkgs.
EXPOSED_SYSTEMS = DEFAULT_SYSTEMS - {"x86_64-darwin"}
# Lists such as `lib.platforms.unix` have systems that `legacyPackages` lacks.
BEYOND_NIXPKGS = frozenset({"allSystems", "doubles", "platforms"})

# Each old name stands for the entry `default` of the output beside it.
OLD_PER_SYSTEM = {"devShell": "devShells", "defaultPackage": "packages", "defaultApp": "apps"}
OLD_NAMES = {**OLD_PER_SYSTEM, "overlay": "overlays", "nixosModule": "nixosModules"}

_WORDS_FOR_SYSTEMS = ("system", "platforms", "legacypackages", "flakeexposed", "-linux")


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


def systems_at(address: str) -> frozenset[str] | None:
    """The systems that an input of nix-systems lists, such as `github:nix-systems/default`."""
    name = address.lower().partition("nix-systems/")[2].partition("/")[0]
    if name.startswith("default"):
        kernel = name.removeprefix("default")
        return frozenset(each for each in DEFAULT_SYSTEMS if each.endswith(kernel)) or None
    return frozenset({name}) if is_system(name) else None


def may_name_systems(expr: Expr) -> bool:
    """Whether a list has a system in it or, if it is opaque, has a name that suggests so."""
    listed = resolved_in_layer(expr)
    if type(listed) in (Chain, ListLit) and listed.is_built:
        return True  # the merge has written it, in place of a list of systems
    if type(listed) is ListLit:
        return any(is_system(constant(x.value) or last_name(x.value)) for x in listed.items)
    words = " ".join([text_of(listed), *names_on(listed)]).lower()
    return any(word in words for word in _WORDS_FOR_SYSTEMS)
