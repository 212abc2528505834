"""Gives one spelling to each symbol that has several, so that equal values are seen to be equal.

`pkgs.lib` and `nixpkgs.lib` both become `Symbol(LIB)`, and `self.inputs` becomes `Symbol(INPUTS)`.

A *symbol* is a value from outside the files, known only by a `root` and a `path`. A path from
`INPUTS` or `PACKAGES` starts with the input's name, so `pkgs.go` is `Symbol(PACKAGES, ("nixpkgs",
"go"))`. In a path, `SYSTEM` stands for any system, and `is_fixed` recalls that a file spelt the
system out. As a value, the current system is the string `LOOP`.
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

_SYSTEM_OF_PACKAGES = {"stdenv", "hostPlatform", "buildPlatform", "system"}
# The options of git-hooks.nix that its function also returns directly, such as `shellHook`.
_OF_HOOKS = (*GIT_HOOKS.exposed, "installationScript", GIT_HOOKS.result)


def selected_from(symbol: Symbol, name: str, folder: Folder) -> Symbol | str:
    """Select a name from a symbol of this folder."""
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
    # `hooks.config.shellHook` is `hooks.shellHook`, and `hooks.config.run` is `hooks` itself.
    if root == GIT_HOOKS.title and path[:-1] == ("config",) and name in _OF_HOOKS:
        return Symbol(root, () if name == GIT_HOOKS.result else (name,))
    return found


def _from_nixpkgs(symbol: Symbol, folder: Folder) -> Symbol | None:
    """The package set or the library that a path from an input leads to, if it is nixpkgs."""
    name, rest, address = symbol.path[0], symbol.path[1:], folder.address(symbol.path[0])
    if rest == ("legacyPackages", SYSTEM) and (address.is_nixpkgs or name == "nixpkgs"):
        return Symbol(PACKAGES, (name,), is_fixed=symbol.is_fixed)
    is_of_the_library = rest[0] == LIB and not rest[2:] and rest[1:] != ("nixosSystem",)
    return Symbol(LIB, rest[1:]) if is_of_the_library and "nixpkgs" in address.repository else None
