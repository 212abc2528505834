"""What `add` makes of the Nix files that both the project and a template have."""

import pytest

from tests.support.fixtures import ROOT
from tests.support.flakes import ARM, UTILS, X86, given_by, parts, shell, with_shell, written
from tests.support.merging import flat
from tests.support.nix import evaluate, value_of
from tests.support.placeholders import fill

pytestmark = pytest.mark.usefixtures("with_all")

NOTHING = "{ outputs = _: { }; }\n"


def flake(tool, wrapper=UTILS, kind="mkShell"):
    given = {
        "devShells": fill("{ default = SHELL; }", SHELL=shell(kind, tool)),
        "packages": fill("{ default = pkgs.TOOL; }", TOOL=tool),
        "formatter": f"pkgs.{tool}",
    }
    head = fill('{\n  description = "TOOL";\n  inputs.nixpkgs.url = "TOOL";\n', TOOL=tool)
    return written(wrapper, given).replace("{\n", head, 1)


def using(code):
    return fill("{ outputs = { pkgs, ... }: { lib.used = CODE; }; }\n", CODE=code)


@pytest.mark.parametrize("wrapper", [UTILS, "passes pkgs", "flake-parts", "spelled"])
@pytest.mark.parametrize("kind", ["mkShell", "file"])
def test_the_project_wins_every_disagreement_and_the_rest_adds_up(shop, wrapper, kind):
    shop.write(project={"flake.nix": flake("go", wrapper, kind)})
    said = shop.add_twice(web={"flake.nix": flake("bun")})
    merged = shop.files()["flake.nix"]
    (given,) = given_by(merged)
    made = given["devShells"][X86]["default"]
    assert (sorted(made["tools"]), made["variables"]) == (["bun", "go"], {"MODE": "go"})
    assert (given["packages"][X86]["default"], given["formatter"][X86]) == ("go", "go")
    assert evaluate("(x: [ x.description x.inputs.nixpkgs.url ])", [merged]) == [["go", "go"]]
    assert 'description = "bun" (web)' in said.partition("gave way")[2]


def test_a_project_whose_outputs_are_out_of_sight_is_told_what_to_add_by_hand(shop):
    own = {"flake.nix": flake("go", "opaque")}
    shop.write(project=own, web={"flake.nix": flake("bun")})
    said = flat(shop.add("../web", status=1).err)
    assert (
        "Add this by hand" in said
        and "devShells.default = pkgs.mkShell { packages = [ pkgs.bun ];" in said
    )
    assert shop.files() == own


def test_the_projects_own_package_set_builds_its_shell(shop):
    theirs = with_shell("other.mkShell { packages = [ other.bun ]; }").replace(
        "let pkgs", "let other"
    )
    shop.write(project={"flake.nix": with_shell(shell("mkShell", "go"))})
    shop.add_twice(web={"flake.nix": theirs.replace("nixpkgs.legacy", "edge.legacy")})
    assert "default = pkgs.mkShell" in shop.files()["flake.nix"]


def test_a_template_moves_to_systems_that_we_do_not_know(shop):
    own = parts(per_system="packages.a = pkgs.go;").replace(X86, "wasm32-wasi")
    shop.write(project={"flake.nix": own})
    shop.add_twice(web={"flake.nix": flake("bun", "genAttrs")})
    assert "pkgs.bun" in shop.files()["flake.nix"] and X86 not in shop.files()["flake.nix"]


def test_the_project_keeps_its_systems(shop):
    shop.write(project={"flake.nix": flake("go", "genAttrs")})
    shop.add_twice(web={"flake.nix": flake("bun")})
    assert set(given_by(shop.files()["flake.nix"])[0]["devShells"]) == {X86, ARM}


def test_among_templates_the_later_wins_and_a_mark_beats_the_project(shop):
    shop.write(project={"flake.nix": '{ description = "mine"; }'})
    one = '{ description = "forced"; # merge: force\n inputs.a.url = "one"; }'
    shop.add_twice(one={"flake.nix": one}, two={"flake.nix": '{ inputs.a.url = "two"; }'})
    wanted = {"description": "forced", "inputs": {"a": {"url": "two"}}}
    assert value_of(shop.files()["flake.nix"]) == wanted


def test_a_template_does_not_change_what_the_projects_inputs_are_locked_to(shop):
    own = '{\n  inputs.a.url = "a";\n  outputs = { self, a, nixpkgs }: { };\n}\n'
    shop.write(project={"flake.nix": own})
    theirs = '{ inputs = { a.url = "a"; a.inputs.n.follows = "nixpkgs"; nixpkgs.url = "old"; }; }'
    shop.add_twice(web={"flake.nix": theirs})
    assert shop.files()["flake.nix"] == own


@pytest.mark.parametrize("inputs", ['inputs.pkgs.url = "a";', 'inputs = { pkgs.url = "a"; };'])
def test_an_input_from_the_registry_stays_undeclared(shop, inputs):
    shop.write(project={"flake.nix": using("pkgs")})
    said = shop.add_twice(
        web={"flake.nix": fill("{ INPUTS outputs = _: { lib.more = 1; }; }", INPUTS=inputs)}
    )
    assert evaluate("builtins.attrNames", [shop.files()["flake.nix"]]) == [["outputs"]]
    assert "gave way inputs.pkgs" in said


def test_one_file_may_be_a_part_of_a_flake(shop):
    shop.write(project={"flake.nix": NOTHING}, loose={"more.nix": 'inputs.a.url = "a";'})
    assert "Added more." in shop.add("../loose/more.nix").out
    assert list(shop.files()) == ["flake.nix"]
    assert 'a.url = "a";' in shop.files()["flake.nix"]


@pytest.mark.parametrize(
    ("path", "text", "use"),
    [
        ("treefmt.nix", '{ projectRootFile = "flake.nix"; programs.NAME.enable = true; }', "1"),
        ("fmt.nix", "{ pkgs, ... }: { programs.NAME.enable = true; }", "pkgs.lib.evalModule pkgs ./fmt.nix"),
        ("hooks.nix", "{ src = ./.; hooks.NAME.enable = true; }", "pkgs.run (import ./hooks.nix)"),
        ("hooks.nix", "{ NAME.enable = true; }", "pkgs.run { hooks = import ./hooks.nix; }"),
        ("shell.nix", "{ pkgs }: pkgs.mkShell { packages = [ pkgs.NAME ]; }", "import ./shell.nix { inherit pkgs; }"),
        ("shell.nix", "{ mkShell, NAME }: mkShell { packages = [ NAME ]; }", "pkgs.callPackage ./shell.nix { }"),
        ("devenv.nix", "{ pkgs, ... }: { packages = [ pkgs.NAME ]; }", "1"),
        ("nix/default.nix", "{ perSystem = { pkgs, ... }: { packages.NAME = pkgs.NAME; }; }", "{ imports = [ ./nix ]; }"),
        ("nix/packages.nix", "{ pkgs }: { inherit (pkgs) NAME; }", "import ./nix/packages.nix { inherit pkgs; }"),
    ],
)  # fmt: skip
def test_settings_shells_and_modules_merge_with_no_setting(shop, path, text, use):
    shop.write(project={"flake.nix": using(use), path: text.replace("NAME", "one")})
    shop.add_twice(web={"flake.nix": using(use), path: text.replace("NAME", "two")})
    files = shop.files()
    assert set(files) == {"flake.nix", path}
    assert "one" in files[path] and "two" in files[path]


def test_other_nix_comes_in_under_a_new_name_and_its_references_follow(shop):
    def folder(name):
        return {
            "flake.nix": fill(
                "{ outputs = _: { lib.NAME = import ./sub/use.nix; lib.src-NAME = toString ./.; }; }",
                NAME=name,
            ),
            "sub/use.nix": "if true then import ./.. else import ../default.nix\r\n",
            "default.nix": f'"{name}"',
        }

    shop.write(project=folder("mine"))
    said = shop.add_twice(web=folder("theirs"))
    assert "default.nix as default-web.nix, sub/use.nix as sub/use-web.nix" in said
    assert shop.files()["sub/use-web.nix"].endswith("import ../default-web.nix\r\n")
    (given,) = evaluate("(x: ((import x).outputs null).lib)", [shop.project / "flake.nix"])
    assert (given["mine"], given["theirs"]) == ("mine", "theirs")
    assert given["src-theirs"] == given["src-mine"]


def test_a_file_is_not_merged_if_its_callers_could_not_call_the_result(shop):
    own = "{ pkgs }: pkgs.mkShell { }"
    shop.write(
        project={"flake.nix": using("import ./shell.nix { inherit pkgs; }"), "shell.nix": own}
    )
    theirs = using("pkgs.callPackage ./shell.nix { }").replace("used", "theirs")
    shop.add_twice(web={"flake.nix": theirs, "shell.nix": "{ mkShell }: mkShell { }"})
    assert shop.files()["shell.nix"] == own
    assert "callPackage ./shell-web.nix" in shop.files()["flake.nix"]


def test_modules_that_lead_to_two_default_shells_stay_apart(shop):
    def folder(name):
        module = "{ perSystem = _: { devShells.default = 1; }; }"
        return {
            "nix/default.nix": fill("{ imports = [ ./NAME.nix ]; }", NAME=name),
            f"nix/{name}.nix": module,
        }

    shop.write(project=folder("a"))
    assert "nix/default.nix as nix/default-web.nix" in shop.add_twice(web=folder("b"))


def test_a_new_name_is_never_one_that_the_project_has(shop):
    shop.write(project={"default.nix": "1", "default-web.nix": "2"})
    shop.add_twice(web={"default.nix": "3"})
    assert shop.files() == {"default.nix": "1", "default-web.nix": "2", "default-web-2.nix": "3"}


def test_a_second_shim_of_flake_compat_is_not_brought_in(shop):
    shop.write(project={"shell.nix": "(import ./a { }).shellNix"})
    assert "left alone shell.nix" in shop.add_twice(web={"shell.nix": "(import ./b { }).shellNix"})


def test_a_template_is_known_again_with_no_comment(shop):
    shop.write(project={"flake.nix": with_shell(shell("mkShell", "go"))})
    shop.add_twice(web={"flake.nix": with_shell(shell("mkShell", "bun"))})
    shop.add_twice(
        ops={
            "flake.nix": with_shell(shell("file", "jq")),
            "shell.nix": "{ mkShell, ... }@given: mkShell given",
        }
    )
    assert "nix-resolver" not in shop.files()["flake.nix"]


def test_the_comment_that_an_earlier_release_wrote_keeps_its_effect(shop):
    stored = ROOT / "fixtures/stored/added"
    text = (stored / "project/flake.nix").read_text()
    assert "# Added by nix-resolver: ops " in text
    # Without the comment, the tool that the owner has since removed would come back.
    shop.write(project={"flake.nix": text.replace("pkgs.jq", "")})
    assert "Nothing to add" in shop.add(stored / "ops").out


@pytest.mark.parametrize("save", [lambda x: "\ufeff" + x.replace("\n", "\r\n"), str.rstrip])
def test_the_projects_way_of_saving_is_followed(shop, save):
    shop.write(project={"flake.nix": save('{\n  inputs.a.url = "a";\n}\n')})
    shop.add_twice(web={"flake.nix": '{ inputs.b.url = "b"; }'})
    assert shop.files()["flake.nix"] == save('{\n  inputs.a.url = "a";\n  inputs.b.url = "b";\n}\n')


def test_a_refusal_names_both_sides_and_leaves_the_project_as_it_was(shop):
    shop.write(project={"flake.nix": NOTHING}, web={"flake.nix": "{ outputs = 1; }", "new": ""})
    said = flat(shop.add("../web", status=1).err)
    assert "web cannot be added" in said and "The project is as it was" in said
    assert shop.files() == {"flake.nix": NOTHING}


@pytest.mark.parametrize(
    ("own", "theirs", "merged"),
    [
        ('"own"', 'lib.mkIf b "web"', '"own"'),
        (
            'lib.mkIf a "own"',
            '"web"',
            'lib.mkMerge [ (lib.mkIf a "own") (lib.mkOverride 101 "web") ]',
        ),
        (
            'lib.mkIf a "own"',
            'lib.mkIf b "web"',
            'lib.mkMerge [ (lib.mkIf a "own") (lib.mkIf b (lib.mkOverride 101 "web")) ]',
        ),
    ],
)
def test_the_projects_setting_wins_also_beside_a_condition(shop, own, theirs, merged):
    path, hooks = "nix/pre-commit.nix", "{ lib, hooks, a, b }: hooks.run { hooks.h.entry = ENTRY; }"
    shop.write(project={path: fill(hooks, ENTRY=own)})
    shop.add_twice(web={path: fill(hooks, ENTRY=theirs)})
    assert f"entry = {merged};" in flat(shop.files()[path])


@pytest.mark.parametrize(
    ("own", "theirs", "merged"),
    [
        ('"own"', '"setup; exec zsh"', "own setup; exec zsh"),
        ('"${hook}\\nown"', '"${hook}\\nweb"', "${hook} own web"),
        ('"${hook}\\nown"', '"${hook}\\nweb\\nexec zsh"', "${hook} own web exec zsh"),
        ('"${hook}\\nexec zsh"', '"${hook}\\nweb"', "${hook} web exec zsh"),
    ],
)
def test_a_script_is_added_once(shop, own, theirs, merged):
    path, shells = "nix/shells.nix", "{ pkgs, hook }: { a = pkgs.mkShell { shellHook = SCRIPT; }; }"
    shop.write(project={path: fill(shells, SCRIPT=own)})
    shop.add_twice(web={path: fill(shells, SCRIPT=theirs)})
    assert f"'' {merged} ''" in flat(shop.files()[path])


@pytest.mark.parametrize(
    "theirs",
    [
        "programs.shfmt.indent_size = with lib; mkDefault 4; programs.typos.enable = true;",
        'programs.shfmt.indent_size = with lib; mkForce 4; enterShell = "b";',
        "programs.typos = { enable = true; } // ({ locale = 1; } // { hidden = 1; });",
    ],
)
def test_a_module_with_a_priority_or_a_computed_set_is_merged_only_once(shop, theirs):
    module = "{ lib, ... }: { SETTINGS }"
    own = 'programs.shfmt.indent_size = 2; enterShell = "a";'
    shop.write(project={"home.nix": module.replace("SETTINGS", own)})
    assert "merged home.nix" in shop.add_twice(web={"home.nix": module.replace("SETTINGS", theirs)})
