"""Selects an attribute from a symbol, and gives the result in its one standard spelling.

A `Symbol` is a value from outside the files. Inputs are never fetched, so it is only a name: a
`root` and a `path` of attributes. Nix has several ways to write one value, and they must give equal
symbols, or a project would seem to lack what it has.

    Nix                                  result
    inputs.crane.lib                     Symbol(INPUTS, ("crane", "lib"))
    pkgs.go                              Symbol(PACKAGES, ("nixpkgs", "go"))
    nixpkgs.legacyPackages.${system}.go  the same
    pkgs.lib, nixpkgs.lib                Symbol(LIB)
    self.inputs                          Symbol(INPUTS)
    pkgs.system, builtins.currentSystem  the string `LOOP`

A path from `INPUTS` or `PACKAGES` starts with the input's name. Each root is the string that Nix
code has for it, such as "lib" for `LIB` and "pkgs" for `PACKAGES`, so it also serves in paths.

Three names deal with systems:

- `LOOP` is the *value* of `system`. A loop over systems is evaluated only once, with this real
  name, "x86_64-linux", standing for all of them.
- `SYSTEM` replaces any system's name in a symbol's *path*, so that `x.packages.aarch64-darwin` and
  `x.packages.${system}` are equal.
- `is_fixed` keeps the difference between those two: it is true where a file spells the system out.
  It is a field of a symbol, which `==` ignores. A string shows it by being a `FixedSystem`.
"""

from dataclasses import replace

from resolvers.analysis.systems import is_system
from resolvers.analysis.values import (
    BUILTINS,
    INPUTS,
    LIB,
    LOOP,
    PACKAGES,
    SELF,
    SYSTEM,
    FixedSystem,
    Symbol,
    is_fixed,
)
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.project.folders import Folder

# The names that a path from `pkgs` to its system is made of.
_SYSTEM_OF_PACKAGES = {"stdenv", "hostPlatform", "buildPlatform", "system"}
# The options of git-hooks.nix that its function also returns directly, such as `shellHook`.
_OF_HOOKS = (*GIT_HOOKS.exposed, "installationScript", GIT_HOOKS.result)


def selected_from(symbol: Symbol, name: str, folder: Folder) -> Symbol | str:
    """The value of `symbol.name`: a symbol in its standard spelling, or a string for the system.

    `folder` is the project or template that the code is in. It knows the URL of each input.
    """
    found = symbol.then(SYSTEM if is_system(name) else name)
    found = replace(found, is_fixed=True) if is_fixed(name) else found
    root, path = found.root, found.path
    # `inputs.self` is `self`, and `self.inputs` is `inputs`.
    if (root, path) in ((INPUTS, (SELF,)), (SELF, (INPUTS,))):
        return Symbol(name)
    if (root, path) == (BUILTINS, ("currentSystem",)):
        return LOOP
    if root == INPUTS and path[1:]:
        return _from_nixpkgs(found, folder) or found
    # Only the `lib` of the nixpkgs flake has `nixosSystem`, and `pkgs.lib` does not.
    if root == LIB and path == ("nixosSystem",):
        return Symbol(INPUTS, (folder.nixpkgs, LIB, name))
    # `pkgs.lib` is `lib`, and `pkgs.pkgs` is `pkgs`.
    if root == PACKAGES and path[1:] in ((LIB,), (PACKAGES,)):
        return Symbol(LIB) if name == LIB else symbol
    # `pkgs.system` and `pkgs.stdenv.hostPlatform.system` are the current system.
    if root == PACKAGES and name == "system" and set(path[1:]) <= _SYSTEM_OF_PACKAGES:
        return FixedSystem(LOOP) if found.is_fixed else LOOP
    # With `hooks` for the result of git-hooks.nix's `run`, whose root is that tool's title,
    # `hooks.config.shellHook` is `hooks.shellHook`, and `hooks.config.run` is `hooks` itself.
    if root == GIT_HOOKS.title and path[:-1] == ("config",) and name in _OF_HOOKS:
        return Symbol(root, () if name == GIT_HOOKS.result else (name,))
    return found


def is_nixpkgs(input_name: str, folder: Folder) -> bool:
    """Whether an input has nixpkgs' packages. One called `nixpkgs` counts whatever its URL is."""
    return input_name == "nixpkgs" or folder.address(input_name).is_nixpkgs


def _from_nixpkgs(symbol: Symbol, folder: Folder) -> Symbol | None:
    """The package set or the library that a path from an input leads to, if it is nixpkgs."""
    name, rest, address = symbol.path[0], symbol.path[1:], folder.address(symbol.path[0])
    if rest == ("legacyPackages", SYSTEM) and is_nixpkgs(name, folder):
        return Symbol(PACKAGES, (name,), is_fixed=symbol.is_fixed)
    # The test for `lib` differs, since the repository `nixpkgs.lib` has it too, with no packages.
    is_of_the_library = rest[0] == LIB and not rest[2:] and rest[1:] != ("nixosSystem",)
    return Symbol(LIB, rest[1:]) if is_of_the_library and "nixpkgs" in address.repository else None
