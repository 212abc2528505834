"""The settings of treefmt add up, however each side computes or imports them."""

import pytest

from tests.support.flakes import X86
from tests.support.nix import evaluate
from tests.support.placeholders import fill
from tests.support.projects import flake_of, given_by


def treefmt(module, tools="", **files):
    formatter = (
        f"formatter = each (pkgs: with pkgs.lib; inputs.treefmt.lib.mkWrapper pkgs ({module}));"
    )
    shell = fill("pkgs.mkShell { packages = [ TOOLS ]; }", TOOLS=tools)
    flake = flake_of(shell, formatter, inputs={"treefmt": "numtide/treefmt-nix"})
    return {"flake.nix": flake} | {f"{name}.nix": text for name, text in files.items()}


def with_shfmt(width, program, is_imported=False, tools=""):
    module = fill(
        "{ programs.shfmt = { enable = true; indent_size = WIDTH; }; programs.PROGRAM.enable = true; }",
        WIDTH=width,
        PROGRAM=program,
    )
    if is_imported:
        return treefmt(
            fill("{ imports = [ ./PROGRAM.nix ]; }", PROGRAM=program), tools, **{program: module}
        )
    return treefmt(module, tools)


def programs(shop):
    return given_by(shop.project)["formatter"][X86].split()[1:]


@pytest.mark.parametrize("imported", [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize(("prefer", "width"), [("project", 4), ("template", 2)])
def test_a_setting_is_settled_across_imports(shop, imported, prefer, width):
    shop.write(project=with_shfmt(4, "nixfmt", imported[0]), web=with_shfmt(2, "ruff", imported[1]))
    shop.add("../web", "--prefer", prefer)
    text = "".join(shop.files().values())
    assert text.count("indent_size") == text.count(f"indent_size = {width}") == 1
    assert programs(shop) == ["nixfmt", "ruff", "shfmt"]


GENERATED = 'genAttrs [ "nixfmt" "shfmt" ] (_: { enable = true; })'
COMPUTED = [
    fill("{ programs = GENERATED; }", GENERATED=GENERATED),
    fill("let programs = GENERATED; in { inherit programs; }", GENERATED=GENERATED),
    "{ programs = mapAttrs (_: x: x // { enable = true; }) { nixfmt = { }; shfmt = { }; }; }",
    "{ programs = { nixfmt.enable = true; } // optionalAttrs true { shfmt.enable = true; }; }",
    "{ programs = { nixfmt.enable = true; } // optionalAttrs false { shfmt.enable = true; }; }",
    "{ programs = { nixfmt.enable = true; shfmt.enable = mkDefault false; }; }",
]


@pytest.mark.parametrize("module", COMPUTED)
def test_a_program_of_both_stays_on_where_the_project_computes_its_own(shop, module):
    shop.write(project=treefmt(module))
    assert "warning" not in shop.add_twice(web=with_shfmt(2, "ruff"))
    assert programs(shop) == ["nixfmt", "ruff", "shfmt"]
    text = shop.files()["flake.nix"]
    assert "indent_size = 2" in text and "nix-resolver" not in text


@pytest.mark.parametrize("module", COMPUTED)
def test_the_programs_that_a_template_computes_arrive(shop, module):
    shop.write(project=with_shfmt(4, "ruff"))
    shop.add_twice(web=treefmt(module))
    assert programs(shop) == ["nixfmt", "ruff", "shfmt"]
    assert "indent_size = 4" in shop.files()["flake.nix"]


def test_a_preferred_template_switches_no_computed_program_off(shop):
    own = 'genAttrs [ "nixfmt" "shfmt" ] (_: { enable = true; indent_size = 4; })'
    shop.write(project=treefmt(fill("{ programs = OWN; }", OWN=own)))
    shop.add_twice("--prefer", "template", web=with_shfmt(2, "ruff"))
    assert programs(shop) == ["nixfmt", "ruff", "shfmt"]


@pytest.mark.parametrize("is_the_projects", [True, False])
def test_opaque_programs_are_kept_beside_the_others(shop, is_the_projects):
    opaque = treefmt("{ programs = builtins.head [ { nixfmt.enable = true; } ]; }")
    own, theirs = [opaque, with_shfmt(2, "ruff")][:: 1 if is_the_projects else -1]
    shop.write(project=own)
    assert "warning" not in shop.add_twice(web=theirs)
    assert programs(shop) == ["nixfmt", "ruff", "shfmt"]


@pytest.mark.parametrize(("own", "is_hidden"), [("pkgs.treefmt", True), ("pkgs.go", False)])
def test_a_bare_treefmt_that_hides_the_formatter_is_warned_of(shop, own, is_hidden):
    shop.write(
        project={"flake.nix": flake_of(fill("pkgs.mkShell { packages = [ OWN ]; }", OWN=own))}
    )
    said = shop.add_twice(web=with_shfmt(2, "ruff", tools="self.formatter.${pkgs.system}"))
    assert ("hides the formatter of web" in said) == is_hidden


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("is_imported", [False, True])
def test_a_program_of_both_keeps_the_default_files_that_one_asks_for(shop, order, is_imported):
    own, theirs = [
        "{ programs.shfmt.enable = true; programs.gofmt.enable = true; }",
        """{
          programs.shfmt = { enable = true; includes = [ "bin/*" ]; };
          programs.gofmt = { enable = true; excludes = [ "gen/*" ]; };
        }""",
    ][::order]
    shop.write(
        project=treefmt("{ imports = [ ./own.nix ]; }", own=own) if is_imported else treefmt(own)
    )
    shop.add_twice(web=treefmt(theirs))
    text = "".join(shop.files().values())
    assert text.count('"gen/*"') == text.count('"vendor/*"') == 1
    assert 'settings.formatter.shfmt.includes = [ "bin/*" ];' in text and text.count("bin/*") == 1


def with_stages(default, hooks, is_in_a_file=False):
    settings = fill(
        "{ src = ./.; DEFAULT hooks = HOOKS; }",
        DEFAULT=default and fill('default_stages = [ "STAGE" ];', STAGE=default),
        HOOKS="import ./hooks.nix" if is_in_a_file else hooks,
    )
    shell = fill(
        "pkgs.mkShell { inherit (inputs.hooks.lib.${pkgs.system}.run SETTINGS) shellHook; }",
        SETTINGS=settings,
    )
    flake = flake_of(shell, inputs={"hooks": "cachix/git-hooks.nix"})
    return {"flake.nix": flake} | ({"hooks.nix": hooks} if is_in_a_file else {})


def test_stages_are_added_to_computed_hooks_once(shop):
    computed = 'pkgs.lib.genAttrs [ "typos" ] (_: { enable = true; })'
    shop.write(project=with_stages("pre-push", computed))
    shop.add_twice(web=with_stages("", "{ typos.enable = true; }"))
    assert 'typos.stages = [ "pre-push" "pre-commit" ];' in " ".join(
        shop.files()["flake.nix"].split()
    )


# Calls the flake with a git-hooks.nix whose script has the stages of each hook.
STAGES = """(file:
  let
    run = given: {
      shellHook = builtins.mapAttrs (_: hook: hook.stages or given.default_stages or [ "pre-commit" ]) given.hooks;
    };
    outputs = (import file).outputs {
      self = outputs;
      hooks.lib.x86_64-linux = { inherit run; };
      nixpkgs.lib.genAttrs = _: f: f "x86_64-linux";
      nixpkgs.legacyPackages.x86_64-linux = { system = "x86_64-linux"; mkShell = given: given; };
    };
  in
  outputs.devShells.default.shellHook)"""


@pytest.mark.parametrize("is_in_a_file", [False, True])
@pytest.mark.parametrize(
    ("own", "theirs"), [("pre-push", ""), ("", "pre-push"), ("manual", "manual")]
)
def test_each_hook_runs_at_the_default_stages_of_each_side_that_has_it(
    shop, own, theirs, is_in_a_file
):
    shop.write(
        project=with_stages(own, "{ gofmt.enable = true; typos.enable = true; }", is_in_a_file)
    )
    shop.add_twice(web=with_stages(theirs, "{ ruff.enable = true; typos.enable = true; }"))
    stages = evaluate(STAGES, [shop.project / "flake.nix"])[0]
    own, theirs = own or "pre-commit", theirs or "pre-commit"
    assert sorted(stages.pop("typos")) == sorted({own, theirs})
    assert stages == {"gofmt": [own], "ruff": [theirs]}
