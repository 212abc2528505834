"""`add` edits a project of several files as its owner would."""

import shutil

import pytest

from tests.support.flakes import X86
from tests.support.placeholders import fill
from tests.support.projects import FOLDERS, files_in, flake_of, given_by

pytestmark = pytest.mark.usefixtures("with_all")

BY_NAME = {each.name: each for each in FOLDERS}


def start_with(shop, name, template=None):
    shutil.copytree(BY_NAME[name] / "project", shop.project, dirs_exist_ok=True)
    shutil.copytree(BY_NAME[template or name] / "template", shop.root / "web")


def default_shell(project):
    return given_by(project)["devShells"][X86]["default"]


@pytest.mark.parametrize("name", BY_NAME)
def test_the_result_is_its_snapshot(shop, name):
    start_with(shop, name)
    shop.add_twice(web={})
    assert shop.files() == files_in(BY_NAME[name] / "expected"), "If right, `make snapshots`."


@pytest.mark.parametrize("template", ["shell-in-a-file", "no-shell"])
@pytest.mark.parametrize("name", BY_NAME)
def test_both_sides_take_effect_in_the_projects_style_and_it_ships_the_same(shop, name, template):
    start_with(shop, name, template)
    before, theirs, text = given_by(shop.project), default_shell(shop.root / "web"), shop.files()
    own = (
        before.get("devShells", {}).get(X86, {}).get("default")
        or before["packages"][X86]["default"]
    )
    shop.add_twice(web={})
    after, shell = given_by(shop.project), default_shell(shop.project)
    assert {*own["tools"], *theirs["tools"]} == set(shell["tools"])
    assert shell["variables"] == theirs["variables"] | own["variables"]
    assert {*" ".join(own["script"] + theirs["script"]).split()} == {
        *" ".join(shell["script"]).split()
    }
    assert before["packages"][X86].items() <= after["packages"][X86].items()
    assert after.get("overlays", {}) == before.get("overlays", {})
    assert ("ruff-format" in (after.get("formatter", {}).get(X86) or "")) == (
        template != "no-shell"
    )
    assert shop.files().keys() == text.keys()
    for word in ("flake-parts", "flake-utils", "overrideAttrs", "nix-resolver", "pyright"):
        assert (word in "".join(shop.files().values())) == (word in "".join(text.values()))


def shell_flake(settings, more=""):
    return fill(
        """{
  inputs.nixpkgs.url = "github:NixOS/nixpkgs";
  outputs = { self, nixpkgs }:
    let each = f: nixpkgs.lib.genAttrs [ "x86_64-linux" ] (system: f nixpkgs.legacyPackages.${system}); in
    {
      devShells = each (pkgs: { default = pkgs.mkShell { SETTINGS }; });
      MORE
    };
}
""",
        SETTINGS=settings,
        MORE=more,
    )


BUN = shell_flake('packages = [ pkgs.bun ]; MODE = "web";')
FORMATTER = "formatter = each (pkgs: pkgs.jq);"
WITH_A_PACKAGE = shell_flake(
    "packages = [ pkgs.bun ]; NOTES = builtins.readFile ./notes;",
    "packages = each (pkgs: { site = import ./site.nix pkgs; });",
)


def test_with_no_flag_a_project_takes_only_the_tools_and_hears_of_the_rest(shop):
    shop.flags = []
    start_with(shop, "shell-in-a-file")
    files = {"flake.nix": WITH_A_PACKAGE, "site.nix": "pkgs: pkgs.hugo", "README.md": ""}
    shop.write(site=files | {"notes": "x", ".envrc": "use flake"})
    before = shop.files()
    said = " ".join(shop.add("../site").out.split())
    assert "not taken packages.site, README.md. `--all` takes these too." in said
    assert shop.files().keys() - before.keys() == {"notes", ".envrc"}
    assert shop.files()["flake.nix"] == before["flake.nix"]
    assert default_shell(shop.project)["variables"] == {"NOTES": "x"}


def test_exclude_reads_patterns_as_git_does_and_refuses_to_drop_what_nix_reads(shop):
    shop.write(site=dict.fromkeys(("a.md", "keep.md", "docs/a", "src/docs", "src/b.md"), ""))
    shop.add("../site", *("--exclude", "*.md", "--exclude", "!keep.md", "--exclude", "docs/"))
    assert shop.files().keys() == {"keep.md", "src/docs"}
    shop.write(site={"flake.nix": WITH_A_PACKAGE, "site.nix": "pkgs: pkgs.hugo"})
    assert "reads site.nix" in shop.add("../site", "--exclude", "site.*", status=1).err


@pytest.mark.parametrize(("flags", "mode"), [([], "own"), (["--prefer", "template"], "web")])
def test_prefer_chooses_who_wins(shop, flags, mode):
    shop.write(project={"flake.nix": shell_flake('MODE = "own";')}, web={"flake.nix": BUN})
    shop.add("../web", *flags)
    shell = default_shell(shop.project)
    assert (shell["tools"], shell["variables"]) == (["bun"], {"MODE": mode})


def test_shell_names_the_templates_shell_and_leaves_the_projects(shop):
    start_with(shop, "shell-in-a-file")
    shop.write(site={"flake.nix": BUN})
    before = default_shell(shop.project)
    shop.add("../site", "--shell", "front end")
    shells = given_by(shop.project)["devShells"][X86]
    assert (shells["default"], shells["front end"]["tools"]) == (before, ["bun"])
    assert "Nothing to add" in shop.add("../site", "--shell", "front end").out


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("shell.nix", "{ pkgs ? import <nixpkgs> { } }: pkgs.mkShell { packages = [ pkgs.git ]; }"),
        ("devenv.nix", "{ pkgs, ... }: { packages = [ pkgs.git ]; }"),
    ],
)
def test_a_project_with_no_flake_gets_the_tools_in_its_file_or_is_told(shop, path, text):
    shop.write(project={path: text})
    shop.add_twice(web={"flake.nix": BUN, "flake.lock": "{}"})
    assert shop.files().keys() == {path} and "[ pkgs.git pkgs.bun ]" in shop.files()[path]
    shop.write(site={"flake.nix": WITH_A_PACKAGE})
    assert f"{path} gained nothing" in shop.add("../site").out


def test_a_name_keeps_the_set_that_its_with_gave_it(shop):
    shop.write(project={"flake.nix": shell_flake("packages = with pkgs; [ git ];")})
    lists = "packages = with pkgs; [ go ] ++ (with stdenv; [ name jq ]);"
    shop.add_twice(web={"flake.nix": shell_flake(lists)})
    assert default_shell(shop.project)["tools"] == ["git", "go", "gcc", "jq"]


def test_lists_that_several_modules_define_add_up(shop):
    start_with(shop, "no-shell", "shell-in-a-file")
    module = "{ perSystem = _: { treefmt.settings.excludes = [ NAME ]; }; }"
    flake = (shop.root / "web/flake.nix").read_text().replace("./nix/p", "./a.nix ./b.nix ./nix/p")
    shop.add_twice(
        web={"flake.nix": flake} | {f"{x}.nix": module.replace("NAME", f'"{x}.txt"') for x in "ab"}
    )
    assert '"a.txt" "b.txt"' in " ".join(shop.files()["flake.nix"].split())


def test_a_template_with_computed_names_keeps_the_tools_of_the_default_package(shop):
    start_with(shop, "no-shell")
    computed = shell_flake(
        "packages = [ pkgs.bun ];", 'checks = each (pkgs: { ${toString [ "a" ]} = 1; });'
    )
    shop.add_twice(site={"flake.nix": computed})
    assert set(default_shell(shop.project)["tools"]) == {"bun", "go", "pkg-config", "sqlite"}


@pytest.mark.parametrize(
    ("files", "target", "words"),
    [
        ({"a.nix": "import ./b.nix", "b.nix": "import ./a.nix"}, "./a.nix", "a.nix imports itself"),
        ({"a.nix": "x: import ./a.nix x"}, "./a.nix", "a.nix imports itself"),
        ({}, "./a.nix", "a.nix is missing"),
        ({"a.nix": "{"}, "./a.nix", "a.nix is not valid Nix, on line 1"),
        ({"../a.nix": "pkgs: pkgs.mkShell { }"}, "../a.nix", "../a.nix lies outside the project"),
    ],
)
def test_an_import_that_cannot_be_followed_is_named_and_left(shop, files, target, words):
    own = shell_flake("").replace("pkgs.mkShell {  }", f"import {target} pkgs")
    shop.write(project={"flake.nix": own, **files})
    assert words in shop.add_twice(web={"flake.nix": BUN})
    assert f"import {target} pkgs" in shop.files()["flake.nix"]
    assert all((shop.project / path).read_text() == text for path, text in files.items())


def test_a_value_that_is_its_own_override_is_left_unread(shop):
    own = shell_flake("", "checks = let a = nixpkgs.lib.mkForce a; in a;")
    shop.write(project={"flake.nix": own})
    shop.add_twice(web={"flake.nix": BUN})
    assert "pkgs.bun" in shop.files()["flake.nix"]


def test_a_flake_that_takes_too_many_steps_is_refused(shop):
    doubled = " ".join(f"l{n + 1} = l{n} ++ l{n};" for n in range(30))
    own = shell_flake("").replace("pkgs.mkShell {  }", f"let l0 = [ 1 ]; {doubled} in l30")
    shop.write(project={"flake.nix": own}, web={"flake.nix": BUN})
    assert "too many steps" in shop.add("../web", status=1).err
    assert shop.files() == {"flake.nix": own}


def test_two_flakes_of_one_text_may_differ_in_the_files_that_they_import(shop):
    theirs = files_in(BY_NAME["shell-in-a-file"] / "template")
    shop.write(
        project=theirs | {"nix/python.nix": theirs["nix/python.nix"].replace("pkgs.uv", "pkgs.jq")}
    )
    shop.add_twice(web=theirs)
    assert default_shell(shop.project)["tools"] == ["ruff", "jq", "uv"]
    assert "nix-resolver" not in "".join(shop.files().values())


def test_a_template_with_computed_checks_brings_no_description_or_commented_out_code(shop):
    shop.write(project={"flake.nix": BUN.replace("  outputs", "  # old = 1;\n  outputs")})
    computed = shell_flake("", "# unused = 2;\n      checks = each (_: builtins.head [ { } ]);")
    described = computed.replace("  outputs", '  description = "A template";\n  outputs')
    shop.add_twice(site={"flake.nix": described})
    text = shop.files()["flake.nix"]
    assert "# old = 1;" in text and "unused" not in text and "description" not in text


def test_a_default_gives_way_where_a_module_out_of_sight_may_define_it(shop):
    start_with(shop, "shell-in-a-file")
    theirs = (shop.root / "web/flake.nix").read_text()
    own = theirs.replace("imports = [", "imports = [ inputs.flake-parts.flakeModules.easyOverlay")
    shutil.copytree(shop.root / "web", shop.project, dirs_exist_ok=True)
    shop.write(project={"flake.nix": own})
    said = shop.add_twice(site={"flake.nix": shell_flake("", "overlays.default = _: _: { };")})
    assert "gave way overlays.default" in said and shop.files()["flake.nix"] == own
    assert "may define `overlays.default` in code that is out of sight" in said


def with_packages(packages):
    return {"flake.nix": flake_of("pkgs.mkShell { }", f"packages = each (pkgs: {packages});")}


@pytest.mark.parametrize("visible", ["", "{ seen = pkgs.git; } // "])
@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("own", [], {"own": "go", "default": "jq"}),
        ("default", [], {"default": "go"}),
        ("default", ["--prefer", "template"], {"default": "jq"}),
    ],
)
def test_nix_chooses_the_default_of_a_computed_set(shop, visible, name, flags, expected):
    computed = fill("builtins.head [ { NAME = pkgs.go; } ]", NAME=name)
    shop.write(project=with_packages(visible + computed))
    said = shop.add_twice(*flags, site=with_packages("{ default = pkgs.jq; more = pkgs.bun; }"))
    assert "gave way" not in said and "merged whole" not in said
    others = {"more": "bun"} | ({"seen": "git"} if visible else {})
    assert given_by(shop.project)["packages"][X86] == expected | others


def test_a_default_is_added_beside_conditional_outputs_of_other_names(shop):
    conditional = "    } // nixpkgs.lib.optionalAttrs (nixpkgs ? lib) { lib.a = 1; };"
    shop.write(project={"flake.nix": flake_of("pkgs.mkShell { }").replace("    };", conditional)})
    shop.add_twice(site=with_packages("{ default = pkgs.jq; }"))
    assert given_by(shop.project)["packages"][X86] == {"default": "jq"}


BLUEPRINT = """{
  inputs.nixpkgs.url = "github:NixOS/nixpkgs";
  inputs.blueprint.url = "github:numtide/blueprint";
  outputs = inputs: inputs.blueprint { inherit inputs; prefix = "nix"; };
}
"""


@pytest.mark.parametrize("has_a_shell", [True, False])
def test_a_project_of_blueprint_gains_a_file_for_each_new_output(shop, has_a_shell):
    own = {"flake.nix": BLUEPRINT, "nix/packages/app/default.nix": "{ pkgs }: pkgs.hello"}
    shell = {"nix/devshells/default.nix": "{ pkgs }: pkgs.mkShell { packages = [ pkgs.go ]; }"}
    shop.write(project=own | (shell if has_a_shell else {}))
    shutil.copytree(BY_NAME["shell-in-a-file"] / "template", shop.root / "web")
    packages = 'packages = each (pkgs: rec { site = toString [ pkgs.hugo ]; all = "${site}!"; });'
    shop.add_twice(web={}, site={"flake.nix": shell_flake("", packages)})
    result = given_by(shop.project)
    assert result["packages"][X86] == {"app": "hello", "site": "hugo", "all": "hugo!"}
    assert "ruff-format" in result["formatter"][X86]
    assert default_shell(shop.project)["tools"] == [*["go"] * has_a_shell, "ruff", "uv"]
    assert "perSystem.self.site" in shop.files()["nix/packages/all.nix"]
    assert BLUEPRINT.splitlines()[3] in shop.files()["flake.nix"].splitlines()


def test_a_helper_that_several_loops_need_is_written_once(shop):
    long = "toString [\n" + "".join(f'  "{each}"\n' for each in "abcdefg") + "]"
    outputs = (
        fill("OUTPUT = each (pkgs: { a = letters + pkgs.jq; });", OUTPUT=name)
        for name in ("packages", "checks")
    )
    template = shell_flake("LETTERS = letters;", " ".join(outputs))
    shop.write(project={"flake.nix": BUN})
    shop.add_twice(site={"flake.nix": template.replace("let each", f"let letters = {long}; each")})
    result = given_by(shop.project)
    assert result["packages"][X86] == result["checks"][X86] == {"a": "a b c d e f gjq"}
    assert default_shell(shop.project)["variables"]["LETTERS"] == "a b c d e f g"
    assert shop.files()["flake.nix"].count('"g"') == 1


@pytest.mark.parametrize("nixpkgs", ["NixOS/nixpkgs", "nix-community/nixpkgs.lib"])
def test_a_flake_with_no_output_for_a_system_gains_a_plain_loop(shop, nixpkgs):
    outputs = "{ self, nixpkgs }: { nixosModules.default = { }; }"
    own = fill(
        '{ inputs.nixpkgs.url = "github:NIXPKGS"; outputs = OUTPUTS; }',
        NIXPKGS=nixpkgs,
        OUTPUTS=outputs,
    )
    shop.write(project={"flake.nix": own})
    shutil.copytree(BY_NAME["shell-in-a-file"] / "template", shop.root / "web")
    shop.add_twice(web={})
    text = shop.files()["flake.nix"]
    assert default_shell(shop.project)["tools"] == ["ruff", "uv"]
    assert text.count("genAttrs") == 1 and "flake-parts" not in text
    assert ("nixpkgs-full.legacyPackages" in text) == nixpkgs.endswith(".lib")


def test_a_loop_whose_callback_comes_first_is_copied(shop):
    loop = "builtins.mapAttrs (system: pkgs: BODY) nixpkgs.legacyPackages"
    packages = loop.replace("BODY", "{ a = pkgs.hello; }")
    own = BUN[: BUN.index("let each")] + fill("{ packages = PACKAGES; };\n}\n", PACKAGES=packages)
    shop.write(project={"flake.nix": own})
    shop.add_twice(site={"flake.nix": BUN})
    assert default_shell(shop.project)["tools"] == ["bun"]
    assert shop.files()["flake.nix"].count("builtins.mapAttrs (system: pkgs:") == 2


def test_a_module_that_is_no_function_takes_what_its_new_binding_needs(shop):
    own = """{
      inputs.nixpkgs.url = "github:NixOS/nixpkgs";
      inputs.flake-parts.url = "github:hercules-ci/flake-parts";
      outputs = inputs: inputs.flake-parts.lib.mkFlake { inherit inputs; } {
        systems = [ "x86_64-linux" ];
        perSystem = { packages.one = 1; };
      };
    }"""
    packages = "packages = each (pkgs: let x = toString [ pkgs.jq ]; in { two = x + x; });"
    shop.write(project={"flake.nix": own})
    assert "whole" not in shop.add_twice(site={"flake.nix": shell_flake("", packages)})
    assert given_by(shop.project)["packages"][X86] == {"one": 1, "two": "jqjq"}


def test_a_new_package_stays_out_of_a_set_that_the_overlay_gives_too(shop):
    outputs = (
        "packages = each (import ./all.nix); overlays.default = final: _: import ./all.nix final;"
    )
    shop.write(project={"flake.nix": shell_flake("", outputs), "all.nix": "p: { own = p.go; }"})
    shop.write(site={"flake.nix": shell_flake("", "packages = each (p: { site = p.hugo; });")})
    assert "`packages` are those of its overlay" in " ".join(
        shop.add("../site", status=1).err.split()
    )
    assert shop.files()["all.nix"] == "p: { own = p.go; }"


def test_an_option_that_no_module_defines_has_its_default(shop):
    template = """{
      inputs.flake-parts.url = "github:hercules-ci/flake-parts";
      outputs = inputs: inputs.flake-parts.lib.mkFlake { inherit inputs; } {
        perSystem = { config, lib, pkgs, ... }: {
          options.web.runtime = lib.mkOption { default = pkgs.nodejs; };
          options.web.linter = lib.mkOption { default = pkgs.jq; };
          config.web.linter = pkgs.ruff;
          config.devShells.default = pkgs.mkShell { packages = with config.web; [ runtime linter ]; };
        };
      };
    }"""
    shop.write(project={"flake.nix": BUN})
    shop.add_twice(site={"flake.nix": template})
    assert default_shell(shop.project)["tools"] == ["bun", "nodejs", "ruff"]
    assert "flake-parts" not in shop.files()["flake.nix"]


def test_hooks_that_only_the_shell_uses_are_found_after_other_edits(shop):
    def with_tools(program, hook):
        run = fill(
            "git-hooks.lib.${pkgs.system}.run { src = ./.; hooks.HOOK.enable = true; }", HOOK=hook
        )
        wrapper = fill(
            "treefmt-nix.lib.mkWrapper pkgs { programs.PROGRAM.enable = true; }", PROGRAM=program
        )
        flake = shell_flake(f"inherit ({run}) shellHook;", f"formatter = each (pkgs: {wrapper});")
        inputs = 'inputs.git-hooks.url = "github:cachix/git-hooks.nix";'
        inputs += ' inputs.treefmt-nix.url = "github:numtide/treefmt-nix";'
        flake = flake.replace("  outputs", f"  {inputs}\n  outputs")
        return {"flake.nix": flake.replace("nixpkgs }", "nixpkgs, git-hooks, treefmt-nix }")}

    shop.write(project=with_tools("gofmt", "govet"))
    shop.add_twice(web=with_tools("prettier", "eslint"))
    assert default_shell(shop.project)["script"] == ["install eslint govet"]


def test_two_flakes_with_no_loop_and_no_nixpkgs_gain_neither(shop):
    shop.write(project={"flake.nix": "{ outputs = _: { lib.own = 1; }; }"})
    shop.add_twice(site={"flake.nix": "{ outputs = _: { packages.x86_64-linux.a = 2; }; }"})
    text = shop.files()["flake.nix"]
    assert f"packages.{X86}.a = 2" in text and "nixpkgs" not in text


def test_a_template_is_known_again_after_a_later_one_came_in_one_piece(shop):
    hidden = """{
      inputs.flake-parts.url = "github:hercules-ci/flake-parts";
      outputs = inputs: inputs.flake-parts.lib.mkFlake { inherit inputs; } {
        systems = [ "x86_64-linux" ];
        imports = [ (builtins.head [ ./module.nix ]) ];
      };
    }"""
    module = "{ perSystem = { pkgs, ... }: { devShells.default = pkgs.mkShell { A = 1; }; }; }"
    shop.write(project={"flake.nix": shell_flake("packages = [ pkgs.go ];")})
    shop.add_twice(web={"flake.nix": shell_flake("packages = [ pkgs.bun ];", FORMATTER)})
    assert "one piece" in shop.add_twice(site={"flake.nix": hidden, "module.nix": module})
    assert "Nothing to add" in shop.add("../web").out
    assert set(default_shell(shop.project)["tools"]) == {"go", "bun"}


def test_new_packages_stand_beside_flatten_tree_where_they_can_read_each_other(shop):
    call = "utils.lib.flattenTree { own = pkgs.go; }"
    own = shell_flake("", f"packages = each (pkgs: {call});").replace("self, ", "self, utils, ")
    packages = "packages = each (pkgs: rec { a = toString [ pkgs.jq ]; b = a; own = 1; });"
    shop.write(project={"flake.nix": own})
    said = shop.add_twice(site={"flake.nix": shell_flake("", packages)})
    assert call + " // {" in shop.files()["flake.nix"] and "gave way packages.own" in said


def test_a_flake_with_its_own_each_system_gains_a_shell(shop):
    own = """{
      inputs.nixpkgs.url = "github:NixOS/nixpkgs";
      outputs = { nixpkgs, ... }:
        let eachSystem = f: builtins.mapAttrs (_: value: { x86_64-linux = value; }) (f "x86_64-linux"); in
        eachSystem (system: let pkgs = nixpkgs.legacyPackages.${system}; in { checks.own = pkgs.go; });
    }"""
    shop.write(project={"flake.nix": own})
    shop.add_twice(web={"flake.nix": BUN})
    assert default_shell(shop.project)["tools"] == ["bun"]


def test_a_flake_with_no_outputs_yet_gains_a_shell(shop):
    shop.write(project={"flake.nix": "{ outputs = _: { }; }"})
    shop.add_twice(web={"flake.nix": BUN})
    assert default_shell(shop.project)["tools"] == ["bun"]
