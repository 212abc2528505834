"""`add` has the real Nix compare the project before and after, with local inputs."""

import os

import pytest

from tests.support.command import run
from tests.support.tiny_nixpkgs import flake_on, nixpkgs
from tests.support.tools import need

GIT, GO = "packages = [ pkgs.git ];", "packages = [ pkgs.go ];"
READS_HOME = 'PLACE = if builtins.getEnv "HOME" == "" then throw "pure" else "home";'


@pytest.fixture
def flake(shop):
    need("nix", "nix-bin")
    shop.write(
        old=nixpkgs(),
        new=nixpkgs('bun = make { name = "bun-1"; };'),
        narrow=nixpkgs(drops_variables=True),
    )
    return lambda shell, more="", pin="old": flake_on(shop.root / pin, shell, more)


@pytest.fixture
def add(shop):
    """Run `add` with no flags but those given. A refusal must leave the project as it was."""

    def add(*flags, status=0, **variables):
        before = shop.files()
        done = run("add", "../web", *flags, cwd=shop.project, **(shop.variables | variables))
        assert done.returncode == status, done.out + done.err
        assert (shop.files() == before) == bool(status)
        return " ".join((done.out + done.err).split())

    return add


def test_what_any_edit_changes_and_what_rightly_gives_way_pass(shop, flake, add):
    package = 'packages.SYSTEM.app = pkgs.make { name = "app-${self.shortRev}"; src = ./.; };'
    shop.write(
        project=flake(GIT + 'PORT = "80";', package),
        web=flake(GO + 'PORT = "8080"; shellHook = "echo go";', pin="new"),
    )
    shop.commit()
    said = add()
    assert "Nix evaluated 2 outputs" in said and "not verified" not in said


def test_a_tool_that_the_pin_lacks_is_refused(shop, flake, add):
    shop.write(project=flake(GIT), web=flake("packages = [ pkgs.bun ];", pin="new"))
    assert "attribute 'bun' missing" in add(status=1)
    assert "would change" in add("--diff", status=1)
    assert "'bun' missing" in add("--diff", "--verify", status=1)
    assert "verif" not in add("--no-verify")


def test_a_variable_and_a_script_that_the_shell_drops_are_refused(shop, flake, add):
    web = flake(GO + 'GOFLAGS = "-v"; shellHook = "go version";')
    shop.write(project=flake(GIT, pin="narrow"), web=web)
    said = add(status=1)
    assert "`GOFLAGS`" in said and "`go version`" in said


def test_a_package_that_would_be_built_differently_is_refused(shop, flake, add):
    package = """packages.SYSTEM.app = pkgs.make {
      tools = (builtins.getAttr "devShells" self).SYSTEM.default.nativeBuildInputs;
    };"""
    shop.write(project=flake(GIT, package), web=flake(GO))
    assert "packages.app would be built differently" in add(status=1)


def test_an_output_that_failed_before_does_not_hide_the_others(shop, flake, add):
    project = flake(GIT, "checks.SYSTEM.broken = pkgs.absent;")
    shop.write(project=project, web=flake("packages = [ pkgs.bun ];", pin="new"))
    assert "'bun' missing" in add(status=1)
    shop.write(web=flake(GO))
    assert "not verified: checks.broken" in add()


def test_a_project_that_did_not_evaluate_is_edited_and_not_verified(shop, flake, add):
    shop.write(project=flake(GIT, pin="absent"), web=flake(GO))
    assert "not verified: the project did not evaluate before" in add()


def test_without_nix_the_edit_is_made_and_not_verified(shop, flake, add):
    shop.write(project=flake(GIT), web=flake(GO))
    assert "not verified: the command `nix` is not on PATH" in add(PATH=str(shop.root))


def test_past_its_time_limit_the_edit_is_made_and_not_verified(shop, flake, add):
    shop.write(project=flake(GIT), web=flake(GO), bin={"nix": "#!/bin/sh\nexec sleep 90\n"})
    (shop.root / "bin/nix").chmod(0o755)
    said = add("--max-verify-seconds", "0.3", PATH=f"{shop.root}/bin:{os.environ['PATH']}")
    assert "not verified: Nix took too long" in said


def test_verify_needs_a_flake(shop, flake, add):
    shop.write(web={"README": ""})
    assert "--verify needs a flake" in add("--verify", status=2)


def test_only_verify_lets_a_template_be_impure(shop, flake, add):
    shop.write(project=flake(GIT), web=flake(READS_HOME) | {".envrc": "use flake . --impure"})
    assert "--verify allows that" in add(status=1)
    assert "will need --impure" in add("--verify")


def test_a_project_that_needs_impurity_keeps_it(shop, flake, add):
    shop.write(project=flake(GIT + READS_HOME), web=flake(GO))
    assert "Nix evaluated 1 output" in add()


def test_nix_sees_the_whole_repository_with_its_submodules(shop, flake, add):
    own = flake(GIT + "VERSION = builtins.readFile ../vendor/VERSION;")["flake.nix"]
    shop.write(project={"sub/flake.nix": own, "vendor/VERSION": "1"}, web=flake(GO))
    shop.commit("project/vendor")
    shop.commit()
    said = add("--into", "sub")
    assert "Nix evaluated 1 output" in said and "not verified" not in said


def test_nix_sees_no_file_that_git_will_not(shop, flake, add):
    web = flake('NAME = builtins.readFile (builtins.concatStringsSep "/" [ self "name" ]);')
    shop.write(project=flake(GIT) | {".gitignore": "name"}, web=web | {"name": ""})
    shop.commit()
    assert "does not evaluate" in add(status=1)


def test_a_template_with_only_a_shell_file_is_verified_in_the_projects_flake(shop, flake, add):
    shell = "{ pkgs ? import <nixpkgs> { } }: pkgs.mkShell { packages = [ pkgs.TOOL ]; }"
    shop.write(project=flake(GIT), web={"shell.nix": shell.replace("TOOL", "bun")})
    assert "attribute 'bun' missing" in add(status=1)
    shop.write(web={"shell.nix": shell.replace("TOOL", "go")})
    assert "Nix evaluated 1 output" in add()
