"""A template's overlays reach its own values, and leave what the project ships alone."""

import pytest

from tests.support.flakes import ARM, X86
from tests.support.placeholders import fill
from tests.support.projects import PLAIN, flake_of, given_by

pytestmark = pytest.mark.usefixtures("with_all")

TOOL = "(_: prev: { tool = prev.bun; })"
ON_A_MAC = f'prev.lib.optionalAttrs (prev.system == "{ARM}")'


def with_overlay(name, more=""):
    filler = "".join(f"\n        {name}-{number} = prev.jq;" for number in range(8))
    overlay = fill(
        "overlays.default = final: prev: {\n        NAME = prev.go;FILLER\n      };",
        NAME=name,
        FILLER=filler,
    )
    pkgs = "import nixpkgs { inherit system; overlays = [ self.overlays.default ]; }"
    return {
        "flake.nix": flake_of(
            fill("pkgs.mkShell { A = pkgs.NAME; }", NAME=name), overlay + more, pkgs
        )
    }


def test_an_output_for_no_system_takes_nothing_from_a_table_for_each_system(shop):
    more = """
      packages = each (pkgs: { web = (builtins.head [ pkgs ]).web; });
      checks = each (pkgs: { web = (builtins.head [ pkgs ]).web-0; });
      lib.count = builtins.length [ self.overlays.default ];"""
    shop.write(project=with_overlay("own"))
    said = shop.add_twice(web=with_overlay("web", more))
    assert "one piece" not in said and "gave way overlays.default" in said
    given = given_by(shop.project)
    assert (given["checks"][X86], given["lib"]) == ({"web": "jq"}, {"count": 1})
    assert "web" not in given["overlays"]["default"]


@pytest.mark.parametrize("name", ["own", "web"])
def test_a_template_with_computed_outputs_leaves_the_exported_overlay_as_it_was(shop, name):
    shop.write(project=with_overlay("own"))
    before = given_by(shop.project)["overlays"]
    shop.add_twice(web=with_overlay(name, "checks = each (_: builtins.head [ { } ]);"))
    assert given_by(shop.project)["overlays"] == before


@pytest.mark.parametrize("is_exported", [True, False])
@pytest.mark.parametrize(
    "shell",
    [
        "pkgs.callPackage ./dev.nix { }",
        "import ./dev.nix { inherit (pkgs) mkShell tool; }",
        "import ./dev.nix pkgs",
        "with pkgs; callPackage ./dev.nix { }",
        "pkgs.callPackage ({ mkShell, tool }: mkShell { packages = [ tool ]; }) { }",
        "pkgs.callPackage ({ pkgs }: pkgs.mkShell { packages = [ pkgs.tool ]; }) { }",
        "pkgs.callPackage ({ callPackage }: callPackage ./dev.nix { }) { }",
        "let inherit (pkgs) tool; in pkgs.mkShell { packages = [ tool ]; }",
        "pkgs.mkShell { packages = builtins.attrValues { inherit (pkgs) tool; }; }",
        'pkgs.mkShell { packages = map (name: pkgs.${name}) [ "tool" ]; }',
        'pkgs.mkShell { packages = [ pkgs.${builtins.head [ "tool" ]} ]; }',
        "pkgs.mkShell { packages = [ (pkgs.tool or pkgs.jq) ]; }",
        "pkgs.mkShell { packages = [ pkgs.pkgs.tool ]; }",
    ],
)
def test_a_package_comes_from_the_overlay_however_it_is_reached(shop, shell, is_exported):
    overlay = "_: prev: { tool = prev.bun; }"
    pkgs = f"{PLAIN}.extend ({'self.overlays.default' if is_exported else overlay})"
    template = {
        "flake.nix": flake_of(shell, f"overlays.default = {overlay};" * is_exported, pkgs),
        "dev.nix": "{ mkShell, tool, ... }: mkShell { packages = [ tool ]; }",
    }
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.go ]; }")})
    shop.add_twice(web=template)
    assert set(given_by(shop.project)["devShells"][X86]["default"]["tools"]) == {"go", "bun"}


@pytest.mark.parametrize(
    "overlays",
    [
        fill('TOOL (builtins.head [ (_: prev: { tool = prev.tool + " later"; }) ])', TOOL=TOOL),
        f"{TOOL} self.overlays.later",
        fill('TOOL (_: _: { a = 1; } // builtins.head [ { tool = "hidden"; } ])', TOOL=TOOL),
        fill('TOOL (_: prev: ON_A_MAC { tool = "mac"; })', TOOL=TOOL, ON_A_MAC=ON_A_MAC),
        fill('(_: prev: { tool = prev.bun; } // ON_A_MAC { tool = "mac"; })', ON_A_MAC=ON_A_MAC),
        '(_: prev: { tool = prev.bun; } // builtins.head [ { tool = "hidden"; } ])',
        "(_: prev: builtins.head [ { tool = prev.bun; } ])",
        '(_: prev: { tool = prev.callPackage ./tool.nix { }; jq = "own jq"; })',
        '(_: prev: { tool = prev.pkgs.jq; jq = "own jq"; })',
        '(final: _: { tool = final.jq; }) (_: prev: { tool = prev.tool + "!"; jq = "own jq"; })',
        'self.overlays.first (_: _: { jq = "own jq"; })',
    ],
)
def test_a_package_is_what_all_overlays_make_of_it(shop, overlays):
    exported = """
      overlays.first = final: _: { tool = final.jq; };
      overlays.later = _: prev: { tool = prev.tool or "" + " later"; };"""
    pkgs = fill("import nixpkgs { inherit system; overlays = [ OVERLAYS ]; }", OVERLAYS=overlays)
    template = flake_of("pkgs.mkShell { TOOL = pkgs.tool; }", exported, pkgs)
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }")})
    said = shop.add_twice(web={"flake.nix": template, "tool.nix": "{ jq }: builtins.head [ jq ]"})
    assert "merged whole" not in said
    assert given_by(shop.project)["devShells"] == given_by(shop.root / "web")["devShells"]


def test_an_overlay_of_two_package_sets_is_read_for_each(shop):
    shell = """
      let
        overlay = _: prev: { tool = prev.jq; };
        one = pkgs.extend overlay;
        other = (pkgs.extend (_: _: { jq = "own jq"; })).extend overlay;
      in
      pkgs.mkShell { ONE = one.tool; OTHER = other.tool; }"""
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }")})
    shop.add_twice(web={"flake.nix": flake_of(shell)})
    variables = given_by(shop.project)["devShells"][X86]["default"]["variables"]
    assert variables == {"ONE": "jq", "OTHER": "own jq"}


@pytest.mark.parametrize(
    ("entry", "value"),
    [
        ('python3 = prev.python3 // { pkgs.own = "own"; }', "python3Packages.own"),
        ('pythonPackagesExtensions = [ (_: _: { own = "own"; }) ]', "python3Packages.own"),
        ('stdenv = prev.stdenv // { name = "own"; }', "stdenv.name"),
    ],
)
@pytest.mark.parametrize("is_exported", [True, False])
def test_an_overlay_reaches_what_nixpkgs_makes_of_its_entries(shop, entry, value, is_exported):
    overlay = fill("_: prev: { ENTRY; }", ENTRY=entry)
    pkgs = f"{PLAIN}.extend ({'self.overlays.default' if is_exported else overlay})"
    exported = f"overlays.default = {overlay};" * is_exported
    template = flake_of(
        fill("pkgs.mkShell { VALUE = pkgs.ATTRIBUTE; }", ATTRIBUTE=value), exported, pkgs
    )
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }")})
    shop.add_twice(web={"flake.nix": template})
    assert given_by(shop.project, "devShells")[X86]["default"]["variables"] == {"VALUE": "own"}


def applying(listed):
    return fill(
        """{
  inputs.nixpkgs.url = "github:NixOS/nixpkgs";
  outputs = { self, nixpkgs }@inputs:
    let
      inherit (nixpkgs) lib;
      own = { own = _: prev: { own = prev.jq; }; };
      pkgs = import nixpkgs { system = "x86_64-linux"; overlays = LISTED; };
    in
    {
      overlays = own;
      packages.x86_64-linux.default = pkgs.go;
      devShells.x86_64-linux.default = pkgs.mkShell { packages = [ pkgs.own ]; };
    };
}
""",
        LISTED=listed,
    )


CHANGES_GO = {
    "flake.nix": flake_of(
        "pkgs.mkShell { packages = [ pkgs.go ]; }",
        "overlays.default = _: prev: { go = prev.bun; };",
        f"{PLAIN}.extend self.overlays.default",
    )
}


@pytest.mark.parametrize(
    "listed",
    [
        "builtins.attrValues self.overlays",
        "lib.attrValues own",
        "with lib; attrValues inputs.self.outputs.overlays",
        "let all = self.overlays; in lib.mapAttrsToList (_: each: each) all",
        'builtins.attrValues (removeAttrs self.overlays [ "old" ] // { })',
        "map (name: self.overlays.${name}) (builtins.attrNames self.overlays)",
        "import ./overlays.nix { inherit (self) outputs; }",
    ],
)
def test_a_project_that_applies_all_its_overlays_gains_none(shop, listed):
    in_a_file = "{ outputs }: builtins.attrValues outputs.overlays"
    shop.write(project={"flake.nix": applying(listed), "overlays.nix": in_a_file})
    said = shop.add_twice(web=CHANGES_GO)
    assert "gave way overlays.default" in said and "applies every overlay" in said
    given = given_by(shop.project)
    assert (list(given["overlays"]), given["packages"][X86]) == (["own"], {"default": "go"})
    assert set(given["devShells"][X86]["default"]["tools"]) == {"jq", "bun"}


@pytest.mark.parametrize(
    "listed",
    ["[ self.overlays.own ]", "[ own.own ] ++ builtins.attrValues (nixpkgs.overlays or { })"],
)
def test_a_project_that_names_its_overlays_gains_the_templates(shop, listed):
    shop.write(project={"flake.nix": applying(listed)})
    assert "gave way overlays" not in shop.add_twice(web=CHANGES_GO)
    given = given_by(shop.project)
    assert list(given["overlays"]) == ["default", "own"]
    assert given["packages"][X86] == {"default": "go"}
    assert set(given["devShells"][X86]["default"]["tools"]) == {"jq", "bun"}


def test_a_tool_from_an_overlay_that_the_project_applies_too_is_known(shop):
    pkgs = "import nixpkgs { inherit system; overlays = [ (final: _: { go = final.go_1_24; }) ]; }"
    shop.write(
        project={
            "flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.jq pkgs.go ]; }", pkgs=pkgs)
        }
    )
    said = shop.add_twice(
        web={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.go ]; }", pkgs=pkgs)}
    )
    assert "Nothing to add" in said
