"""A nixpkgs of a few lines, whose shells and packages are real derivations, and flakes on it."""

import platform
import sys

SYSTEM = f"{platform.machine().replace('arm64', 'aarch64')}-{sys.platform}"
_NIXPKGS = """{
  outputs = _: {
    legacyPackages.SYSTEM = rec {
      make = attrs: derivation ({ name = "shell"; builder = "none"; system = "SYSTEM"; } // attrs);
      mkShell = attrs: make (KEPT // { nativeBuildInputs = attrs.packages or [ ]; });
      git = make { name = "git-2"; };
      go = make { name = "go-1"; };
      MORE
    };
  };
}"""
_FLAKE = """{
  inputs.nixpkgs.url = "path:NIXPKGS";
  outputs = { self, nixpkgs }:
    let pkgs = nixpkgs.legacyPackages.SYSTEM; in
    {
      devShells.SYSTEM.default = pkgs.mkShell { SHELL };
      MORE
    };
}
"""


def nixpkgs(more="", drops_variables=False):
    kept = "{ }" if drops_variables else 'removeAttrs attrs [ "packages" ]'
    text = _NIXPKGS.replace("MORE", more).replace("KEPT", kept)
    return {"flake.nix": text.replace("SYSTEM", SYSTEM)}


def flake_on(nixpkgs_folder, shell, more=""):
    text = _FLAKE.replace("SHELL", shell).replace("MORE", more).replace("SYSTEM", SYSTEM)
    return {"flake.nix": text.replace("NIXPKGS", str(nixpkgs_folder))}
