"""A template's value means in the project what it meant in the template, on each system."""

import pytest

from tests.support.flakes import ARM, X86
from tests.support.placeholders import fill
from tests.support.projects import flake_of, given_by

IN_A_FILE = {
    "flake.nix": flake_of("import ./nix/shell.nix { inherit pkgs; }"),
    "nix/shell.nix": "{ pkgs }: pkgs.mkShell { }",
}
TABLE = '{ x86_64-linux = "linux"; aarch64-darwin = "darwin"; }'
ON_LINUX = f'pkgs.lib.optionalAttrs (pkgs.system == "{X86}")'


@pytest.mark.parametrize(
    ("bindings", "value"),
    [
        ('version = self.rev or "dirty";', "version"),
        ("tool = pkgs.missing or pkgs.jq;", '"${tool}"'),
        ('set = self.missing or { a = "1"; };', "set.a"),
        ("", "inputs.edge.legacyPackages.${pkgs.system}.missing or pkgs.bun"),
        ("", 'if inputs ? edge then "yes" else "no"'),
        (f"table = {TABLE};", "table.${pkgs.system}"),
        ('table = { aarch64-darwin = "darwin"; }; own = table.${pkgs.system} or "none";', "own"),
        (fill("set = { a = pkgs.go; } // ON_LINUX { a = pkgs.jq; };", ON_LINUX=ON_LINUX), "set.a"),
        (fill('set = ON_LINUX { a = "1"; };', ON_LINUX=ON_LINUX), 'set.a or "none"'),
        (fill('set = { a = "1"; } // ON_LINUX { a = "2"; };', ON_LINUX=ON_LINUX), "with set; a"),
        ('set = { a = "1"; } // builtins.head [ { a = "2"; } ];', "set.a"),
        ('set = { a = "1"; }; own = set.${builtins.head [ "a" ]} or pkgs.jq;', "own"),
        ("", 'builtins.readFile ./texts/${builtins.head [ "a" ]}.txt'),
    ],
)
def test_a_variable_has_the_value_that_it_had(shop, bindings, value):
    shell = fill(
        "let BINDINGS in pkgs.mkShell { VALUE = EXPRESSION; }", BINDINGS=bindings, EXPRESSION=value
    )
    template = {"flake.nix": flake_of(shell, inputs={"edge": "example/edge"}), "texts/a.txt": "a"}
    shop.write(project=IN_A_FILE)
    shop.add_twice(web=template)
    assert given_by(shop.project)["devShells"] == given_by(shop.root / "web")["devShells"]


def test_a_loop_uses_nothing_that_was_added_for_one_system(shop):
    own = f"checks.{X86}.own = nixpkgs.legacyPackages.{X86}.go;"
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }", own)})
    template = """{
      outputs = { nixpkgs, flake-utils, ... }: flake-utils.lib.eachDefaultSystem (system:
        let
          pkgs = nixpkgs.legacyPackages.${system};
          tool = toString [
            pkgs.jq
            system
          ];
        in
        { checks.tool = tool; devShells.default = pkgs.mkShell { TOOL = tool; }; });
    }"""
    shop.add_twice("--all", web={"flake.nix": template})
    given = given_by(shop.project)
    assert given["checks"][X86]["tool"] == f"jq {X86}"
    assert given["devShells"][ARM]["default"]["variables"] == {"TOOL": f"jq {ARM}"}


def test_a_value_is_known_again_after_its_names_were_written_out(shop):
    app = 'let name = "serve"; in { type = "app"; program = "${pkgs.bun}/bin/${name}"; }'
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }")})
    apps = fill("apps = each (pkgs: { default = APP; });", APP=app)
    shop.add_twice("--all", web={"flake.nix": flake_of("pkgs.mkShell { }", apps)})
    assert given_by(shop.project)["apps"][X86]["default"]["program"] == "bun/bin/serve"
    written = shop.files()["flake.nix"].replace("${name}", "serve")
    shop.write(project={"flake.nix": written})
    assert "gave way" not in shop.add("../web", "--all").out
