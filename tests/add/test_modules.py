"""A setting has one value, whichever module of the project or of the template defines it."""

import pytest

from tests.support.flakes import X86
from tests.support.placeholders import fill
from tests.support.projects import flake_of, given_by

MODULE = '{ pkgs, ... }: { env.MODE = "VALUE"; packages = [ pkgs.TOOL ]; }'
SPLITS = ["(MODULE) { }", "{ imports = [ ./part.nix ]; }", "./part.nix { }", "./part.nix", "{ imports = [ ./part.nix ]; config = { }; }"]  # fmt: skip
PLAIN = flake_of('pkgs.mkShell { packages = [ pkgs.go pkgs.bun ]; MODE = "theirs"; }')


def devenv(modules, value="own", tool="go"):
    module = MODULE.replace("VALUE", value).replace("TOOL", tool)
    call = fill(
        "inputs.devenv.lib.mkShell { inherit inputs pkgs; modules = [ MODULES ]; }", MODULES=modules
    )
    flake = flake_of(call.replace("MODULE", module), inputs={"devenv": "cachix/devenv"})
    return {"flake.nix": flake} | ({"part.nix": module} if "part.nix" in modules else {})


def shell_of(shop):
    shell = given_by(shop.project)["devShells"][X86]["default"]
    return sorted(shell["tools"]), shell["variables"]["MODE"]


@pytest.mark.parametrize("modules", SPLITS)
@pytest.mark.parametrize("template", [{"flake.nix": PLAIN}, devenv("(MODULE)", "theirs", "bun")])
def test_the_project_wins_a_variable_in_any_of_its_modules(shop, modules, template):
    shop.write(project=devenv(modules))
    assert '"theirs"' in shop.add_twice(web=template)
    assert shell_of(shop) == (["bun", "go"], "own")


@pytest.mark.parametrize("modules", SPLITS)
def test_a_template_loses_a_variable_in_any_of_its_modules(shop, modules):
    shop.write(project=devenv("(MODULE)"))
    shop.add_twice(web=devenv(modules, "theirs", "bun"))
    assert shell_of(shop) == (["bun", "go"], "own")


@pytest.mark.parametrize("modules", SPLITS)
def test_a_preferred_template_replaces_a_variable_where_it_is(shop, modules):
    shop.write(project=devenv(modules), web={"flake.nix": PLAIN})
    shop.add("../web", "--prefer", "template")
    assert shell_of(shop) == (["bun", "go"], "theirs")


@pytest.mark.parametrize(("name", "is_in_the_module"), [("GOPATH", False), ("GOFLAGS", True)])
def test_a_variable_that_a_language_of_devenv_sets_stays_out_of_env(shop, name, is_in_the_module):
    shop.write(project=devenv("{ languages.go.enable = true; }"))
    shop.add_twice(web={"flake.nix": flake_of(fill('pkgs.mkShell { NAME = "x"; }', NAME=name))})
    text = shop.files()["flake.nix"]
    assert (f'env.{name} = "x"' in text) == is_in_the_module
    assert (f'{name} = base.drvAttrs.{name} or "x"' in text) != is_in_the_module


def test_the_project_wins_a_variable_under_a_condition(shop):
    shop.write(project=devenv('{ env = nixpkgs.lib.mkIf true { MODE = "own"; }; }'))
    shop.add_twice(web={"flake.nix": PLAIN})
    assert 'MODE = base.drvAttrs.MODE or "theirs"' in shop.files()["flake.nix"]


def test_the_project_wins_a_variable_of_devshell(shop):
    own = 'inputs.numtide.legacyPackages.${pkgs.system}.mkShell { env = [ { name = "MODE"; value = "own"; } ]; }'
    shop.write(project={"flake.nix": flake_of(own, inputs={"numtide": "numtide/devshell"})})
    theirs = flake_of('pkgs.mkShellNoCC { MODE = "theirs"; PORT = "1"; }')
    assert 'env.MODE = "theirs"' in shop.add_twice(web={"flake.nix": theirs})
    script = given_by(shop.project)["devShells"][X86]["default"]["script"]
    assert script == ["export MODE=own", "export PORT=1"]


def parts(per_system, module="", **inputs):
    urls = "".join(f'inputs.{name}.url = "github:{where}";' for name, where in inputs.items())
    imports = " ".join(f"inputs.{name}.flakeModule" for name in inputs)
    return fill(
        """{
  inputs.nixpkgs.url = "github:NixOS/nixpkgs";
  inputs.flake-parts.url = "github:hercules-ci/flake-parts"; URLS
  outputs = inputs: inputs.flake-parts.lib.mkFlake { inherit inputs; } {
    imports = [ IMPORTS MODULE ];
    systems = [ "x86_64-linux" ];
    perSystem = { config, lib, pkgs, ... }: PER_SYSTEM;
  };
}
""",
        URLS=urls,
        IMPORTS=imports,
        MODULE=module,
        PER_SYSTEM=per_system,
    )


def test_the_project_wins_a_variable_in_another_module_of_flake_parts(shop):
    own = "{ devenv.shells.default.packages = [ pkgs.go ]; }"
    other = '{ perSystem.devenv.shells.default.env.MODE = "own"; }'
    flake = parts(own, "./part.nix", devenv="cachix/devenv")
    shop.write(project={"flake.nix": flake, "part.nix": other})
    assert "merged whole" not in shop.add_twice(web={"flake.nix": PLAIN})
    assert shop.files() == {
        "flake.nix": flake.replace("pkgs.go", "pkgs.go pkgs.bun"),
        "part.nix": other,
    }


GO = "devShells.default = pkgs.mkShell { packages = [ pkgs.go ]; };"


@pytest.mark.parametrize(
    "per_system",
    [
        fill("lib.mkMerge [ { GO } ]", GO=GO),
        fill("{ GO } // lib.optionalAttrs true { checks = { }; }", GO=GO),
    ],
)
def test_per_system_may_be_computed_with_its_own_lib(shop, per_system):
    shop.write(project={"flake.nix": parts(per_system)})
    shop.add_twice(web={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.bun ]; }")})
    assert shop.files()["flake.nix"] == parts(per_system.replace("pkgs.go", "pkgs.go pkgs.bun"))


@pytest.mark.parametrize(
    "marked",
    [
        "lib.mkForce pkgs.jq",
        "lib.mkMerge [ (lib.mkIf true { a = pkgs.jq; }) { b = lib.mkDefault pkgs.go; } ]",
    ],
)
@pytest.mark.parametrize("is_flake_parts", [True, False])
def test_the_owners_marks_stay_as_they_are_written(shop, marked, is_flake_parts):
    entry = f"legacyPackages.own = {marked};"
    plain = flake_of("pkgs.mkShell { }", f"inherit (nixpkgs) lib; {entry}").replace("  {\n", "  rec {\n")  # fmt: skip
    shop.write(
        project={"flake.nix": parts(fill("{ ENTRY }", ENTRY=entry)) if is_flake_parts else plain}
    )
    theirs = flake_of("pkgs.mkShell { }", "checks = each (pkgs: { a = pkgs.hello; });")
    assert "one piece" not in shop.add_twice("--all", web={"flake.nix": theirs})
    assert entry in shop.files()["flake.nix"] and "hello" in shop.files()["flake.nix"]


@pytest.mark.parametrize("own", ["config.pre-commit.devShell", "config.treefmt.build.devShell"])
def test_the_shell_of_a_tool_becomes_an_input_of_a_new_one(shop, own):
    tools = {"hooks": "cachix/git-hooks.nix", "treefmt": "numtide/treefmt-nix"}
    flake = parts(fill("{ devShells.default = OWN; }", OWN=own), **tools)
    shop.write(project={"flake.nix": flake}, same={"flake.nix": flake})
    assert "Nothing to add" in shop.add("../same").out
    shop.add_twice(web={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.bun ]; }")})
    wanted = fill("pkgs.mkShell { inputsFrom = [ OWN ]; packages = [ pkgs.bun ]; };", OWN=own)
    assert wanted in " ".join(shop.files()["flake.nix"].split())


def test_settings_under_a_condition_get_a_second_definition(shop):
    def flake(settings):
        return {
            "flake.nix": parts(
                fill("{ treefmt = SETTINGS; }", SETTINGS=settings), treefmt="numtide/treefmt-nix"
            )
        }

    own = "lib.mkIf pkgs.stdenv.isLinux { programs.shfmt.indent_size = 4; }"
    shop.write(project=flake(own))
    shop.add_twice(web=flake("{ programs.shfmt = { enable = true; indent_size = 2; }; }"))
    text = " ".join(shop.files()["flake.nix"].split())
    assert (
        fill("treefmt = lib.mkMerge [ (OWN) { programs.shfmt.enable = true; } ];", OWN=own) in text
    )


def test_packages_under_a_condition_bring_no_flake_utils(shop):
    theirs = """{
      inputs.flake-utils.url = "github:numtide/flake-utils";
      outputs = { nixpkgs, flake-utils, ... }: flake-utils.lib.eachDefaultSystem (system: {
        packages = nixpkgs.lib.optionalAttrs true { inherit (nixpkgs.legacyPackages.${system}) jq; };
      });
    }"""
    shop.write(project={"flake.nix": parts(fill("{ GO }", GO=GO))})
    shop.add_twice("--all", web={"flake.nix": theirs})
    assert "flake-utils" not in shop.files()["flake.nix"]
    assert given_by(shop.project)["packages"][X86] == {"jq": "jq"}


@pytest.mark.parametrize(
    ("imported", "file"),
    [
        ("(pkgs.devshell.importTOML ./own.toml)", {"own.toml": '[[env]]\nname = "PORT"\nvalue = "1"'}),
        ("./own.nix", {"own.nix": '{ env = [ { name = "PORT"; value = "1"; } ]; }'}),
    ],
)  # fmt: skip
@pytest.mark.parametrize(
    "theirs",
    [
        'pkgs.devshell.mkShell { env = [ { name = "PORT"; value = "2"; } { name = "HOST"; value = "h"; } ]; }',
        'pkgs.mkShellNoCC { PORT = "2"; HOST = "h"; }',
    ],
)
def test_the_project_wins_a_variable_that_its_devshell_imports(shop, imported, file, theirs):
    own = fill("pkgs.devshell.mkShell { imports = [ MODULE ]; }", MODULE=imported)
    shop.write(project={"flake.nix": flake_of(own)} | file)
    assert "gave way devShells.default.env.PORT" in shop.add_twice(
        web={"flake.nix": flake_of(theirs)}
    )
    text = shop.files()["flake.nix"]
    assert '"HOST"' in text and "PORT" not in text
