"""A layer for only Linux, or only macOS, breaks no shell on the other."""

import pytest

from tests.support.flakes import (
    ARM,
    PATH,
    UTILS,
    X86,
    default_shell,
    outputs,
    parts,
    plain,
    shell,
    with_shell,
    written,
)
from tests.support.merging import flat, merge
from tests.support.placeholders import fill


def test_a_layer_for_linux_alone_adds_its_own_packages_only_there():
    linux = plain('packages = [ pkgs.gdb ]; GDB = "${pkgs.gdb}";', "spelled")
    shells = outputs(linux, plain("packages = [ pkgs.jq ];"))["devShells"]
    found = {x: (shells[x]["default"]["tools"], shells[x]["default"]["variables"]) for x in shells}
    assert found[X86] == (["gdb", "jq"], {"GDB": "gdb"})
    assert found[ARM] == (["jq"], {"GDB": ""})


@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize(
    "linux",
    [
        with_shell('pkgs.callPackage ./shell.nix { packages = [ "from a file" ]; }', "spelled"),
        written("spelled", {"devShells": "import ./shells.nix { inherit pkgs; }"}),
        written("spelled", {"devShells": "import ./shells.nix { pkgs = nixpkgs.legacyPackages.${system}; }"}),
        parts("imports = [ ./shell.nix ];"),
    ],
)  # fmt: skip
def test_a_shell_from_a_file_of_a_layer_for_linux_alone_counts_only_there(order, linux):
    shells = outputs(*order([linux, plain("packages = [ pkgs.jq ];")]))["devShells"]
    assert sorted(shells[X86]["default"]["tools"]) == ["from a file", "jq"]
    assert shells[ARM]["default"]["tools"] == ["jq"]


def test_such_a_shell_counts_only_there_if_the_other_shell_comes_at_a_later_stage():
    linux = with_shell("pkgs.callPackage ./shell.nix { packages = [ pkgs.gdb ]; }", "spelled")
    first = merge(PATH, linux, written(UTILS, {"packages": "{ a = pkgs.go; }"}))
    assert default_shell(first, plain("packages = [ pkgs.jq ];"), system=ARM)["tools"] == ["jq"]


@pytest.mark.parametrize(
    "made",
    [
        'pkgs.stdenv.mkDerivation { name = "a"; buildInputs = [ pkgs.gdb ]; }',
        "let make = packages: pkgs.mkShell { inherit packages; }; in make [ pkgs.gdb ]",
        "if true then pkgs.mkShell { packages = [ pkgs.gdb ]; } else pkgs.mkShell { }",
        "self.packages.${system}.debug",
    ],
)
def test_any_shell_of_a_layer_for_linux_alone_counts_only_there(made):
    package = "{ debug = pkgs.mkShell { packages = [ pkgs.gdb ]; }; }"
    linux = written("spelled", {"devShells": "{ default = " + made + "; }", "packages": package})
    shells = outputs(linux, plain("packages = [ pkgs.jq ];"))["devShells"]
    assert sorted(shells[X86]["default"]["tools"]) == ["gdb", "jq"]
    assert shells[ARM]["default"]["tools"] == ["jq"]


@pytest.mark.parametrize(
    "importing",
    [
        with_shell('pkgs.callPackage ./shell.nix { packages = [ "from a file" ]; }', "spelled"),
        written("spelled", {"devShells": "import ./shells.nix { inherit pkgs; }"}),
        parts("imports = [ ./shell.nix ];"),
    ],
)
def test_two_layers_for_linux_alone_count_only_there_at_a_later_stage(importing):
    first = merge(PATH, importing, plain("packages = [ pkgs.gdb ];", "spelled"))
    shells = outputs(first, plain("packages = [ pkgs.jq ];"))["devShells"]
    assert sorted(shells[X86]["default"]["tools"]) == ["from a file", "gdb", "jq"]
    assert shells[ARM]["default"]["tools"] == ["jq"]


def test_another_imported_shell_of_a_layer_for_linux_alone_is_guarded_at_a_later_stage():
    first = merge(PATH, parts("imports = [ ./ci.nix ];"), plain(""))
    named = written(UTILS, {"devShells": "{ ci = pkgs.mkShell { packages = [ pkgs.go ]; }; }"})
    assert outputs(first, named)["devShells"][ARM]["ci"]["tools"] == ["go"]


def test_a_mark_of_a_layer_for_linux_alone_still_counts():
    linux = plain("packages = pkgs.lib.mkForce [ pkgs.gdb ];", "spelled")
    assert default_shell(linux, plain("packages = [ pkgs.jq ];"))["tools"] == ["gdb"]


def test_each_merged_list_of_a_layer_for_linux_alone_counts_only_there():
    linux = plain("packages = pkgs.lib.mkMerge [ [ pkgs.gdb ] [ pkgs.hugo ] ];", "spelled")
    shells = outputs(linux, plain("packages = [ pkgs.jq ];"))["devShells"]
    assert shells[X86]["default"]["tools"] == ["gdb", "hugo", "jq"]
    assert shells[ARM]["default"]["tools"] == ["jq"]


def test_a_layer_for_one_kernel_uses_parts_of_its_machine_only_there():
    made = 'pkgs.mkShell { shellHook = "export CC=/usr/bin/cc"; DRIVERS = "/run/opengl-driver/lib"; LOG = "./run/log"; }'
    shells = outputs(with_shell(made, "spelled"), plain('shellHook = "hi";'))["devShells"]
    assert shells[X86]["default"]["script"] == ["export CC=/usr/bin/cc", "hi"]
    assert shells[ARM]["default"]["script"] == ["hi"]
    assert shells[ARM]["default"]["variables"] == {"DRIVERS": "", "LOG": "./run/log"}


@pytest.mark.parametrize(
    ("stdenv", "is_guarded"),
    [
        ("pkgs.stdenvAdapters.useMoldLinker pkgs.clangStdenv", True),
        ("pkgs.cudaPackages.backendStdenv", True),
        ("pkgs.llvmPackages_19.stdenv", False),
    ],
)
def test_a_stdenv_that_may_be_for_one_kernel_counts_only_there(stdenv, is_guarded):
    made = fill("let stdenv = CHOSEN; in pkgs.mkShell.override { inherit stdenv; } { }", CHOSEN=stdenv)  # fmt: skip
    merged = flat(merge(PATH, with_shell(made, "spelled"), plain("packages = [ pkgs.jq ];")))
    guarded = "stdenv = if pkgs.stdenv.hostPlatform.isLinux then stdenv else pkgs.stdenv;"
    assert (guarded in merged) == is_guarded


@pytest.mark.parametrize(
    ("tool", "elsewhere"), [("pkgs.go", ["go", "jq"]), ("pkgs.pkgsMusl.go or pkgs.go", ["jq"])]
)
def test_a_portable_tool_of_an_imported_nixpkgs_counts_everywhere(tool, elsewhere):
    made = fill("pkgs.mkShell { packages = [ (TOOL) ]; }", TOOL=tool)
    linux = with_shell(made, "spelled", pkgs="import nixpkgs { inherit system; }")
    assert default_shell(linux, plain("packages = [ pkgs.jq ];"), system=ARM)["tools"] == elsewhere


def test_a_list_of_systems_that_another_layers_input_widens_is_not_named_twice():
    inputs = '{ inputs.systems.url = "github:nix-systems/LIST"; inputs.utils.inputs.systems.follows = "systems";'
    lower = plain("packages = [ pkgs.go ];").replace("{", fill(inputs, LIST="x86_64-linux"), 1)
    higher = with_shell(shell("mkShell", "jq"), "genAttrs").replace(
        "{", '{ inputs.systems.url = "github:nix-systems/default";', 1
    )
    merged = merge(PATH, lower, higher)
    assert "eachDefaultSystem" in merged and "defaultSystems" not in merged
