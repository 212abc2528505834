"""A template's values keep their conditions and package sets, and `add` says what it has done."""

import pytest

from tests.support.flakes import ARM, X86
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


@pytest.mark.parametrize(
    "systems",
    [
        "(with utils.lib.system; [ aarch64-darwin x86_64-darwin ])",
        "nixpkgs.lib.platforms.darwin",
        "(import systems)",
    ],
)
def test_a_template_for_macos_is_guarded_however_it_names_its_systems(shop, systems):
    template = """{
      inputs.utils.url = "github:numtide/flake-utils";
      inputs.systems.url = "github:nix-systems/default-darwin";
      outputs = { nixpkgs, systems, utils, ... }: utils.lib.eachSystem SYSTEMS (system:
        let pkgs = nixpkgs.legacyPackages.${system}; in
        { devShells.default = pkgs.mkShell { packages = [ pkgs.hugo ]; }; });
    }"""
    shop.write(project={"flake.nix": flake_of(GIT)})
    shop.add_twice(web={"flake.nix": fill(template, SYSTEMS=systems)})
    shells = given_by(shop.project)["devShells"]
    assert shells[X86]["default"]["tools"] == ["git"]
    assert shells[ARM]["default"]["tools"] == ["git", "hugo"]


def test_a_file_of_settings_does_not_lose_the_package_set_that_it_was_written_for(shop):
    template = flake_of(
        GIT,
        "formatter = each (pkgs: inputs.treefmt.lib.mkWrapper pkgs ./fmt.nix);",
        pkgs="import nixpkgs { inherit system; config.allowUnfree = true; }",
        inputs={"treefmt": "numtide/treefmt-nix"},
    )
    settings = "{ pkgs, ... }: { programs.terraform.enable = pkgs.unfree != null; }"
    shop.write(project={"flake.nix": flake_of(GIT)})
    shop.add_twice(web={"flake.nix": template, "fmt.nix": settings})
    assert given_by(shop.project)["formatter"][X86] == "treefmt terraform"


def test_the_hooks_of_a_templates_devenv_do_not_displace_the_projects(shop):
    own = "pkgs.mkShell { inherit (inputs.hooks.lib.${pkgs.system}.run { src = ./.; hooks.typos.enable = true; }) shellHook; }"
    theirs = """inputs.devenv.lib.mkShell {
      inherit inputs pkgs;
      modules = [ { git-hooks.hooks.own = { enable = true; entry = "${./lint.sh}"; }; } ];
    }"""
    shop.write(
        project={"flake.nix": flake_of(own, inputs={"hooks": "cachix/git-hooks.nix"})},
        web={"flake.nix": flake_of(theirs, inputs={"devenv": "cachix/devenv"}), "lint.sh": ""},
    )
    before = shop.files()
    assert "would replace the project's" in " ".join(shop.add("../web", status=1).err.split())
    assert shop.files() == before


def test_an_overlay_that_replaces_the_projects_is_added_once(shop):
    def with_overlay(definition):
        more = fill("overlays.default = final: prev: { DEFINITION };", DEFINITION=definition)
        packages = "import nixpkgs { inherit system; overlays = [ self.overlays.default ]; }"
        return {"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.go ]; }", more, packages)}

    shop.write(project=with_overlay("own = prev.jq;"))
    said = shop.add_twice("--all", "--prefer", "template", web=with_overlay("go = prev.bun;"))
    assert "gave way overlays.default" in said
