"""With no flag, a project takes a template's tools, and nothing that would work against its own."""

import pytest

from tests.support.flakes import X86
from tests.support.placeholders import fill
from tests.support.projects import flake_of, given_by

HOOKS = {"git-hooks": "cachix/git-hooks.nix"}
TREEFMT = {"treefmt": "numtide/treefmt-nix"}
GIT = "pkgs.mkShell { packages = [ pkgs.git ]; }"
SAMPLE = """packages = each (pkgs: {
  default = pkgs.buildGoModule { src = ./sample; buildInputs = [ pkgs.sqlite ]; };
});"""
WITH_HOOKS = """
let hooks = inputs.git-hooks.lib.${pkgs.system}.run { src = ./.; hooks = HOOKS; }; in
pkgs.mkShell {
  packages = [ pkgs.bun ] ++ hooks.enabledPackages;
  shellHook = "${hooks.shellHook}\\nbun install";
}"""


def files(shell, more="", **options):
    return {"flake.nix": flake_of(shell, more, **options)}


def with_hooks(hooks):
    return files(WITH_HOOKS.replace("HOOKS", hooks), inputs=HOOKS)


def shell_of(shop, system=X86, name="default"):
    return given_by(shop.project, "devShells", system, name)


@pytest.mark.parametrize("name", ["default", "web"])
@pytest.mark.parametrize(
    "bases",
    [
        "[ self.packages.${pkgs.system}.default ]",
        "builtins.attrValues self.packages.${pkgs.system}",
    ],
)
def test_a_shell_gets_the_tools_of_the_sample_package_and_none_of_its_files(shop, bases, name):
    shell = "pkgs.mkShell { inputsFrom = BASES; packages = [ pkgs.gopls ]; }".replace(
        "BASES", bases
    )
    shop.write(project=files(GIT))
    shop.add_twice("--shell", name, web=files(shell, SAMPLE) | {"sample/main.go": ""})
    assert set(shell_of(shop, name=name)["tools"]) - {"git"} == {"go", "gopls", "sqlite"}
    assert list(shop.files()) == ["flake.nix"] and "sample" not in shop.files()["flake.nix"]


def test_a_shell_of_crane_gets_the_tools_of_its_checks(shop):
    shell = """
    let
      craneLib = inputs.crane.mkLib pkgs;
      common = { src = ./.; pname = builtins.readFile ./Cargo.toml; nativeBuildInputs = [ pkgs.pkg-config ]; };
    in
    craneLib.devShell { checks = { a = craneLib.buildPackage common; b = craneLib.cargoClippy (common // { }); }; }"""
    shop.write(project=files(GIT))
    shop.add_twice(web=files(shell, inputs={"crane": "ipetkov/crane"}) | {"Cargo.toml": ""})
    assert sorted(shell_of(shop)["tools"]) == ["cargo", "git", "pkg-config"]
    assert list(shop.files()) == ["flake.nix"]


@pytest.mark.parametrize(
    ("tool", "manifests"),
    [
        ("poetry2nix.mkPoetryEnv { projectDir = ./.; }", ["poetry.lock", "pyproject.toml"]),
        ("importNpmLock { npmRoot = ./.; }", ["package-lock.json", "package.json"]),
    ],
)
def test_a_library_that_reads_the_projects_folder_gets_its_manifest(shop, tool, manifests):
    shell = fill("pkgs.mkShell { packages = [ (pkgs.TOOL) ]; }", TOOL=tool)
    shop.write(project=files(GIT))
    shop.add_twice(web=files(shell) | dict.fromkeys((*manifests, "a.py"), ""))
    assert sorted(shop.files()) == ["flake.nix", *manifests]


def installing(program, path):
    shell = fill('pkgs.mkShell { shellHook = "PROGRAM install"; }', PROGRAM=program)
    return files(shell) | {path: "# hooks\n"}


@pytest.mark.parametrize(
    ("program", "path"), [("pre-commit", ".pre-commit-config.yaml"), ("lefthook", "lefthook.yml")]
)
def test_a_script_that_installs_hooks_brings_their_file(shop, program, path):
    shop.write(project=files(GIT))
    shop.add_twice(web=installing(program, path))
    assert set(shop.files()) == {"flake.nix", path}


def test_no_file_takes_the_place_of_the_link_that_the_projects_installer_makes(shop):
    shop.write(project=with_hooks("{ a.enable = true; }"))
    shop.add_twice(web=installing("pre-commit", ".pre-commit-config.yaml"))
    assert list(shop.files()) == ["flake.nix"]


@pytest.mark.parametrize(
    "own", [with_hooks("{ a.enable = true; }"), files(GIT) | {".husky/pre-commit": "npm test"}]
)
def test_a_script_that_would_install_other_hooks_over_the_projects_is_refused(shop, own):
    shop.write(project=own, web=installing("lefthook", "lefthook.yml"))
    assert "runs `lefthook install`" in " ".join(shop.add("../web", status=1).err.split())
    assert shop.files() == own


def test_a_file_of_hooks_that_would_block_the_projects_installer_stays_behind(shop):
    path = ".pre-commit-config.yaml"
    shop.write(project=with_hooks("{ a.enable = true; }"), web=files(GIT) | {path: "repos: []\n"})
    assert path in shop.add("../web", "--all").out and path not in shop.files()


@pytest.mark.parametrize("path", [".pre-commit-config.yaml", "lefthook.yml", ".husky/pre-commit"])
def test_hooks_stay_behind_where_the_project_has_a_file_for_its_own(shop, path):
    shop.write(project=files(GIT) | {path: "# hooks\n"})
    assert f"over your {path}" in shop.add_twice(web=with_hooks("{ a.enable = true; }"))
    assert (shell_of(shop)["tools"], shell_of(shop)["script"]) == (["git", "bun"], ["bun install"])
    assert "git-hooks" not in shop.files()["flake.nix"]


@pytest.mark.parametrize("option", ["git-hooks", "pre-commit"])
def test_hooks_join_those_of_devenv_and_bring_no_installer(shop, option):
    own = "inputs.devenv.lib.mkShell { inherit inputs pkgs; modules = [ { OPTION.hooks.a.enable = true; } ]; }"
    shop.write(project=files(own.replace("OPTION", option), inputs={"devenv": "cachix/devenv"}))
    shop.add_twice(web=with_hooks("{ b.enable = true; }"))
    text = shop.files()["flake.nix"]
    assert f"{option}.hooks.b.enable = true;" in text and ".run" not in text


@pytest.mark.parametrize(("own", "wanted"), [("alejandra", "b"), ("nixfmt-rfc-style", "b nixfmt")])
def test_a_hook_that_would_undo_the_projects_formatter_stays_behind(shop, own, wanted):
    project = flake_of(GIT, "formatter = each (pkgs: pkgs.NAME);".replace("NAME", own))
    shop.write(project={"flake.nix": project})
    shop.add_twice(web=with_hooks("{ b.enable = true; nixfmt.enable = true; }"))
    assert shell_of(shop)["script"][0] == f"install {wanted}"


def test_the_check_of_a_formatter_that_gave_way_stays_behind(shop):
    treefmt = "(inputs.treefmt.lib.evalModule pkgs { programs.shfmt.enable = true; }).config.build"
    more = "formatter = each (pkgs: T.wrapper); checks = each (pkgs: { format = T.check self; });"
    shop.write(project=files(GIT, "formatter = each (pkgs: pkgs.jq);"))
    shop.add_twice(web=files(GIT, more.replace("T.", f"{treefmt}."), inputs=TREEFMT))
    assert "treefmt" not in shop.files()["flake.nix"]


def test_a_template_for_macos_alone_breaks_no_shell_on_linux(shop):
    template = """{
      outputs = { nixpkgs, ... }: let pkgs = nixpkgs.legacyPackages.aarch64-darwin; in {
        devShells.aarch64-darwin.default = pkgs.mkShell { packages = [ pkgs.jq pkgs.hugo ]; };
      };
    }"""
    shop.write(project={"flake.nix": flake_of(GIT)})
    shop.add_twice(web={"flake.nix": template})
    assert shell_of(shop)["tools"] == ["git", "jq"]
    assert shell_of(shop, "aarch64-darwin")["tools"] == ["git", "jq", "hugo"]


def test_a_devshell_takes_no_second_version_of_a_tool(shop):
    shop.write(project=files("pkgs.devshell.mkShell { packages = [ pkgs.go ]; }"))
    said = shop.add_twice(web=files("pkgs.mkShellNoCC { packages = [ pkgs.go_1_24 pkgs.delve ]; }"))
    assert shell_of(shop)["script"] == ["use go", "use delve"] and "go_1_24" in said


def test_a_shell_that_is_changed_from_outside_keeps_its_name(shop):
    shop.write(project=files('builtins.head [ (pkgs.mkShell { name = "mine"; }) ]'))
    shop.add_twice(web=files('pkgs.mkShell { name = "starter"; packages = [ pkgs.jq ]; }'))
    assert shell_of(shop)["tools"] == ["jq"] and "starter" not in shop.files()["flake.nix"]


def test_shells_that_one_function_makes_stay_different(shop):
    shells = "builtins.mapAttrs (_: tool: pkgs.mkShell { packages = [ tool ]; }) { a = pkgs.go; b = pkgs.jq; }"
    shop.write(project=files(GIT))
    shop.add_twice(web={"flake.nix": flake_of("SHELL").replace("{ default = SHELL; }", shells)})
    assert [shell_of(shop, name=name)["tools"] for name in "ab"] == [["go"], ["jq"]]


def test_a_label_comes_along_and_a_commented_out_tool_does_not(shop):
    tools = "with pkgs; [\n  bun\n  # hugo\n  jq\n\n  # linters\n  ruff\n]"
    shop.write(project=files("pkgs.mkShell {\npackages = [\n  pkgs.git\n];\n}"))
    shop.add_twice(web=files("pkgs.mkShell { packages = TOOLS; }".replace("TOOLS", tools)))
    assert "# linters" in shop.files()["flake.nix"] and "hugo" not in shop.files()["flake.nix"]


def test_an_input_whose_name_the_project_uses_for_another_repository_gets_a_new_one(shop):
    shell = "pkgs.mkShell { packages = [ inputs.rust.tool ]; }"
    shop.write(project=files(shell, inputs={"rust": "nix-community/fenix"}))
    shop.add_twice(web=files(shell, inputs={"rust": "oxalica/rust-overlay"}))
    text = shop.files()["flake.nix"]
    assert 'inputs.rust-web.url = "github:oxalica/rust-overlay";' in text
    assert "[ inputs.rust.tool inputs.rust-web.tool ]" in " ".join(text.split())


def test_the_folder_of_a_relative_input_comes_along(shop):
    template = flake_of("pkgs.mkShell { packages = [ inputs.kit.tool ]; }", inputs={"kit": "X"})
    kit = {"kit/flake.nix": '{ outputs = _: { tool = "tool"; }; }', "README.md": ""}
    shop.write(project=files(GIT))
    shop.add_twice(web={"flake.nix": template.replace("github:X", "path:./kit")} | kit)
    assert sorted(shop.files()) == ["flake.nix", "kit/flake.nix"]


def test_a_flake_that_is_generated_gains_no_input(shop):
    shop.write(project=files(GIT, inputs={"flake-file": "vic/flake-file"}), web=with_hooks("{ }"))
    assert "flake-file writes your flake.nix" in " ".join(shop.add("../web", status=1).err.split())


def test_a_sample_that_the_shell_lists_as_a_tool_stays_behind(shop):
    shell = 'pkgs.mkShell { packages = [ pkgs.jq (pkgs.runCommand "greet" { src = ./.; } "") ]; }'
    shop.write(project=files(GIT))
    assert "greet" in shop.add_twice(web=files(shell)).partition("gave way")[2]
    assert shell_of(shop)["tools"] == ["git", "jq"]


def test_a_file_that_the_script_runs_comes_along(shop):
    shell = 'pkgs.mkShell { shellHook = "source ./scripts/env.sh\\necho see README.md"; }'
    shop.write(project=files(GIT))
    shop.add_twice(web=files(shell) | {"scripts/env.sh": "", "README.md": ""})
    assert sorted(shop.files()) == ["flake.nix", "scripts/env.sh"]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("builtins.readFile ./VERSION", "reads VERSION, which neither it nor the project has"),
        ("pkgs.poetry2nix.mkPoetryEnv { projectDir = ./.; }", "reads pyproject.toml"),
        ("openssl", "uses `openssl`, but does not define it"),
    ],
)
def test_a_template_that_would_break_the_projects_shell_is_refused(shop, value, cause):
    shop.write(project=files(GIT), web=files("pkgs.mkShell { A = VALUE; }".replace("VALUE", value)))
    assert cause in " ".join(shop.add("../web", status=1).err.split())


def test_a_file_that_the_template_tests_for_may_be_missing(shop):
    value = 'if builtins.pathExists ./VERSION then builtins.readFile ./VERSION else "0"'
    shop.write(project=files(GIT))
    shop.add_twice(web=files("pkgs.mkShell { A = VALUE; }".replace("VALUE", value)))
    assert shell_of(shop)["variables"] == {"A": "0"}


def test_a_machine_may_lack_the_files_that_its_owner_supplies(shop):
    flake = """{
      outputs = { nixpkgs, ... }: {
        nixosConfigurations.host = nixpkgs.lib.nixosSystem { modules = [ ./configuration.nix ]; };
      };
    }"""
    machine = {"flake.nix": flake, "configuration.nix": "{ imports = [ ./hardware.nix ]; }"}
    shop.write(project=files(GIT))
    shop.add_twice("--all", machine=machine)
    assert "nixosConfigurations.host" in shop.files()["flake.nix"]
    assert sorted(shop.files()) == ["configuration.nix", "flake.nix"]


def test_the_templates_config_reaches_only_its_own_packages(shop):
    own = "import nixpkgs { inherit system; }"
    theirs = "import nixpkgs { inherit system; config.allowUnfree = true; }"
    shop.write(project=files(GIT, pkgs=own))
    shop.add_twice(web=files("pkgs.mkShell { packages = [ pkgs.jq pkgs.unfree ]; }", pkgs=theirs))
    assert shell_of(shop)["tools"] == ["git", "jq", "unfree"]
    assert own in shop.files()["flake.nix"] and "pkgs.jq" in shop.files()["flake.nix"]


def test_variables_under_a_condition_are_copied_whole(shop):
    env = 'env = { A = "1"; } // pkgs.lib.optionalAttrs true { B = "2"; };'
    shop.write(project=files(GIT))
    shop.add_twice(web=files("pkgs.mkShell { ENV }".replace("ENV", env)))
    assert shell_of(shop)["variables"] == {"A": "1", "B": "2"}
    assert "overrideAttrs" not in shop.files()["flake.nix"]


def test_a_shell_nix_that_takes_its_system_as_an_argument_gains_the_tools(shop):
    own = """{ system ? builtins.currentSystem }:
    let pkgs = import <nixpkgs> { inherit system; }; in pkgs.mkShell { packages = [ pkgs.go ]; }"""
    shop.write(project={"shell.nix": own})
    shop.add_twice(web=files(GIT))
    assert list(shop.files()) == ["shell.nix"]
    assert "[ pkgs.go pkgs.git ]" in " ".join(shop.files()["shell.nix"].split())


def test_a_new_shell_from_a_file_leaves_its_sample_behind_too(shop):
    web = files("pkgs.callPackage ./shell.nix { }") | {
        "shell.nix": "{ mkShell, callPackage }: mkShell { inputsFrom = [ (callPackage ./sample.nix { }) ]; }",
        "sample.nix": "{ buildGoModule }: buildGoModule { src = ./.; }",
    }
    shop.write(project=files(GIT))
    shop.add_twice("--shell", "web", web=web)
    assert shell_of(shop, name="web")["tools"] == ["go"] and list(shop.files()) == ["flake.nix"]


def test_the_hooks_of_devenv_are_found_after_its_shell_was_changed_from_outside(shop):
    own = "inputs.devenv.lib.mkShell { inherit inputs pkgs; modules = [ { git-hooks.hooks.a.enable = true; } ]; }"
    shop.write(project=files(own, inputs={"devenv": "cachix/devenv"}))
    shop.add_twice(ops=files('pkgs.mkShell { hardeningDisable = [ "all" ]; }'))
    shop.add_twice(web=with_hooks("{ b.enable = true; }"))
    text = shop.files()["flake.nix"]
    assert "overrideAttrs" in text and "hooks.b.enable = true;" in text and ".run" not in text


def test_a_shell_that_is_there_already_leaves_no_comment(shop):
    shell = "inputs.devenv.lib.mkShell { inherit inputs pkgs; modules = [ (import ./devenv.nix { inherit inputs pkgs; }) ]; }"
    web = files(shell, inputs={"devenv": "cachix/devenv"})
    flake = """{
      inputs.nixpkgs.url = "github:NixOS/nixpkgs";
      outputs = { nixpkgs, ... }: {
        formatter.x86_64-linux = nixpkgs.legacyPackages.x86_64-linux.nixfmt;
      };
    }"""
    shop.write(project={"flake.nix": flake})
    shop.add_twice(web=web | {"devenv.nix": "{ pkgs, ... }: { packages = [ pkgs.jq ]; }"})
    text = shop.files()["flake.nix"]
    assert "./devenv.nix" in text and "Added by" not in text


def test_an_undefined_name_that_comes_under_the_projects_with_is_added_once(shop):
    own = "{ tools, pre-commit-lib }: with tools; pre-commit-lib.run { hooks.a.enable = true; }"
    web = "{ tools, pre-commit-lib }: pre-commit-lib.run { hooks.b = shared.b; }"
    shop.write(project={"nix/pre-commit.nix": own})
    shop.add_twice(web={"nix/pre-commit.nix": web})
    assert shop.files()["nix/pre-commit.nix"].count("shared.b") == 1


def test_an_input_that_is_no_set_is_refused(shop):
    web = """{
      inputs.tools = tools;
      outputs = { nixpkgs, tools, ... }: {
        devShells.x86_64-linux.default = nixpkgs.legacyPackages.x86_64-linux.mkShell { packages = [ tools.a ]; };
      };
    }"""
    shop.write(project=files(GIT), web={"flake.nix": web})
    assert "`tools` is not written as a set" in " ".join(shop.add("../web", status=1).err.split())


def test_hooks_go_into_the_call_that_the_shell_installs(shop):
    run = "inputs.git-hooks.lib.${pkgs.system}.run { src = ./.; hooks.NAME.enable = true; }"
    checks = fill(
        "checks = each (pkgs: { ci = CI; local = LOCAL; });",
        CI=run.replace("NAME", "slow"),
        LOCAL=run.replace("NAME", "a"),
    )
    shell = "pkgs.mkShell { inherit (self.checks.${pkgs.system}.local) shellHook; }"
    shop.write(project=files(shell, checks, inputs=HOOKS))
    shop.add_twice(web=with_hooks("{ b.enable = true; }"))
    assert set(shell_of(shop)["script"]) == {"install a b", "bun install"}
    assert "slow.enable = true; }" in shop.files()["flake.nix"]


@pytest.mark.parametrize("settings", ["./fmt.nix", "(import ./fmt.nix)"])
@pytest.mark.parametrize("own", ["", "formatter = each (pkgs: WRAPPER { programs.shfmt.enable = true; });"])  # fmt: skip
def test_an_unfree_program_of_treefmt_gets_a_package_that_is_allowed(shop, own, settings):
    wrapper = "inputs.treefmt.lib.mkWrapper pkgs"
    allowing = "import nixpkgs { inherit system; config.allowUnfree = true; }"
    more = f"formatter = each (pkgs: {wrapper} {settings});"
    web = files(GIT, more, pkgs=allowing, inputs=TREEFMT)
    shop.write(project=files(GIT, own.replace("WRAPPER", wrapper), inputs=TREEFMT))
    shop.add_twice(web=web | {"fmt.nix": "{ programs.packer.enable = true; }"})
    text = shop.files()["flake.nix"]
    assert "package = pkgs-web.packer;" in text and "config.allowUnfree = true;" in text
    assert "packer" in given_by(shop.project)["formatter"][X86]


@pytest.mark.parametrize("variant", ["pkgsBuildHost", "buildPackages", "pkgsCross.riscv64"])
def test_a_package_of_a_variant_of_the_set_keeps_its_overlay(shop, variant):
    shell = fill("pkgs.mkShell { packages = [ pkgs.VARIANT.rust-bin.stable ]; }", VARIANT=variant)
    packages = "import nixpkgs { inherit system; overlays = [ (import inputs.rust) ]; }"
    shop.write(project=files(GIT))
    shop.add_twice(web=files(shell, pkgs=packages, inputs={"rust": "oxalica/rust-overlay"}))
    text = shop.files()["flake.nix"]
    assert f"pkgs-web.{variant}.rust-bin" in text and "pkgs.extend (import inputs.rust)" in text


def test_a_shell_in_a_partition_of_flake_parts_is_edited_there(shop):
    flake = """{
      inputs.nixpkgs.url = "github:NixOS/nixpkgs";
      inputs.parts.url = "github:hercules-ci/flake-parts";
      outputs = inputs: inputs.parts.lib.mkFlake { inherit inputs; } {
        imports = [ inputs.parts.flakeModules.partitions ];
        partitionedAttrs = { devShells = "dev"; formatter = "dev"; checks = "dev"; };
        partitions.dev.module = ./dev.nix;
      };
    }"""
    module = fill("{ perSystem = { pkgs, ... }: { devShells.default = SHELL; }; }", SHELL=GIT)
    shop.write(project={"flake.nix": flake, "dev.nix": module})
    shop.add_twice(web=files("pkgs.mkShell { packages = [ pkgs.jq ]; }"))
    assert shop.files()["flake.nix"] == flake
    assert "[ pkgs.git pkgs.jq ]" in " ".join(shop.files()["dev.nix"].split())


def test_the_text_to_add_by_hand_has_the_hooks(shop):
    shop.write(project={"flake.nix": "{ outputs = inputs: inputs.other.lib.flake ./.; }"})
    shop.write(web=with_hooks("{ typos.enable = true; }"))
    assert "hooks.typos = { enable = true; }; # from flake.nix" in shop.add("../web", status=1).err


def test_a_hook_that_the_project_has_under_another_name_stays_behind(shop):
    shop.write(project=with_hooks("{ nixfmt.enable = true; }"))
    shop.add_twice(web=with_hooks("{ b.enable = true; nixfmt-rfc-style.enable = true; }"))
    assert shell_of(shop)["script"][0] == "install b nixfmt"


def test_a_check_does_not_become_a_package_where_the_packages_are_the_checks(shop):
    outputs = "packages = each (pkgs: builtins.head [ { a = pkgs.jq; } ]); checks = self.packages;"
    check = "checks = each (pkgs: { hooks = inputs.git-hooks.lib.${pkgs.system}.run { hooks = { }; }; });"
    shop.write(project=files(GIT, outputs))
    assert "gave way checks.hooks" in shop.add_twice(web=files(GIT, check, inputs=HOOKS))
    assert given_by(shop.project, "packages", X86) == {"a": "jq"}


def test_a_shell_that_reads_one_of_an_unknown_module_stays_in_one_piece(shop):
    template = """{
      inputs.nixpkgs.url = "github:NixOS/nixpkgs";
      inputs.parts.url = "github:hercules-ci/flake-parts";
      inputs.rust.url = "github:juspay/rust-flake";
      outputs = inputs: inputs.parts.lib.mkFlake { inherit inputs; } {
        imports = [ inputs.rust.flakeModules.default ];
        perSystem = { pkgs, self', ... }: {
          devShells.default = pkgs.mkShell { inputsFrom = [ self'.devShells.rust ]; };
        };
      };
    }"""
    shop.write(project=files(GIT))
    assert "stays in one piece" in shop.add_twice(web={"flake.nix": template})
    assert "devShells.rust" not in shop.files()["flake.nix"]


def test_a_tool_under_with_inputs_and_with_pkgs_is_a_package(shop):
    shop.write(project=files(GIT))
    shop.add_twice(web=files("with inputs; pkgs.mkShell { packages = with pkgs; [ git jq ]; }"))
    assert "[ pkgs.git pkgs.jq ]" in shop.files()["flake.nix"]


def test_a_file_of_settings_that_is_also_read_as_a_set_stays_one(shop):
    formatter = "formatter = each (pkgs: inputs.treefmt.lib.mkWrapper pkgs SETTINGS);"
    own = formatter.replace("SETTINGS", "./fmt.nix") + "lib.programs = (import ./fmt.nix).programs;"
    theirs = formatter.replace(
        "SETTINGS", "{ programs.a = { enable = true; package = pkgs.jq; }; }"
    )
    project = files(GIT, own, inputs=TREEFMT) | {"fmt.nix": "{ programs.b.enable = true; }"}
    shop.write(project=project, web=files(GIT, theirs, inputs=TREEFMT))
    assert "fmt.nix cannot be passed `pkgs.jq`" in shop.add("../web", status=1).err
    assert shop.files() == project
