"""Facts about nixpkgs' functions that build packages: the compiler and the tools that each adds.

A package can serve as a development shell. One of `buildGoModule` then has `go` and a C compiler on
its `PATH`, although its text names neither.
"""

from resolvers.common.patterns import Path

_WITH_A_COMPILER = (
    *("buildGoModule", "buildPythonApplication", "buildPythonPackage", "buildRustPackage"),
    *("developPackage", "shellFor"),
)


def gives_a_compiler(function: Path) -> bool:
    """Whether the function at this path, such as `stdenv.mkDerivation`, is known to give one."""
    *owner, name = function or ("",)
    if name == "mkDerivation":  # of a stdenv that is out of sight, nothing is known
        return bool(owner) and owner[-1].lower().endswith("stdenv")
    return name in _WITH_A_COMPILER


# The tools that each function adds to a package. `owner` is the set that has the function.
TOOLS_OF_BUILDERS = {
    **dict.fromkeys(("buildPythonApplication", "buildPythonPackage"), "[ owner.python ]"),
    "buildDunePackage": "[ owner.ocaml owner.dune_3 owner.findlib ]",
    "buildGoModule": "[ pkgs.go ]",
    "buildNpmPackage": "[ pkgs.nodejs ]",
    "buildRustPackage": "[ pkgs.cargo pkgs.rustc ]",
    "mkDerivation": "[ ]",
}

# The functions that make a command of a script. Their first argument is the command's name.
SCRIPT_WRITERS = ("writeBashBin", "writePython3Bin", "writeScriptBin", "writeShellScriptBin")
