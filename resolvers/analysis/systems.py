"""Recognises the names of systems, such as `x86_64-linux`, and lists of them."""

from collections.abc import Iterable

from resolvers.analysis.inputs import Address
from resolvers.analysis.lookup import constant, resolved, resolved_in_layer
from resolvers.analysis.origin import origin_of
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Apply, Chain, Expr, ListLit, last_name

_PROCESSORS = "x86_64 aarch64 i686 armv5tel armv6l armv7l riscv64 powerpc64le"
_SYSTEMS = {f"{cpu}-{os}" for cpu in _PROCESSORS.split() for os in ("linux", "darwin", "freebsd")}


_KERNEL_TESTS = {"linux": "isLinux", "darwin": "isDarwin"}
# How the attributes of a library end that lead to lists of systems, as in `lib.defaultSystems`.
_LISTS = ("Systems", "doubles", "flakeExposed", "platforms", "systems")
# The address of an input `systems` that is not declared, and so comes from Nix's registry.
_REGISTERED = (Address("", "systems"),)


def is_system(name: object) -> bool:
    return name in _SYSTEMS


def names_systems(expr: Expr) -> bool:
    """Whether it is a list that spells out systems and nothing else."""
    core = resolved(expr)
    items = core.items if type(core) is ListLit else []
    return bool(items) and all(is_system(literal_value(item.value)) for item in items)


def leads_to_systems(path: Iterable[object]) -> bool:
    """Whether a path in a library, such as `lib.platforms.unix`, gives a list of systems."""
    return any(str(name).endswith(_LISTS) for name in path)


def is_list_of_systems(expr: Expr, steps: int = 4) -> bool:
    """Whether an item of the list is a system, or it comes from `lib.platforms` or the like.

    A call or a chain such as `a ++ b` counts if one of its parts does, down to a depth of `steps`.
    """
    listed, origin = resolved(resolved_in_layer(expr)), origin_of(expr)
    if type(listed) in (Chain, ListLit) and listed.is_built:
        return True  # the merge has written it, in place of a list of systems
    if type(listed) is ListLit:
        names = (constant(item.value) or last_name(item.value) for item in listed.items)
        return any(map(is_system, names))
    if leads_to_systems(origin.path) or origin.address in _REGISTERED:
        return True
    # The names in `nixpkgs.legacyPackages` are systems, but not those in what is selected from it.
    if origin.steps[-1:] == ("legacyPackages",):
        return True
    if origin.address and origin.address.owner == "nix-systems":
        return True
    inner = listed.operands if type(listed) is Chain else ()
    inner = listed.arguments if type(listed) is Apply else inner
    return bool(steps) and any(is_list_of_systems(part, steps - 1) for part in inner)


def systems_at(address: str) -> frozenset[str] | None:
    """The systems that an input of nix-systems lists, such as `github:nix-systems/default`."""
    name = address.lower().partition("nix-systems/")[2].partition("/")[0]
    if name.startswith("default"):
        kernel = name.removeprefix("default")
        return frozenset(system for system in DEFAULT_SYSTEMS if system.endswith(kernel)) or None
    return frozenset({name}) if is_system(name) else None


DEFAULT_SYSTEMS = frozenset({"aarch64-darwin", "aarch64-linux", "x86_64-darwin", "x86_64-linux"})


def kernel_test(systems: Iterable[str]) -> str:
    """Name the attribute of `stdenv.hostPlatform` that holds on all these systems, or return "".

    That is `isLinux` or `isDarwin`, if the last part of each system's name is the same kernel.
    """
    kernels = {system.rpartition("-")[2] for system in systems}
    return _KERNEL_TESTS.get(kernels.pop(), "") if len(kernels) == 1 else ""
