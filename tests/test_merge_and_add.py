"""One table of cases, which a merge and `add` both have to get right.

Each case has a lower flake and a higher one. They are merged as two layers, and the higher one is
added to the lower as a template that wins. Nix must find the same outputs in both results.
"""

from typing import NamedTuple

import pytest

from tests.add.conftest import Workshop
from tests.support.flakes import ARM, PATH, X86
from tests.support.merging import flat, merge
from tests.support.projects import given_by

_INPUTS = """
  inputs.nixpkgs.url = "github:NixOS/nixpkgs";
  inputs.utils.url = "github:numtide/flake-utils";
  inputs.parts.url = "github:hercules-ci/flake-parts";
  inputs.crane.url = "github:ipetkov/crane";
  inputs.devenv.url = "github:cachix/devenv";
  inputs.numtide.url = "github:numtide/devshell";
  inputs.treefmt.url = "github:numtide/treefmt-nix";
  inputs.git-hooks.url = "github:cachix/git-hooks.nix";
"""
_LOOP = """{INPUTS
  outputs = { self, nixpkgs, utils, ... }@inputs:
    utils.lib.eachDefaultSystem (system:
      let pkgs = nixpkgs.legacyPackages.${system}; in
      {
        BODY
      });
}
"""
_PARTS = """{INPUTS
  outputs = inputs:
    inputs.parts.lib.mkFlake { inherit inputs; } {
      imports = [ IMPORTS ];
      systems = [ "aarch64-darwin" "aarch64-linux" "x86_64-darwin" "x86_64-linux" ];
      perSystem = { config, pkgs, ... }: {
        BODY
      };
    };
}
"""


def loop(body):
    return _LOOP.replace("INPUTS", _INPUTS).replace("BODY", body)


def parts(body, imports=""):
    return _PARTS.replace("INPUTS", _INPUTS).replace("IMPORTS", imports).replace("BODY", body)


def shell(settings):
    return loop("devShells.default = pkgs.mkShell { SETTINGS };".replace("SETTINGS", settings))


def treefmt(settings):
    outputs = """
      formatter = inputs.treefmt.lib.mkWrapper pkgs { SETTINGS };
    """
    return loop(outputs.replace("SETTINGS", settings).strip())


class Case(NamedTuple):
    lower: str
    higher: str
    wanted: dict  # maps the dotted path of a part of the outputs, less the system, to its value


CASES = {
    "tools, variables and scripts add up": Case(
        shell('packages = [ pkgs.go ]; MODE = "go"; PORT = "80"; shellHook = "run go";'),
        shell('packages = [ pkgs.bun ]; env.MODE = "bun"; shellHook = "run bun";'),
        {
            "devShells.default.tools": {"go", "bun"},
            "devShells.default.variables": {"MODE": "bun", "PORT": "80"},
            "devShells.default.script": {"run go", "run bun"},
        },
    ),
    "a compiler is kept": Case(
        loop("devShells.default = pkgs.mkShellNoCC { packages = [ pkgs.go ]; };"),
        parts("devShells.default = pkgs.mkShell { packages = [ pkgs.bun ]; };"),
        {"devShells.default.stdenv": "gcc", "devShells.default.tools": {"go", "bun"}},
    ),
    "an interpreter has the packages of both": Case(
        shell("packages = [ (pkgs.python3.withPackages (ps: [ ps.flask ])) ];"),
        shell("packages = [ (pkgs.python3.withPackages (ps: [ ps.rich ])) ];"),
        {"devShells.default.tools": {"python3 flask rich"}},
    ),
    "devenv gets no null among its packages": Case(
        loop("""devShells.default = inputs.devenv.lib.mkShell {
          inherit inputs pkgs;
          modules = [ { packages = [ pkgs.go ]; } ];
        };"""),
        shell("packages = [ pkgs.jq (if pkgs ? absent then pkgs.absent else null) ];"),
        {"devShells.default.tools": {"go", "jq", None}},
    ),
    "nor one that an `or` gives": Case(
        loop("""devShells.default = inputs.devenv.lib.mkShell {
          inherit inputs pkgs;
          modules = [ { packages = [ pkgs.go ]; } ];
        };"""),
        shell("packages = [ pkgs.jq ] ++ pkgs.lib.optionals true [ (pkgs.absent or null) ];"),
        {"devShells.default.tools": {"go", "jq", None}},
    ),
    "a shell keeps the tools of its package that is replaced": Case(
        loop("""packages.default = pkgs.stdenv.mkDerivation { name = "api"; nativeBuildInputs = [ pkgs.go ]; };
        devShells.default = pkgs.mkShell { inputsFrom = [ self.packages.${system}.default ]; };"""),
        loop("""packages.default = pkgs.stdenv.mkDerivation { name = "docs"; nativeBuildInputs = [ pkgs.hugo ]; };"""),
        {"devShells.default.tools": {"go"}, "packages.default.tools": {"hugo"}},
    ),
    "so does a shell of flake-parts": Case(
        parts("""packages.default = pkgs.stdenv.mkDerivation { name = "api"; nativeBuildInputs = [ pkgs.go ]; };
        devShells.default = pkgs.mkShell { inputsFrom = [ config.packages.default ]; };"""),
        loop("""packages.default = pkgs.hugo;
        devShells.default = pkgs.mkShell { packages = [ pkgs.jq ]; };"""),
        {"devShells.default.tools": {"go", "jq"}, "packages.default": "hugo"},
    ),
    "crane's shell keeps a list that crane would drop": Case(
        shell("nativeBuildInputs = [ pkgs.go ];"),
        loop("devShells.default = (inputs.crane.mkLib pkgs).devShell { packages = [ pkgs.jq ]; };"),
        {"devShells.default.tools": {"cargo", "go", "jq"}},
    ),
    "the Rust toolchains of both are there": Case(
        loop("""devShells.default = ((inputs.crane.mkLib pkgs).overrideToolchain "stable").devShell { };"""),
        loop("""devShells.default = ((inputs.crane.mkLib pkgs).overrideToolchain "nightly").devShell { };"""),
        {"devShells.default.tools": {"stable", "nightly"}},
    ),
    "a call of treefmt joins its module": Case(
        parts("treefmt.programs.gofmt.enable = true;", "inputs.treefmt.flakeModule"),
        treefmt('projectRootFile = "flake.nix"; programs.shfmt.enable = true;'),
        {"formatter": "treefmt gofmt shfmt"},
    ),
    "a treefmt module takes the place of a plain formatter": Case(
        parts("formatter = pkgs.alejandra;"),
        parts("treefmt.programs.alejandra.enable = true;", "inputs.treefmt.flakeModule"),
        {"formatter": "treefmt alejandra"},
    ),
    "an option's old name and its new one are one option": Case(
        parts('treefmt.settings.on-unmatched = "warn";', "inputs.treefmt.flakeModule"),
        parts('treefmt.settings.global.on-unmatched = "info";', "inputs.treefmt.flakeModule"),
        {"checks.treefmt.settings": {"on-unmatched": "info"}},
    ),
    "a call of git hooks joins their module": Case(
        parts(
            """pre-commit.settings.hooks.statix.enable = true;
            devShells.default = pkgs.mkShell { shellHook = config.pre-commit.installationScript; };""",
            "inputs.git-hooks.flakeModule",
        ),
        loop("""checks.pre-commit = inputs.git-hooks.lib.${system}.run {
          src = ./.;
          tools.jq = pkgs.jq;
          hooks.json.enable = true;
        };"""),
        {"devShells.default.script": {"install json statix"}},
    ),
}  # fmt: skip


_OWN_LOOP = """{INPUTS
  outputs = { nixpkgs, ... }:
    let
      forAllSystems = f: nixpkgs.lib.genAttrs' [ "x86_64-linux" ] (system: {
        name = system;
        value = f nixpkgs.legacyPackages.${system};
      });
    in
    {
      devShells = forAllSystems (pkgs: { default = pkgs.mkShell { packages = [ pkgs.go ]; }; });
    };
}
"""


def merged(shop, case):
    shop.write(project={PATH: merge(PATH, case.lower, case.higher)})


def added(shop, case):
    shop.write(project={PATH: case.lower})
    shop.add_twice("--all", "--prefer", "template", web={PATH: case.higher})


@pytest.mark.parametrize("join", [merged, added])
@pytest.mark.parametrize("name", CASES)
def test_both_flakes_take_effect(tmp_path, name, join):
    shop = Workshop(tmp_path.resolve())
    join(shop, CASES[name])
    outputs = given_by(shop.project)
    for path, wanted in CASES[name].wanted.items():
        output, *names = path.split(".")
        value = outputs[output][X86]
        for step in names:
            value = value[step]
        assert (set(value) if isinstance(wanted, set) else value) == wanted, shop.files()[PATH]


@pytest.mark.parametrize("join", [merged, added])
def test_a_loop_is_known_by_the_library_functions_that_it_is_made_of(tmp_path, join):
    shop = Workshop(tmp_path.resolve())
    join(shop, Case(_OWN_LOOP.replace("INPUTS", _INPUTS), shell("packages = [ pkgs.jq ];"), {}))
    assert "packages = [ pkgs.go pkgs.jq ];" in flat(shop.files()[PATH])


@pytest.mark.parametrize("join", [merged, added])
def test_the_installer_of_hooks_does_not_stand_for_their_whole_script(tmp_path, join):
    """`shellHook` also puts `pre-commit` on `PATH`, which `installationScript` does not."""
    shop = Workshop(tmp_path.resolve())
    lower = CASES["a call of git hooks joins their module"].lower
    higher = shell("inherit (inputs.git-hooks.lib.${system}.run { src = ./.; hooks = { }; }) shellHook;")  # fmt: skip
    join(shop, Case(lower, higher, {}))
    assert "pre-commit.shellHook" in shop.files()[PATH]


@pytest.mark.parametrize("join", [merged, added])
@pytest.mark.parametrize("order", [1, -1])
def test_a_program_that_is_enabled_by_its_old_name_keeps_its_default_files(tmp_path, join, order):
    shop = Workshop(tmp_path.resolve())
    by_old_name = treefmt("programs.ruff.format = true;")
    with_files = treefmt('programs.ruff-format = { enable = true; includes = [ "bin/*" ]; };')
    join(shop, Case(*[by_old_name, with_files][::order], {}))
    assert 'settings.formatter.ruff-format.includes = [ "bin/*" ];' in flat(shop.files()[PATH])


_FOR_MACOS = """{INPUTS
  outputs = { nixpkgs, ... }:
    let pkgs = nixpkgs.legacyPackages.aarch64-darwin; in
    {
      devShells.aarch64-darwin.default = BUILDER {
        packages = [ pkgs.hugo ];
        SDKROOT = "${pkgs.gdb}";
        shellHook = "run ${pkgs.gcc}";
      };
    };
}
"""


@pytest.mark.parametrize("join", [merged, added])
@pytest.mark.parametrize(
    "builder", ["pkgs.mkShell", "pkgs.mkShell.override { stdenv = pkgs.clangStdenv; }"]
)
def test_the_packages_of_a_flake_for_macos_stay_out_of_the_shell_for_linux(tmp_path, join, builder):
    shop = Workshop(tmp_path.resolve())
    higher = _FOR_MACOS.replace("INPUTS", _INPUTS).replace("BUILDER", builder)
    join(shop, Case(shell('packages = [ pkgs.go ]; shellHook = "run go";'), higher, {}))
    shells = given_by(shop.project)["devShells"]
    on_linux, on_macos = shells[X86]["default"], shells[ARM]["default"]
    assert (on_linux["tools"], on_linux["script"]) == (["go"], ["run go"])
    assert not on_linux["variables"].get("SDKROOT")
    assert set(on_macos["tools"]) == {"go", "hugo"}
    assert set(on_macos["script"]) == {"run go", "run gcc"}
    assert on_macos["variables"] == {"SDKROOT": "gdb"}
