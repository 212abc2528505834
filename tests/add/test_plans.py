"""What `add` says and writes does not depend on the attempts that it has made on the way."""

import pytest

from tests.support.flakes import X86
from tests.support.placeholders import fill
from tests.support.projects import flake_of, given_by

GIT = "pkgs.mkShell { packages = with pkgs; [ git ]; }"


def test_a_new_binding_does_not_fall_under_the_with_of_the_list_that_uses_it(shop):
    template = """let
      tools = pkgs.buildEnv {
        name = "tools";
        pathsFor = pkgs: with pkgs; [ just ];
      };
    in pkgs.mkShell { packages = [ tools ]; }"""
    shop.write(project={"flake.nix": flake_of(GIT)})
    assert "renamed" not in shop.add_twice(web={"flake.nix": flake_of(template)})
    assert "pathsFor = pkgs: with pkgs; [ just ];" in shop.files()["flake.nix"]


def test_a_new_cache_is_named(shop):
    template = flake_of(GIT).replace(
        "outputs =", 'nixConfig.extra-substituters = [ "https://cache.example" ]; outputs ='
    )
    shop.write(project={"flake.nix": flake_of(GIT)})
    assert "The `nixConfig` of web is in" in shop.add_twice(web={"flake.nix": template})


def test_what_is_not_taken_is_named_though_the_bindings_go_into_a_table(shop):
    template = """{
      inputs.nixpkgs.url = "github:NixOS/nixpkgs";
      inputs.utils.url = "github:numtide/flake-utils";
      outputs = { nixpkgs, utils, ... }: utils.lib.eachDefaultSystem (system:
        let
          pkgs = nixpkgs.legacyPackages.${system};
          tools = toString [
            pkgs.bun
            pkgs.gdb
            pkgs.go
            pkgs.jq
            pkgs.just
            pkgs.ruby
          ];
        in
        {
          packages.site = pkgs.hugo;
          formatter = builtins.head [ tools ];
          devShells.default = pkgs.mkShell { packages = [ tools ]; };
        });
    }"""
    shop.write(project={"flake.nix": flake_of(GIT)})
    assert "not taken packages.site" in shop.add_twice(web={"flake.nix": template})
    assert shop.files()["flake.nix"].count("toString") == 1
    tools = given_by(shop.project)["devShells"][X86]["default"]["tools"]
    assert tools == ["git", "bun gdb go jq just ruby"]


def test_a_default_that_a_module_may_hide_stays_out_a_second_time_too(shop):
    project = """{
      inputs.parts.url = "github:hercules-ci/flake-parts";
      inputs.other.url = "github:example/other";
      outputs = inputs: inputs.parts.lib.mkFlake { inherit inputs; } {
        imports = [ inputs.other.flakeModule ];
        systems = [ "x86_64-linux" ];
        perSystem = { pkgs, ... }: { devShells.default = pkgs.mkShell { }; };
      };
    }"""
    packages = "packages = each (pkgs: { default = pkgs.hugo; site = pkgs.zola; });"
    shop.write(project={"flake.nix": project})
    said = shop.add_twice("--all", web={"flake.nix": flake_of(GIT, packages)})
    assert "Your flake may define `packages.default`" in said
    assert "zola" in shop.files()["flake.nix"] and "hugo" not in shop.files()["flake.nix"]


def test_an_output_that_selects_from_self_by_a_computed_name_is_added_once(shop):
    theirs = """packages = each (pkgs: {
      site = pkgs.hugo;
      chosen = self.packages.${pkgs.system}.${builtins.head [ "site" ]};
    });"""
    shop.write(project={"flake.nix": flake_of(GIT, "packages = each (pkgs: { api = pkgs.go; });")})
    shop.add_twice("--all", "--prefer", "template", web={"flake.nix": flake_of(GIT, theirs)})
    assert "gave way" not in shop.add("../web", "--all").out
    assert given_by(shop.project)["packages"][X86]["chosen"] == "hugo"


@pytest.mark.parametrize(
    "definition",
    [
        "devShells.default = lib.mkIf pkgs.stdenv.isLinux (pkgs.mkShell { packages = [ pkgs.gdb ]; });",
        "config = lib.mkIf pkgs.stdenv.isLinux { devShells.default = pkgs.mkShell { packages = [ pkgs.gdb ]; }; };",
    ],
)
def test_a_shell_is_not_taken_out_of_its_condition(shop, definition):
    template = """{
      inputs.parts.url = "github:hercules-ci/flake-parts";
      outputs = inputs: inputs.parts.lib.mkFlake { inherit inputs; } {
        systems = [ "x86_64-linux" "aarch64-darwin" ];
        perSystem = { pkgs, lib, ... }: { DEFINITION };
      };
    }"""
    shop.write(project={"flake.nix": flake_of(GIT)})
    said = shop.add_twice(web={"flake.nix": fill(template, DEFINITION=definition)})
    assert "stays in one piece, since the template gives `devShells` under a condition" in said
    assert "gdb" not in shop.files()["flake.nix"] and definition in shop.files()["flake-web.nix"]
