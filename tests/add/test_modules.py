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


def treefmt(width, program, is_imported, tools=""):
    settings = f"{{ programs.shfmt = {{ enable = true; indent_size = {width}; }}; programs.{program}.enable = true; }}"
    module = f"{{ imports = [ ./{program}.nix ]; }}" if is_imported else settings
    more = f"formatter = each (pkgs: inputs.treefmt.lib.mkWrapper pkgs {module});"
    shell = f"pkgs.mkShell {{ packages = [ {tools} ]; }}"
    flake = flake_of(shell, more, inputs={"treefmt": "numtide/treefmt-nix"})
    return {"flake.nix": flake} | ({f"{program}.nix": settings} if is_imported else {})


@pytest.mark.parametrize("imported", [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize(("prefer", "width"), [("project", 4), ("template", 2)])
def test_a_setting_of_treefmt_is_settled_across_imports(shop, imported, prefer, width):
    shop.write(project=treefmt(4, "nixfmt", imported[0]), web=treefmt(2, "ruff", imported[1]))
    shop.add("../web", "--prefer", prefer)
    text = "".join(shop.files().values())
    assert text.count("indent_size") == text.count(f"indent_size = {width}") == 1
    assert given_by(shop.project)["formatter"][X86] == "treefmt nixfmt ruff shfmt"


@pytest.mark.parametrize(("own", "is_hidden"), [("pkgs.treefmt", True), ("pkgs.go", False)])
def test_a_bare_treefmt_that_hides_the_formatter_is_warned_of(shop, own, is_hidden):
    shop.write(project={"flake.nix": flake_of(f"pkgs.mkShell {{ packages = [ {own} ]; }}")})
    said = shop.add_twice(web=treefmt(2, "ruff", False, "self.formatter.${pkgs.system}"))
    assert ("hides the formatter of web" in said) == is_hidden
