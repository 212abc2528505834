"""A name that two layers have, where one of them reaches it only through a file or an overlay."""

import pytest

from resolvers import resolve
from tests.support.flakes import (
    PATH,
    UTILS,
    X86,
    flake,
    given_by,
    outputs,
    parts,
    with_shell,
    written,
)
from tests.support.merging import layers, merge, refusal
from tests.support.placeholders import fill


def devenv_call(module):
    made = "devenv.lib.mkShell { inherit inputs pkgs; modules = [ MODULE ]; }"
    return with_shell(fill(made, MODULE=module))


@pytest.mark.parametrize("layout", ["sorted", "keep"])
@pytest.mark.parametrize("imported", ["./language.nix", "{ imports = [ ./language.nix ]; }"])
def test_the_stronger_layer_wins_a_variable_that_a_file_of_devenv_sets(imported, layout):
    in_place, in_a_file = devenv_call('{ env.MODE = "in place"; }'), devenv_call(imported)
    orders = (in_place, in_a_file), (in_a_file, in_place)
    merged = given_by(*(resolve(PATH, layers(*texts), {"layout": layout}) for texts in orders))
    modes = [flake["devShells"][X86]["default"]["variables"]["MODE"] for flake in merged]
    assert modes == ["from a file", "in place"]


def test_devenvs_option_of_flake_parts_gets_a_priority_too_but_not_on_flags():
    modules = '{ env.MODE = "a"; env.CFLAGS = "-g"; }', "{ imports = [ ./language.nix ]; }"
    imports = "imports = [ devenv.flakeModule ];"
    merged = merge(PATH, *(parts(imports, f"devenv.shells.a = {module};") for module in modules))
    assert 'MODE = nixpkgs.lib.mkOverride 900 "a";' in merged and 'CFLAGS = "-g";' in merged


def with_an_app(app, packages, parameters="final: prev:"):
    return written(
        UTILS,
        {"apps": fill('{ APP = { type = "app"; program = pkgs.tool; }; }', APP=app)},
        plain={"overlays": fill("{ default = HEAD { PACKAGES }; }", HEAD=parameters, PACKAGES=packages)},
        pkgs="import nixpkgs { inherit system; overlays = [ self.overlays.default ]; }",
    )  # fmt: skip


def test_an_app_whose_package_another_overlay_replaces_is_refused():
    lower, higher = with_an_app("one", "tool = prev.go;"), with_an_app("two", "tool = prev.bun;")
    said = str(refusal(PATH, lower, higher))
    assert "two overlays with `tool`" in said and "prev.go" in said and "prev.bun" in said


@pytest.mark.parametrize(
    ("higher", "programs"),
    [
        (with_an_app("two", "tool = super.go;", "self: super:"), {"one": "go", "two": "go"}),
        (with_an_app("one", "tool = prev.bun;"), {"one": "bun"}),
        (with_an_app("two", "\n# merge: force\ntool = prev.bun;"), {"one": "bun", "two": "bun"}),
    ],
    ids=["the same package", "the app is replaced too", "a mark"],
)
def test_overlays_may_share_a_name_where_no_app_is_misled(higher, programs):
    apps = outputs(with_an_app("one", "tool = prev.go;"), higher)["apps"][X86]
    assert {name: app["program"] for name, app in apps.items()} == programs


def test_formatters_of_a_hook_that_another_layers_treefmt_would_ignore_are_refused():
    lower = "hooks.treefmt = { enable = true; package = wrapper; };"
    higher = "hooks.treefmt = { enable = true; settings.formatters = [ black ]; };"
    said = str(refusal("nix/pre-commit.nix", lower, higher))
    assert "would not run" in said and "wrapper" in said and "[ black ]" in said


def test_two_treefmts_in_flakes_that_stay_apart_are_refused_with_a_remedy_that_works():
    lower = parts(
        "imports = [ treefmt.flakeModule ./shell.nix ];", "treefmt.programs.b.enable = true;"
    )
    higher = parts(
        "imports = [ treefmt.flakeModule ./ci.nix ];", "treefmt.programs.a.enable = true;"
    )
    assert "remove it and its input from one layer" in str(refusal(PATH, lower, higher))
    assert "call it once" not in str(refusal(PATH, lower, higher))
    shells = outputs(parts("imports = [ ./shell.nix ];"), higher)["devShells"][X86]
    assert shells.keys() == {"ci", "default"}


_TREEFMT = parts("imports = [ treefmt.flakeModule ];", "treefmt.programs.shfmt.enable = true;")
_OLD_SHELL = """let
  each = nixpkgs.lib.genAttrs [ "x86_64-linux" "aarch64-linux" ];
  pkgsFor = each (system: import nixpkgs { inherit system; });
  forAll = f: each (system: f (PKGS));
in {
  formatter = forAll (pkgs: pkgs.alejandra);
  devShell = forAll (pkgs: pkgs.mkShell { packages = [ pkgs.go ]; });
}"""


def test_a_callback_that_is_given_a_package_set_from_a_table_can_name_its_system():
    merged = outputs(_TREEFMT, flake(fill(_OLD_SHELL, PKGS="pkgsFor.${system}")))
    assert merged["formatter"].keys() == {X86, "aarch64-linux"}
    assert merged["devShells"]["aarch64-linux"]["default"]["tools"] == ["go"]


def test_a_formatter_does_not_join_a_treefmt_that_lacks_its_system():
    apart = flake(fill(_OLD_SHELL, PKGS="builtins.head [ pkgsFor.${system} ]"))
    assert "not set up for aarch64-linux" in str(refusal(PATH, _TREEFMT, apart))
    widened = _TREEFMT.replace('"x86_64-linux"', '"x86_64-linux" "aarch64-linux"')
    assert outputs(widened, apart)["formatter"].keys() == {X86, "aarch64-linux"}


_TWO_PARAMETERS = """let
  each = f: nixpkgs.lib.genAttrs [ "x86_64-linux" "aarch64-linux" ] (s: f s nixpkgs.legacyPackages.${s});
  fmt = each (_: pkgs: treefmt.lib.evalModule pkgs ./treefmt.nix);
in {
  devShells = each (system: pkgs: { default = pkgs.mkShell { }; });
  formatter = each (system: pkgs: fmt.${system}.config.build.wrapper);
}"""
_OWN_LOOP = """let
  each = f: nixpkgs.lib.genAttrs [ "x86_64-linux" "aarch64-linux" ] (s: f nixpkgs.legacyPackages.${s});
  fmt = each (pkgs: treefmt.lib.evalModule pkgs ./treefmt.nix);
in {
  devShells = each (pkgs: { default = pkgs.mkShell { }; });
  checks = each (pkgs: { format = fmt.${pkgs.system}.config.build.check self; });
  formatter = nixpkgs.lib.genAttrs [ SYSTEMS ] (system: fmt.${system}.config.build.wrapper);
}"""


def test_an_output_for_fewer_systems_that_cannot_follow_is_refused_with_a_remedy_that_works():
    higher, fewer = flake(_TWO_PARAMETERS), flake(fill(_OWN_LOOP, SYSTEMS=f'"{X86}"'))
    assert "loop over the same systems" in str(refusal(PATH, fewer, higher))
    same = flake(fill(_OWN_LOOP, SYSTEMS=f'"{X86}" "aarch64-linux"'))
    assert outputs(same, higher)["formatter"].keys() == {X86, "aarch64-linux"}
