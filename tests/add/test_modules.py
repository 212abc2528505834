"""A setting has one value, whichever module of the project or of the template defines it."""

import pytest

from tests.support.flakes import X86
from tests.support.projects import flake_of, given_by

MODULE = '{ pkgs, ... }: { env.MODE = "VALUE"; packages = [ pkgs.TOOL ]; }'
SPLITS = ["(MODULE) { }", "{ imports = [ ./part.nix ]; }", "./part.nix { }", "./part.nix", "{ imports = [ ./part.nix ]; config = { }; }"]  # fmt: skip
PLAIN = flake_of('pkgs.mkShell { packages = [ pkgs.go pkgs.bun ]; MODE = "theirs"; }')


def devenv(modules, value="own", tool="go"):
    module = MODULE.replace("VALUE", value).replace("TOOL", tool)
    call = f"inputs.devenv.lib.mkShell {{ inherit inputs pkgs; modules = [ {modules} ]; }}"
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
    shop.add_twice(web={"flake.nix": flake_of(f'pkgs.mkShell {{ {name} = "x"; }}')})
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
