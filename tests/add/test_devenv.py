"""A `devenv.nix` or a `shell.nix` with no flake, on either side, and the git hooks of devenv."""

import pytest

from tests.support.flakes import X86
from tests.support.placeholders import fill
from tests.support.projects import flake_of, given_by

DEVENV = {"devenv": "cachix/devenv"}
HOOKS = {"git-hooks": "cachix/git-hooks.nix"}
GIT = "pkgs.mkShell { packages = [ pkgs.git ]; }"
INSTALLING = """pkgs.mkShell {
  packages = [ pkgs.bun ];
  inherit (inputs.git-hooks.lib.${pkgs.system}.run { src = ./.; hooks.typos.enable = true; }) shellHook;
}"""
PARTS = """{
  inputs.nixpkgs.url = "github:NixOS/nixpkgs";
  inputs.parts.url = "github:hercules-ci/flake-parts";
  inputs.devenv.url = "github:cachix/devenv";
  outputs = inputs: inputs.parts.lib.mkFlake { inherit inputs; } {
    systems = [ "x86_64-linux" ];
    imports = [ inputs.devenv.flakeModule ];
    perSystem = { pkgs, ... }: { devenv.shells.default.packages = [ pkgs.git ]; };
  };
}"""


def module(settings):
    return {"devenv.nix": fill("{ pkgs, ... }:\n{\n  SETTINGS\n}\n", SETTINGS=settings)}


def devenv_flake(settings, **inputs):
    call = "inputs.devenv.lib.mkShell { inherit inputs pkgs; modules = [ { SETTINGS } ]; }"
    return {"flake.nix": flake_of(fill(call, SETTINGS=settings), inputs=DEVENV | inputs)}


def shell_of(shop):
    return given_by(shop.project, "devShells", X86, "default")


def words_of(shop, path):
    return " ".join(shop.files()[path].split())


def test_two_files_of_devenv_merge_by_its_options(shop):
    settings = (
        'packages = [ pkgs.git pkgs.NAME ]; scripts.hello.exec = "NAME"; enterShell = "NAME";'
    )
    shop.write(project=module(settings.replace("NAME", "go")))
    said = shop.add_twice(web=module(settings.replace("NAME", "bun")))
    text = words_of(shop, "devenv.nix")
    assert 'scripts.hello.exec = "bun"' in said and 'scripts.hello.exec = "go";' in text
    assert "[ pkgs.git pkgs.go pkgs.bun ]" in text and "enterShell = '' go bun '';" in text


def test_two_files_of_devenv_that_conflict_are_refused(shop):
    shop.write(
        project=module('enterShell = "trap a EXIT";'), web=module('enterShell = "trap b EXIT";')
    )
    assert "trap" in shop.add("../web", status=1).err and list(shop.files()) == ["devenv.nix"]


RIVAL = "git-hooks.hooks = { alejandra.enable = true; typos.enable = true; };"


@pytest.mark.parametrize("template", [module(RIVAL), devenv_flake(RIVAL)])
@pytest.mark.parametrize("make", [module, devenv_flake])
def test_a_rival_among_the_hooks_of_devenv_stays_behind(shop, make, template):
    shop.write(project=(project := make("pre-commit.hooks.nixfmt.enable = true;")))
    assert "gave way hooks.alejandra.enable" in shop.add_twice(web=template)
    text = " ".join(shop.files().values())
    assert "typos.enable = true" in text and "alejandra" not in text
    assert project.keys() <= shop.files().keys() <= {*project, *template} - {"flake-web.nix"}


CHECK = """checks = each (pkgs: {
  hooks = inputs.git-hooks.lib.${pkgs.system}.run { src = ./.; hooks.typos.enable = true; };
});"""


@pytest.mark.parametrize("make", [module, devenv_flake])
@pytest.mark.parametrize(
    ("own", "tools"), [((INSTALLING,), "bun jq"), ((GIT, CHECK), "git jq statix typos")]
)
def test_the_hooks_of_a_templates_devenv_move_into_the_projects(shop, own, tools, make):
    shop.write(project={"flake.nix": flake_of(*own, inputs=HOOKS)})
    shop.add_twice(web=make("packages = [ pkgs.jq ]; git-hooks.hooks.statix.enable = true;"))
    shell = shell_of(shop)
    assert sorted(shell["tools"]) == tools.split()
    assert shell["script"] == ["install statix typos"]


@pytest.mark.parametrize("flags", [(), ("--all",)])
def test_hooks_join_those_of_a_devenv_file_and_bring_no_flake(shop, flags):
    shop.write(project=module("git-hooks.hooks.gofmt.enable = true;"))
    shop.add_twice(*flags, web={"flake.nix": flake_of(INSTALLING, inputs=HOOKS)})
    assert list(shop.files()) == ["devenv.nix"]
    text = words_of(shop, "devenv.nix")
    assert "git-hooks.hooks.typos.enable = true;" in text and "[ pkgs.bun ]" in text


def test_a_flake_beside_a_devenv_file_gains_no_second_installer(shop):
    shop.write(
        project=module("git-hooks.hooks.gofmt.enable = true;") | {"flake.nix": flake_of(GIT)}
    )
    shop.add_twice(web={"flake.nix": flake_of(INSTALLING, inputs=HOOKS)})
    assert (shell_of(shop)["tools"], shell_of(shop)["script"]) == (["git", "bun"], [])
    assert "typos.enable = true;" in shop.files()["devenv.nix"]


def test_a_devenv_file_gains_the_module_of_a_flake_unless_that_needs_an_input(shop):
    shop.write(project=module("packages = [ pkgs.git ];"))
    shop.add_twice(web=devenv_flake("languages.lua.enable = true;"))
    assert list(shop.files()) == ["devenv.nix"] and "lua.enable" in shop.files()["devenv.nix"]
    shop.write(site=devenv_flake('languages.rust.channel = "beta";', rust="oxalica/rust-overlay"))
    assert "need the input `rust`" in " ".join(shop.add("../site").out.split())


@pytest.mark.parametrize("project", [flake_of(GIT), PARTS])
@pytest.mark.parametrize(
    "template",
    [
        module("packages = [ pkgs.jq ];") | {"devenv.yaml": "inputs: {nixpkgs: {url: a}}"},
        {"shell.nix": "{ pkgs ? import <nixpkgs> { } }: pkgs.mkShell { packages = [ pkgs.jq ]; }"},
    ],
)
def test_a_template_with_no_flake_joins_the_shell_of_the_projects_flake(shop, project, template):
    shop.write(project={"flake.nix": project})
    assert "not taken" not in shop.add_twice(web=template | {".envrc": "use other"})
    assert sorted(shell_of(shop)["tools"]) == ["git", "jq"]
    assert shop.files().keys() <= {"flake.nix", "devenv.nix"}


def test_the_inputs_of_devenv_yaml_become_those_of_the_flake(shop):
    shop.write(project={"flake.nix": PARTS})
    inputs = "inputs: {rust-overlay: {url: 'github:oxalica/rust-overlay'}}"
    shop.add_twice(web=module('languages.rust.channel = "beta";') | {"devenv.yaml": inputs})
    assert 'rust-overlay.url = "github:oxalica/rust-overlay";' in shop.files()["flake.nix"]


@pytest.mark.parametrize(
    ("template", "reason"),
    [
        (module("dotenv.enable = true;"), "`dotenv`"),
        (module("") | {"devenv.yaml": "imports: [./db]"}, "devenv.yaml has `imports`"),
        ({"shell.nix": "with import <nixpkgs> { }; mkShell { }"}, "its own packages"),
    ],
)
def test_a_shell_that_would_not_work_in_a_flake_is_copied_and_the_owner_is_told(
    shop, template, reason
):
    shop.write(project={"flake.nix": flake_of(GIT)})
    said = shop.add_twice(web=template)
    assert "flake.nix gained nothing" in said and reason in said
    assert shop.files() == template | {"flake.nix": flake_of(GIT)}


def test_a_devenv_file_gains_no_tool_from_an_input_that_it_lacks(shop):
    shell = "pkgs.mkShell { packages = [ inputs.fenix.packages.${pkgs.system}.rustc ]; }"
    project = {"devenv.nix": "{ pkgs, inputs, ... }: { packages = [ pkgs.git ]; }"}
    shop.write(project=project)
    shop.write(web={"flake.nix": flake_of(shell, inputs={"fenix": "nix-community/fenix"})})
    assert "lacks the input `fenix`" in " ".join(shop.add("../web").out.split())
    assert shop.files()["devenv.nix"] == project["devenv.nix"] and "flake.nix" in shop.files()


def test_the_text_to_add_by_hand_has_a_shell_that_an_option_makes(shop):
    shop.write(project={"flake.nix": "{ outputs = inputs: inputs.other.lib.flake ./.; }"})
    shop.write(web={"flake.nix": PARTS})
    assert (
        "devenv.shells.default = { packages = [ pkgs.git ]; };" in shop.add("../web", status=1).err
    )


def test_two_shells_of_devenv_that_stay_apart_do_not_both_install_hooks(shop):
    own = PARTS.replace("packages = [ pkgs.git ]", "git-hooks.hooks.gofmt.enable = true")
    theirs = (
        "{ config, ... }: { env.DATA = config.devenv.root; git-hooks.hooks.typos.enable = true; }"
    )
    shop.write(project={"flake.nix": own})
    shop.write(web={"devenv.nix": theirs, "devenv.yaml": "allowUnfree: true"})
    assert "would replace the project's" in shop.add("../web", status=1).err


def test_the_hooks_of_devenv_stay_behind_where_the_project_has_a_file_for_its_own(shop):
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }"), "lefthook.yml": "{}"})
    module = "{ languages.go.enable = true; git-hooks.hooks.govet.enable = true; }"
    assert "over your lefthook.yml" in shop.add_twice(web={"devenv.nix": module})
    text = "".join(shop.files().values())
    assert "languages.go.enable" in text and "govet" not in text


def test_a_check_of_the_hooks_that_the_project_switches_off_stays_off(shop):
    own = HOOKS_BY_MODULE.replace("devShells", "pre-commit.check.enable = false; devShells")
    check = "checks = each (pkgs: { hooks = inputs.hooks.lib.${pkgs.system}.run { src = ./.; hooks.typos.enable = true; }; });"
    shop.write(project={"flake.nix": own})
    shop.add_twice(
        web={
            "flake.nix": flake_of(
                "pkgs.mkShell { }", check, inputs={"hooks": "cachix/git-hooks.nix"}
            )
        }
    )
    text = shop.files()["flake.nix"]
    assert "typos.enable" in text and "checks" not in text


HOOKS_BY_MODULE = """{
      inputs.nixpkgs.url = "github:NixOS/nixpkgs";
      inputs.parts.url = "github:hercules-ci/flake-parts";
      inputs.git-hooks.url = "github:cachix/git-hooks.nix";
      outputs = inputs: inputs.parts.lib.mkFlake { inherit inputs; } {
        imports = [ inputs.git-hooks.flakeModule ];
        systems = [ "x86_64-linux" ];
        perSystem = { config, pkgs, ... }: {
          pre-commit.settings.hooks.statix.enable = true;
          devShells.default = pkgs.mkShell { inputsFrom = [ config.pre-commit.devShell ]; };
        };
      };
    }"""


def test_the_hooks_of_devenv_are_not_installed_again_beside_the_shell_of_the_projects(shop):
    shop.write(project={"flake.nix": HOOKS_BY_MODULE})
    shop.add_twice(
        web={"devenv.nix": "{ languages.go.enable = true; git-hooks.hooks.govet.enable = true; }"}
    )
    text = shop.files()["flake.nix"]
    assert "govet.enable = true" in text and "pre-commit.shellHook" not in text


NODE = "{ packages = [ pkgs.nodejs_22 ]; }"


@pytest.mark.parametrize(
    "own",
    [
        {"flake.nix": flake_of(fill("pkgs.mkShell NODE", NODE=NODE))},
        {"devenv.nix": fill("{ pkgs, ... }: NODE", NODE=NODE)},
    ],
)
@pytest.mark.parametrize(("language", "is_a_rival"), [("javascript", True), ("go", False)])
def test_the_projects_version_of_a_tool_stays_before_that_of_a_language(
    shop, own, language, is_a_rival
):
    module = "{ pkgs, ... }: { packages = [ pkgs.jq ]; languages.NAME.enable = true; }"
    shop.write(project=own)
    shop.add_twice(web={"devenv.nix": fill(module, NAME=language)})
    assert (
        "packages = lib.mkBefore [ pkgs.nodejs_22" in "".join(shop.files().values())
    ) == is_a_rival
