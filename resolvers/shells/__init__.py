"""Joins development shells, so that the result has every layer's tools, variables and scripts.

    mkShell { packages = [ git ]; }    and    mkShell { packages = [ jq ]; }
    give    mkShell { packages = [ git jq ]; }

`shell.py` reads a shell of any library, and `join.py` chooses how to join several. A *plain* shell
is one that takes the arguments of nixpkgs' `mkShell`. devenv and devshell take modules instead. A
shell is *opaque* if its text does not show what it has, as with `import ./shell.nix`.
"""
