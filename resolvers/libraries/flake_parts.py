"""flake-parts: what `mkFlake` takes, and what its common modules add."""

from resolvers.libraries import devenv, devshell
from resolvers.libraries.fields import IN_ORDER
from resolvers.libraries.package_sets import PACKAGE_SET
from resolvers.meaning.lookup import reached
from resolvers.model.schema import Schema
from resolvers.syntax.tree import Apply, last_name

PER_SYSTEM = frozenset({"apps", "checks", "devShells", "formatter", "legacyPackages", "packages"})
# `mkFlake` gives these even when they are empty.
ALWAYS_GIVEN = PER_SYSTEM | {"nixosConfigurations", "nixosModules", "overlays"}

# Where the options of a module define a shell for each name.
MODULE_SHELLS = {"devenv": ("devenv", "shells"), "devshell": ("devshells",)}
# The entry that a module adds once its option is set. treefmt's `formatter` is only a default.
MODULE_OUTPUTS = {"pre-commit": ("checks", "pre-commit"), "treefmt": ("checks", "treefmt")}
# The outputs that get an entry for each name under the option.
MODULE_ENTRIES = {"process-compose": ("checks", "packages")}
# Of any other option of `perSystem`, we cannot tell which outputs it defines.
KNOWN_OPTIONS = PER_SYSTEM | {"_module", "devenv", "devshells", *MODULE_OUTPUTS, *MODULE_ENTRIES}
# Two modules cannot both define an entry of these.
UNIQUE_OPTIONS = PER_SYSTEM | {"_module"}

PER_SYSTEM_OPTIONS = {
    "_module": Schema(
        fields={"args": Schema(fields={"pkgs": PACKAGE_SET}, others=Schema(warns_of_loss=True))}
    ),
    "devenv": Schema(fields={"shells": Schema(others=devenv.SHELL), "modules": IN_ORDER}),
    "devshells": Schema(others=devshell.SHELL),
}


def is_mk_flake(call: Apply) -> bool | None:
    return (len(call.arguments) == 2 and last_name(reached(call)[0]) == "mkFlake") or None
