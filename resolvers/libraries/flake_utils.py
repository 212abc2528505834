"""Facts about the lists of systems that flakes loop over, and the names of flake outputs.

An old name is one such as `devShell`, which today is `devShells.default`.
"""

from resolvers.analysis.systems import DEFAULT_SYSTEMS

# What `lib.systems.flakeExposed` has in every release of nixpkgs.
EXPOSED_SYSTEMS = DEFAULT_SYSTEMS - {"x86_64-darwin"}
# Lists such as `lib.platforms.unix` have systems that `legacyPackages` lacks.
BEYOND_NIXPKGS = frozenset({"allSystems", "doubles", "platforms"})

# Each old name stands for the entry `default` of the output beside it.
OLD_PER_SYSTEM = {"devShell": "devShells", "defaultPackage": "packages", "defaultApp": "apps"}
OLD_NAMES = {**OLD_PER_SYSTEM, "overlay": "overlays", "nixosModule": "nixosModules"}


def holds_configurations(output: str) -> bool:
    """Whether each entry of the output is a whole machine or home, as in `nixosConfigurations`."""
    return output.endswith("Configurations")
