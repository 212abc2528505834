"""Facts about flake-parts: which outputs its options give, and what its common modules add.

mkFlake { inherit inputs; } { perSystem = { pkgs, ... }: { packages = ...; }; }
"""

from collections.abc import Sequence

from resolvers.libraries import SHELL_LIBRARIES, TOOLS
from resolvers.syntax.tree import Name

# The outputs that are options of `perSystem`.
PER_SYSTEM = frozenset({"apps", "checks", "devShells", "formatter", "legacyPackages", "packages"})
# `perSystem` rejects anything but a package in these.
HOLDS_PACKAGES = ("checks", "devShells", "packages")
# `mkFlake` gives these even when they are empty.
ALWAYS_GIVEN = PER_SYSTEM | {"nixosConfigurations", "nixosModules", "overlays"}

# The options of modules that make a shell for each name under them.
MODULE_SHELLS = tuple(library.option for library in SHELL_LIBRARIES)
# For some options of modules, the outputs that get an entry for each name under the option.
MODULE_ENTRIES = {
    **dict.fromkeys(MODULE_SHELLS, ("devShells",)),
    ("process-compose",): ("checks", "packages"),
}
# The options of `perSystem` whose values we can work out.
READABLE_OPTIONS = (
    PER_SYSTEM
    | {"_module"}
    | {path[0] for path in (*MODULE_SHELLS, *(tool.option for tool in TOOLS))}
)
# Of any other option of `perSystem`, we cannot tell which outputs it defines.
KNOWN_OPTIONS = READABLE_OPTIONS | {path[0] for path in MODULE_ENTRIES}


def module_at(path: Sequence[Name]) -> str | None:
    """Name the module of flake-parts at this path from an input. `flakeModule` is `default`."""
    match path:
        case ("flakeModule",):
            return "default"
        case ("flakeModules", str(name)) | ("modules", "flake", str(name)):
            return name
    return None
