from itertools import product

import pytest

from tests.support.merging import flat, merge, merged_value
from tests.support.placeholders import fill

PATH = "flake.nix"
X86 = "x86_64-linux"


def flake(outputs):
    return fill("{ outputs = { self, nixpkgs, edge, utils, parts }: OUTPUTS; }", OUTPUTS=outputs)


def per_system(body):
    return flake(f"utils.lib.eachDefaultSystem (system: {body})")


def local(passed, call):
    wrapper = f'f: nixpkgs.lib.genAttrs [ "{X86}" ] (system: f {passed})'
    return flake(fill("let each = WRAPPER; in { CALL }", WRAPPER=wrapper, CALL=call))


def outputs(*texts, config=None):
    return merged_value(PATH, *texts, config=config)["outputs"]


_SHELLS = "{ default = pkgs.mkShellNoCC { packages = [ pkgs.TOOL ]; }; }"
STYLES = {
    "utils": per_system("let pkgs = nixpkgs.legacyPackages.${system}; in { devShells = SHELLS; }"),
    "utils, rec": per_system("let pkgs = nixpkgs.legacyPackages.${system}; in rec { devShells = SHELLS; }"),
    "utils, held": per_system(
        "let pkgs = nixpkgs.legacyPackages.${system}; in let out = rec { devShells = SHELLS; }; in with out; { inherit devShells; }"
    ),
    "genAttrs": flake(
        '{ devShells = nixpkgs.lib.genAttrs [ "x86_64-linux" ] (system: let pkgs = nixpkgs.legacyPackages.${system}; in SHELLS); }'
    ),
    "system": local("system", "devShells = each (system: let pkgs = nixpkgs.legacyPackages.${system}; in SHELLS);"),
    "registry": local("nixpkgs.legacyPackages.${system}", "devShells = each (pkgs: SHELLS);"),
    "set": local("{ pkgs = nixpkgs.legacyPackages.${system}; }", "devShells = each ({ pkgs }: SHELLS);"),
    "parts": flake(
        'parts.lib.mkFlake { } { systems = [ "x86_64-linux" ]; perSystem = { pkgs, ... }: { devShells = SHELLS; }; }'
    ),
}  # fmt: skip
STYLES = {style: fill(text, SHELLS=_SHELLS) for style, text in STYLES.items()}


@pytest.mark.parametrize(("lower", "higher"), list(product(STYLES, STYLES)))
def test_any_two_styles_give_one_shell(lower, higher):
    merged = outputs(STYLES[lower].replace("TOOL", "go"), STYLES[higher].replace("TOOL", "bun"))
    assert sorted(merged["devShells"][X86]["default"]["packages"]) == ["nixpkgs.bun", "nixpkgs.go"]


def test_systems_are_united():
    riscv = flake('utils.lib.eachSystem [ "riscv64-linux" ] (s: { checks.b = s; })')
    checks = outputs(per_system("{ checks.a = system; }"), riscv)["checks"]
    assert {"aarch64-darwin", "riscv64-linux", X86} < set(checks)
    assert checks == {each: {"a": each, "b": each} for each in checks}


def test_an_inputs_source_is_replaced_as_one():
    lower = 'inputs.a = { type = "git"; dir = "x"; flake = false; inputs.n.url = "n"; };'
    higher = 'inputs.a = { url = "new"; inputs.n.follows = "m"; };'
    wanted = {"url": "new", "flake": False, "inputs": {"n": {"follows": "m"}}}
    assert merged_value(PATH, lower, higher)["inputs"]["a"] == wanted


def test_nixpkgs_is_not_replaced_by_its_library_unless_a_mark_says_so():
    whole = 'inputs.nixpkgs.url = "github:NixOS/nixpkgs";'
    library = 'inputs.nixpkgs.url = "github:nix-community/nixpkgs.lib";'

    def url(*texts):
        return merged_value(PATH, *texts)["inputs"]["nixpkgs"]["url"]

    assert url(whole, library) == url(library, whole) == "github:NixOS/nixpkgs"
    assert url(whole, f"{library} # merge: force") == "github:nix-community/nixpkgs.lib"


def test_a_forced_source_stays_whole():
    merged = merged_value(
        PATH, 'inputs.a.url = "pinned"; # merge: force', 'inputs.a.follows = "b";'
    )
    assert merged["inputs"] == {"a": {"url": "pinned"}}


@pytest.mark.parametrize("name", ["theme", '"odd name"'])
def test_outputs_accepts_every_input(name):
    assert outputs("outputs = { self }: { lib.a = 1; };", f'inputs.{name}.url = "t";') == {
        "lib": {"a": 1}
    }


def test_the_highest_layer_chooses_a_registry_for_all():
    lower = per_system("let pkgs = nixpkgs.legacyPackages.${system}; in { packages.a = pkgs.go; }")
    higher = per_system("let fresh = edge.legacyPackages.${system}; in let pkgs = fresh; in { }")
    assert outputs(lower, higher)["packages"][X86] == {"a": "edge.go"}


def test_what_is_passed_to_import_is_united_and_outlives_a_plain_registry():
    def passing(arguments):
        return per_system(
            fill(
                "let pkgs = import nixpkgs { ARGUMENTS }; in { checks = pkgs.given; }",
                ARGUMENTS=arguments,
            )
        )

    texts = passing("overlays = [ 2 ]; config.a = 1;"), passing("overlays = [ 1 ]; config.b = 2;")
    merged = outputs(*texts, per_system("let pkgs = nixpkgs.legacyPackages.${system}; in { }"))
    assert merged["checks"][X86] == {"overlays": [2, 1], "config": {"a": 1, "b": 2}}


def test_one_layers_own_registries_stay_apart_when_its_outputs_move():
    calls = " ".join(
        fill(
            "OUTPUT = each (system: let pkgs = SOURCE.legacyPackages.${system}; in { a = pkgs.go; });",
            OUTPUT=output,
            SOURCE=source,
        )
        for output, source in (("checks", "nixpkgs"), ("packages", "edge"))
    )
    merged = outputs(per_system("{ checks.b = 1; packages.b = 1; }"), local("system", calls))
    assert (merged["checks"][X86]["a"], merged["packages"][X86]["a"]) == ("nixpkgs.go", "edge.go")


def test_every_import_of_a_merged_file_gets_every_layers_arguments():
    lower = per_system(
        "with rec { env = import ./nix/env.nix { a = 1; }; again = import ./nix/env.nix { a = 2; }; };"
        " { checks = { inherit env again; }; }"
    )
    merged = flat(merge(PATH, lower, per_system("{ env = import ./nix/env.nix { b = 3; }; }")))
    assert "env = import ./nix/env.nix { a = 1; b = 3; };" in merged
    assert "again = import ./nix/env.nix { a = 2; b = 3; };" in merged


def test_an_exported_helper_merges_with_a_rec_output_and_keeps_its_own_package():
    lower = per_system("let packages = { a = 1; }; in { inherit packages; checks.x = packages.a; }")
    higher = per_system("rec { packages = { a = 2; b = apps.c; }; apps.c = 3; }")
    merged = outputs(lower, higher)
    assert merged["checks"][X86] == {"x": 1}
    assert merged["packages"][X86] == {"a": 2, "a-base": 1, "b": 3}


@pytest.mark.parametrize("head", ["{ pkgs }", "{ pkgs, }", "{ }"])
def test_a_callback_that_is_not_merged_accepts_what_the_wrapper_now_passes(head):
    passed = "{ pkgs = nixpkgs.legacyPackages.${system}; }" if "pkgs" in head else "{ }"
    lower = local(passed, f"lib.a = (each ({head}: 1)).{X86};")
    higher = local("{ inherit system; }", "formatter = each ({ system }: system);")
    assert outputs(lower, higher) == {"lib": {"a": 1}, "formatter": {X86: X86}}


def test_overlays_merge_whatever_their_parameters_are_called():
    texts = (
        flake(fill("{ overlays.default = OVERLAY; }", OVERLAY=overlay))
        for overlay in ("f: p: { a = f.b; }", "_: s: { b = s.c; }")
    )
    assert "overlays.default = f: s: { a = f.b; b = s.c; };" in flat(merge(PATH, *texts))


def test_marks_stay_functions_in_a_module_that_the_flake_exports():
    texts = (
        flake(fill("{ nixosModules.a.OPTION; }", OPTION=option))
        for option in ("b = lib.mkForce 1", "c = 2")
    )
    assert "b = lib.mkForce 1;" in merge(PATH, *texts)


def test_flake_parts_comes_first_so_that_its_empty_outputs_hide_nothing():
    merged = flat(merge(PATH, flake("{ overlays.a = o; }"), STYLES["parts"]))
    assert merged.index("mkFlake") < merged.index("overlays.a")


def test_a_forced_output_replaces_one_that_is_wrapped_in_another_way():
    higher = flake("{\n# merge: force\nchecks = { x86_64-linux.b = 2; }; }")
    merged = outputs(per_system("{ checks.a = 1; formatter = 0; }"), higher)
    assert (merged["checks"], merged["formatter"][X86]) == ({X86: {"b": 2}}, 0)


def test_outputs_for_different_fixed_systems_keep_their_own_registries():
    body = 'let system = "SYSTEM"; pkgs = import nixpkgs { inherit system; }; in { checks.${system} = pkgs.given; }'
    systems = (X86, "aarch64-linux")
    merged = outputs(*(flake(body.replace("SYSTEM", each)) for each in systems))
    assert merged["checks"] == {each: {"system": each} for each in systems}


def test_a_computed_with_is_written_once_however_many_names_it_gives():
    texts = [
        per_system(
            fill(
                "with import nixpkgs { n = NUMBER; }; { checks.cNUMBER = [ given git go ]; }",
                NUMBER=number,
            )
        )
        for number in (1, 2)
    ]
    assert merge(PATH, *texts).count("import") == 2
    assert [each[0] for each in outputs(*texts)["checks"][X86].values()] == [{"n": 1}, {"n": 2}]


@pytest.mark.parametrize(
    "output", ["packages // { b = 2; }", "{ inherit (packages) a; b = 2; }", "extended"]
)
def test_an_output_that_builds_on_a_shared_import_stays_outside_it(output):
    bound = "let packages = import ./nix/packages.nix { }; extended = packages // { b = 2; }; in "
    texts = bound + "{ inherit packages; }", bound + "{ packages = " + output + "; }"
    merged = flat(merge(PATH, *map(per_system, texts)))
    assert "packages = import ./nix/packages.nix { };" in merged
    assert "b = 2;" in merged.partition(" in ")[2] or "packages = extended;" in merged


@pytest.mark.parametrize(
    ("lower", "higher", "wanted"),
    [
        ("hooks.shellHook", '""', "hooks.shellHook"),
        ("hooks.shellHook", "self.checks.${system}.a.shellHook", "self.checks.${system}.a.shellHook"),
        ('"${hooks.shellHook}\\na"', "checks.a.shellHook", '"${hooks.shellHook}\\na"'),
        ('"${hooks.shellHook}\\na"', '"${hooks.shellHook}\\nb"', '"${hooks.shellHook}\\na\\nb"'),
    ],
)  # fmt: skip
def test_the_scripts_that_are_passed_to_the_file_of_shells_add_up(lower, higher, wanted):
    layer = per_system("""
        with rec {
          hooks = import ./nix/pre-commit.nix { };
          checks.a = hooks;
          devShells = import ./nix/shells.nix { shellHook = SCRIPT; };
        };
        { inherit checks devShells; }
    """)
    merged = merge(PATH, fill(layer, SCRIPT=lower), fill(layer, SCRIPT=higher))
    assert f"shellHook = {wanted};" in merged


def test_a_bound_formatter_that_yields_by_its_mark_leaves_the_hooks_the_treefmt():
    layer = per_system("""
        with rec {
          formatter = FORMATTER
          checks.hooks = import ./nix/pre-commit.nix { inherit formatter; };
        };
        { inherit checks formatter; }
    """)
    treefmt = fill(layer, FORMATTER="import ./nix/fmt.nix { };")
    merged = flat(merge(PATH, treefmt, fill(layer, FORMATTER="edge.nixfmt; # merge: default")))
    assert "formatter = import ./nix/fmt.nix { };" in merged
    assert "nixfmt" not in merged


def test_an_equal_script_for_the_file_of_shells_is_not_overridden():
    body = """
        with rec {
          hooks = import ./nix/pre-commit.nix { };
          devShells = import ./nix/shells.nix { shellHook = hooks.shellHook; };
        };
        { inherit devShells; }
    """
    for_linux = flake(fill('utils.lib.eachSystem [ "x86_64-linux" ] (system: BODY)', BODY=body))
    assert merge(PATH, per_system(body), for_linux).count("hooks.shellHook") == 1
