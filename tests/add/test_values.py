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


@pytest.mark.parametrize(
    "shell",
    [
        "pkgs.callPackage ./shell.nix { }",
        '({ a ? "none" }: pkgs.mkShell { VALUE = a; }) (builtins.head [ { a = "1"; } ])',
        '({ a ? "none" }: pkgs.mkShell { VALUE = a; }) (ON_LINUX { a = "1"; })',
        'pkgs.mkShell { env = builtins.mapAttrs (_: a: a) ({ A = "1"; } // builtins.head [ { B = "2"; } ]); }',
    ],
)
def test_what_only_nix_can_decide_is_left_to_it(shop, shell):
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }")})
    recipe = '{ mkShell, missing ? "none", jq ? "none" }: mkShell { A = missing; B = jq; }'
    flake = flake_of(shell.replace("ON_LINUX", ON_LINUX))
    shop.add_twice(web={"flake.nix": flake, "shell.nix": recipe})
    own, theirs = (given_by(folder, "devShells") for folder in (shop.project, shop.root / "web"))
    for system in (X86, ARM):
        assert own[system]["default"]["variables"] == theirs[system]["default"]["variables"]


@pytest.mark.parametrize(
    "packages",
    [
        "builtins.mapAttrs (_: a: a) ({ go = pkgs.go; } // ON_LINUX { jq = pkgs.jq; })",
        "pkgs.lib.genAttrs (builtins.attrNames ({ go = 1; } // ON_LINUX { jq = 1; })) (name: pkgs.${name})",
        'pkgs.lib.genAttrs (builtins.filter (name: name != "jq") [ "go" "jq" ]) (name: pkgs.${name})',
    ],
)
def test_computed_packages_exist_where_they_did(shop, packages):
    outputs = fill("packages = each (pkgs: SET);", SET=packages.replace("ON_LINUX", ON_LINUX))
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }")})
    shop.add_twice("--all", web={"flake.nix": flake_of("pkgs.mkShell { }", outputs)})
    assert given_by(shop.project, "packages") == given_by(shop.root / "web", "packages")


def test_a_list_that_another_value_shares_gains_no_tool(shop):
    own = "let shared = [ pkgs.jq ]; tools = shared; in pkgs.mkShell { packages = tools; A = toString shared; }"
    shop.write(project={"flake.nix": flake_of(own)})
    shop.add_twice(web={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.go ]; }")})
    assert "shared = [ pkgs.jq ];" in shop.files()["flake.nix"]
    assert given_by(shop.project, "devShells", X86, "default")["tools"] == ["jq", "go"]


@pytest.mark.parametrize("module", ["(CONDITIONAL)", "{ config = CONDITIONAL; }"])
def test_a_tool_of_a_module_under_a_condition_does_not_count_as_present(shop, module):
    module = fill(module, CONDITIONAL="pkgs.lib.mkIf false { packages = [ pkgs.go ]; }")
    own = fill(
        "inputs.devenv.lib.mkShell { inherit inputs pkgs; modules = [ MODULE { packages = [ pkgs.jq ]; } ]; }",
        MODULE=module,
    )
    shop.write(project={"flake.nix": flake_of(own, inputs={"devenv": "cachix/devenv"})})
    shop.add_twice(web={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.go ]; }")})
    assert "packages = [ pkgs.jq pkgs.go ];" in shop.files()["flake.nix"]


def parts(per_system):
    return {
        "flake.nix": fill(
            """{
  inputs.nixpkgs.url = "github:NixOS/nixpkgs";
  inputs.parts.url = "github:hercules-ci/flake-parts";
  inputs.treefmt.url = "github:numtide/treefmt-nix";
  outputs = inputs: inputs.parts.lib.mkFlake { inherit inputs; } {
    imports = [ inputs.treefmt.flakeModule ];
    systems = [ "x86_64-linux" "aarch64-darwin" ];
    perSystem = { config, lib, pkgs, tool, ... }: MODULE;
  };
}
""",
            MODULE=per_system,
        )
    }


def test_a_setting_under_a_condition_does_not_count_as_present(shop):
    own = """lib.mkMerge [
      { treefmt.programs.gofmt.enable = true; }
      (lib.mkIf false { treefmt.programs.shfmt.enable = true; })
    ]"""
    shop.write(project=parts(own))
    shop.add_twice(web=parts("{ treefmt.programs.shfmt.enable = true; }"))
    assert shop.files()["flake.nix"].count("shfmt.enable = true;") == 2


def test_a_modules_argument_is_the_one_with_the_best_priority(shop):
    theirs = """{
      imports = [ { _module.args.tool = pkgs.jq; } ];
      _module.args.tool = lib.mkForce pkgs.go;
      devShells.default = pkgs.mkShell { packages = [ tool ]; };
    }"""
    shop.write(project=parts("{ devShells.default = pkgs.mkShell { packages = [ pkgs.bun ]; }; }"))
    shop.add_twice(web=parts(theirs))
    assert "packages = [ pkgs.bun pkgs.go ];" in shop.files()["flake.nix"]


def test_an_option_under_a_condition_is_not_taken_for_its_value(shop):
    theirs = """{
      options.editor = lib.mkOption { default = pkgs.jq; };
      config = lib.mkMerge [
        { devShells.default = pkgs.mkShell { packages = [ config.editor ]; }; }
        (lib.mkIf false { editor = pkgs.go; })
      ];
    }"""
    shop.write(project=parts("{ devShells.default = pkgs.mkShell { }; }"))
    shop.add_twice(web=parts(theirs))
    assert "pkgs.go" not in shop.files()["flake.nix"]
    assert "config.editor" in shop.files()["flake-web.nix"]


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


def test_names_that_an_input_lists_are_not_taken_for_systems(shop):
    shell = 'pkgs.mkShell { env = nixpkgs.lib.genAttrs inputs.edge.lib.toolNames (_: "1"); }'
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }")})
    shop.add_twice(web={"flake.nix": flake_of(shell, inputs={"edge": "example/edge"})})
    shell = given_by(shop.project, "devShells")[X86]["default"]
    assert shell["variables"] == {"GO": "1", "JQ": "1"}


@pytest.mark.parametrize(("mark", "default"), [("", "go"), ("# merge: force", "jq")])
def test_a_marked_package_wins_over_one_that_the_project_computes(shop, mark, default):
    own = "packages = each (pkgs: builtins.head [ { default = pkgs.go; } ]);"
    theirs = fill("packages = each (pkgs: {\nMARK\ndefault = pkgs.jq; });", MARK=mark)
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }", own)})
    shop.add_twice("--all", web={"flake.nix": flake_of("pkgs.mkShell { }", theirs)})
    assert given_by(shop.project, "packages")[X86] == {"default": default}
