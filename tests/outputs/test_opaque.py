"""Flakes that keep part of what they give out of sight: in bindings, in files, or in modules."""

from itertools import permutations

import pytest

from tests.support.flakes import (
    ARM,
    PATH,
    UTILS,
    X86,
    default_shell,
    flake,
    given_by,
    outputs,
    parts,
    shell,
    with_shell,
    written,
)
from tests.support.merging import flat, merge, refusal, warnings_of
from tests.support.placeholders import fill


def test_a_list_of_lists_stays_out_of_a_list_that_a_sibling_reads():
    nested = with_shell("pkgs.mkShell { buildInputs = [ pkgs.go.buildInputs ]; }")
    reader = with_shell("pkgs.mkShell rec { buildInputs = [ ]; LIBS = toString buildInputs; }")
    merged = flat(merge(PATH, nested, reader))
    assert "pkgs.mkShell rec { buildInputs = [ ]; LIBS = toString buildInputs; }" in merged
    assert "pkgs.mkShell { buildInputs = [ pkgs.go.buildInputs ]; }" in merged
    assert "mergeShells" not in merged


@pytest.mark.parametrize("order", [list, reversed])
def test_a_shell_with_inputs_from_joins_one_from_a_file_in_a_few_lines(order):
    inner = 'pkgs.mkShell { packages = [ pkgs.go ]; shellHook = "run go"; }'
    taking = with_shell("pkgs.mkShell { inputsFrom = [ (" + inner + ") ]; }")
    texts = list(order([taking, with_shell(shell("file", "jq"))]))
    joined = default_shell(*texts)
    assert joined["script"] == list(order(["run go", "run jq"]))
    assert joined["tools"] == list(order(["jq", "go"]))  # the stronger layer's come first
    assert joined["variables"] == {"MODE": "jq"}
    assert "mapAttrs" not in merge(PATH, *texts)


def test_equal_shells_from_a_file_are_one_whatever_gives_them_pkgs():
    made = "pkgs.callPackage ./shell.nix { }"
    merged = merge(PATH, with_shell(made), with_shell(made, "passes pkgs"))
    assert merged.count("./shell.nix") == 1


@pytest.mark.parametrize("other", ["opaque loop", "opaque"])
@pytest.mark.parametrize("name", ["options", "type"])
def test_a_set_of_packages_is_never_taken_for_a_package(other, name):
    lower = written("genAttrs", {"packages": "{ go = pkgs.go; }"})
    higher = written(other, {"packages": fill("{ NAME = pkgs.jq; }", NAME=name)})
    assert outputs(lower, higher)["packages"][X86] == {"go": "go", name: "jq"}


def test_packages_from_a_file_stay_outside_flake_parts_which_checks_their_type():
    guest = written(UTILS, {"packages": "import ./pkgs pkgs"})
    merged = merge(PATH, guest, parts(per_system="packages.jq = pkgs.jq;"))
    assert "eachDefaultSystem" in merged
    assert set(given_by(merged)[0]["packages"][X86]) == {"default", "jq"}


def test_one_overlay_written_as_overlays_joins_its_like_and_no_set():
    one, other = (
        flake(fill("{ overlays = final: prev: { PACKAGE = 1; }; }", PACKAGE=package))
        for package in "ab"
    )
    assert "overlays = final: prev: { a = 1; b = 1; };" in flat(merge(PATH, one, other))
    named = "{ default = final: prev: { b = 1; }; }"
    for wrapper in (UTILS, "opaque"):
        higher = written(wrapper, {"checks": "{ }"}, {"overlays": named})
        assert "`outputs.overlays`" in str(refusal(PATH, one, higher))


def test_one_overlay_written_as_overlays_outlives_the_empty_set_of_flake_parts():
    lower = flake('{ overlays = final: prev: { a = "kept"; }; }')
    merged = merge(PATH, lower, parts()).rstrip().removesuffix("}").rstrip().removesuffix(";")
    head, body = merged.split("}:", 1)
    asked = fill("HEAD}: { answer = (BODY).overlays null null; }; }", HEAD=head, BODY=body)
    assert given_by(asked) == [{"answer": {"a": "kept"}}]


def test_inputs_are_known_through_with():
    lower = (
        "{ outputs = inputs: with inputs; utils.lib.eachDefaultSystem (system: let pkgs = import "
        "nixpkgs { inherit system; overlays = []; }; in { packages.go = pkgs.go; }); }"
    )
    merged = merge(PATH, lower, written(UTILS, {"packages.jq": "pkgs.jq"}))
    assert "pkgs-base" not in merged
    assert given_by(merged)[0]["packages"][X86] == {"go": "go", "jq": "jq"}


def test_code_that_takes_legacy_packages_gets_no_system_that_those_lack():
    everywhere = flake(
        "let systems = nixpkgs.lib.platforms.unix; in { packages = nixpkgs.lib.genAttrs systems "
        "(system: { go = (import nixpkgs { inherit system; }).go; }); }"
    )
    packages = outputs(written(UTILS, {"packages.jq": "pkgs.jq"}), everywhere)["packages"]
    assert (packages[X86], packages["i686-openbsd"]) == ({"go": "go", "jq": "jq"}, {"go": "go"})


def test_a_wrappers_helper_is_reached_from_each_output_that_it_is_copied_to():
    def layer(tool, *names):
        given = "".join(
            fill("OUTPUT = each ({ own, ... }: { TOOL = own; }); ", OUTPUT=output, TOOL=tool)
            for output in names
        )
        return flake(
            fill(
                'let each = f: nixpkgs.lib.genAttrs [ "x86_64-linux" ] '
                "(system: let own = toString nixpkgs.legacyPackages.${system}.TOOL; in f { inherit own; NAME = 1; }); "
                "in { OUTPUTS}",
                TOOL=tool,
                NAME=names[0],
                OUTPUTS=given,
            )
        )

    go, jq = layer("go", "apps", "packages"), layer("jq", "checks", "packages")
    for texts in permutations([go, jq, layer("jq", "apps", "checks")]):
        merged = outputs(*texts)
        assert merged["apps"][X86] == merged["packages"][X86] == {"go": "go", "jq": "jq"}


def test_a_module_in_imports_merges_with_what_another_layer_defines_too():
    inline = fill(
        "imports = [ treefmt.flakeModule\n# the shell\n"
        "{ perSystem = { pkgs, ... }: { devShells.default = SHELL; }; } ];",
        SHELL=shell("mkShell", "go"),
    )
    texts = parts(inline), parts(per_system=f"devShells.default = {shell('mkShell', 'bun')};")
    assert default_shell(*texts)["tools"] == ["go", "bun"]
    assert "# the shell" in merge(PATH, *texts)


def test_a_file_in_imports_that_may_define_a_second_package_is_said():
    with_file = parts("imports = [ ./shell.nix ];")
    assert "cannot be checked against `./shell.nix` of base" in warnings_of(
        PATH, with_file, parts(per_system="packages.ci = pkgs.go;")
    )
    assert "shell.nix" not in warnings_of(PATH, with_file, parts(per_system="treefmt = { };"))


def test_process_compose_takes_only_the_packages_that_it_names():
    host = parts("imports = [ inputs.processes.flakeModule ];", "process-compose.web = { };")
    merged = [
        merge(PATH, host, written(UTILS, {f"packages.{x}": "pkgs.go"})) for x in ("go", "web")
    ]
    assert ["mkOverride" in each for each in merged] == [False, True]


def test_a_replaced_package_stays_among_a_shells_tools():
    def layer(tool, named):
        made = fill("pkgs.mkShell { packages = [ ARGUMENT.packages.default ]; }", ARGUMENT=named)
        text = parts(per_system=f"packages.default = pkgs.{tool}; devShells.default = {made};")
        return text.replace("{ pkgs,", fill("{ ARGUMENT, pkgs,", ARGUMENT=named))

    assert default_shell(layer("go", "config"), layer("bun", "self'"))["tools"] == ["go", "bun"]


def test_an_output_that_its_rec_set_reads_merges_there():
    each = "utils.lib.eachDefaultSystem (system: { checks = { }; })"
    lower = flake(fill("LOOP // rec { lib.one = 1; lib.same = lib.one; }", LOOP=each))
    assert outputs(lower, flake(fill('{ lib.two = 2; } // LOOP', LOOP=each)))["lib"] == {"one": 1, "same": 1, "two": 2}  # fmt: skip


def test_a_table_follows_a_list_of_systems_that_grows():
    def layer(tool, name, systems):
        return flake(
            fill(
                "let NAME = [ SYSTEMS ]; each = nixpkgs.lib.genAttrs NAME; "
                "TABLE = each (system: nixpkgs.legacyPackages.${system}); "
                "in { packages = each (system: { inherit (TABLE.${system}) TOOL; }); }",
                NAME=name,
                SYSTEMS=systems,
                TABLE=f"{tool}For",
                TOOL=tool,
            )
        )

    linux = f'"{X86}" "aarch64-linux"'
    texts = layer("go", "own", linux), layer("jq", "systems", f'"{X86}"'), layer("bun", "systems", f'{linux} "{ARM}"')  # fmt: skip
    narrow = texts[0].replace("each = nixpkgs.lib.genAttrs own", "each = f: nixpkgs.lib.genAttrs own (x: let y = x; in f y)")  # fmt: skip
    assert set(outputs(narrow, *texts[1:])["packages"][ARM]) == {"bun", "go", "jq"}


@pytest.mark.parametrize("lower", ["packages.default", "defaultPackage"])
@pytest.mark.parametrize("higher", ["packages.default", "defaultPackage"])
def test_a_replaced_package_stays_in_a_composed_shell_in_either_spelling(lower, higher):
    first, _, rest = lower.partition(".")
    named = fill("self.FIRST.${system}", FIRST=first) + f".{rest}" * bool(rest)
    base = written(
        UTILS,
        {
            lower: "pkgs.go",
            "devShells.default": fill("pkgs.mkShell { packages = [ PACKAGE ]; }", PACKAGE=named),
        },
    )
    staged = merge(PATH, base, with_shell(shell("devenv", "jq")))
    tools = default_shell(staged, written(UTILS, {higher: "pkgs.bun"}))["tools"]
    assert sorted(tools) == ["go", "jq"]


def test_an_output_that_is_read_through_self_follows_although_a_third_layer_has_it():
    made = "pkgs.mkShell { packages = [ self.packages.${system}.go ]; }"
    narrow = written("genAttrs", {"packages": "{ go = pkgs.go; }", "devShells": fill('{ default = SHELL; }', SHELL=made)})  # fmt: skip
    texts = written("spelled", {"packages": "{ jq = pkgs.jq; }"}), narrow
    merged = outputs(*texts, with_shell(shell("mkShell", "bun")))
    assert merged["devShells"]["aarch64-linux"]["default"]["tools"][-1] == "bun"


@pytest.mark.parametrize(
    ("system", "is_composed"),
    [(f"utils.lib.system.{X86}", False), (f'builtins.head [ "{X86}" ]', True)],
)
def test_a_computed_system_meets_the_same_one_spelled_out(system, is_composed):
    computed = flake(
        fill('let system = SYSTEM; in { packages.${system}.go = "go"; }', SYSTEM=system)
    )
    merged = merge(PATH, computed, flake('{ packages.x86_64-linux.jq = "jq"; }'))
    assert given_by(merged)[0]["packages"] == {X86: {"go": "go", "jq": "jq"}}
    assert ("mergeOutputs" in merged) is is_composed


def test_outputs_under_a_let_can_be_composed():
    lower = with_shell(shell("mkShell", "go")).replace("outputs =", "outputs = let a = 1; in")
    assert default_shell(lower, with_shell(shell("devenv", "bun")))["tools"] == ["go", "bun"]


@pytest.mark.parametrize(
    "tools",
    [
        "[ pkgs.go null ]",
        "[ pkgs.go [ ] ]",
        "[ pkgs.go (if true then null else pkgs.jq) ]",
        "[ pkgs.go ] ++ builtins.head [ [ null ] ]",
    ],
)
def test_tools_that_only_mkshell_takes_stay_out_of_a_devenv_module(tools):
    lower = with_shell(fill("pkgs.mkShell { packages = TOOLS; }", TOOLS=tools))
    found = default_shell(lower, with_shell(shell("devenv", "bun")))["tools"]
    assert [each for each in found if each] == ["go", "bun"]


@pytest.mark.parametrize(("order", "wanted"), [(1, "from a file"), (-1, "go")])
def test_a_variable_may_be_one_that_a_module_of_devenv_sets_too(order, wanted):
    devenv = "devenv.lib.mkShell { inherit inputs pkgs; modules = [ ./language.nix ]; }"
    texts = with_shell(shell("mkShell", "go")), with_shell(devenv)
    assert default_shell(*texts[::order])["variables"] == {"MODE": wanted}


def test_computed_names_of_two_layers_that_may_be_equal_are_refused():
    one, other = (
        written(UTILS, {"packages": fill("{ ${pkgs.TOOL} = 1; }", TOOL=tool)})
        for tool in ("go", "jq")
    )
    assert "computed names" in str(refusal(PATH, one, other))
    assert "computed names" not in warnings_of(PATH, one, one + "# the same\n")


def test_a_placeholder_that_is_replaced_does_not_stay_in_the_shell():
    made = "pkgs.mkShell { packages = [ self.packages.${system}.default ]; }"
    lower = written(UTILS, {"packages.default": 'throw "Name it"', "devShells.default": made})
    higher = written(UTILS, {"packages.default": "pkgs.go"})
    assert default_shell(lower, higher)["tools"] == ["go"]


def test_a_table_follows_a_wrapper_that_another_layer_widens_out_of_sight():
    lower = flake(
        'let each = nixpkgs.lib.genAttrs [ "x86_64-linux" ]; '
        'pkgsFor = nixpkgs.lib.genAttrs [ "x86_64-linux" ] (system: nixpkgs.legacyPackages.${system}); '
        "in { formatter = each (system: pkgsFor.${system}.go); }"
    )
    higher = flake(
        'let each = nixpkgs.lib.genAttrs [ "x86_64-linux" "aarch64-darwin" ]; in '
        "{ packages = builtins.mapAttrs (_: x: { inherit x; }) (each (system: system)); }"
    )
    assert set(outputs(lower, higher)["formatter"].values()) == {"go"}


def test_checks_of_one_name_both_stay_between_composed_sides():
    texts = (written(style, {"checks": fill('{ hooks = pkgs.TOOL; }', TOOL=tool)}) for style, tool in [("fold", "go"), (UTILS, "jq")])  # fmt: skip
    assert outputs(*texts)["checks"][X86] == {"hooks": "jq", "hooks-base": "go"}


@pytest.mark.parametrize("layout", ["sorted", "keep"])
@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize("name", ["default", "ci"])
def test_a_shell_joins_an_opaque_set_of_shells_in_a_few_lines(layout, order, name):
    opaque = fill("builtins.head [ { default = SHELL; } ]", SHELL=shell("mkShell", "go"))
    sets = opaque, fill("{ NAME = SHELL; }", NAME=name, SHELL=shell("mkShell", "bun"))
    texts = order([written(UTILS, {"devShells": each}) for each in sets])
    merged = merge(PATH, *texts, config={"layout": layout})
    shells = given_by(merged)[0]["devShells"][X86]
    wanted = {"default": {"go", "bun"}} if name == "default" else {"default": {"go"}, "ci": {"bun"}}
    assert {key: set(each["tools"]) for key, each in shells.items()} == wanted
    assert "mergeShells" not in merged


def importing(names, wrapper=UTILS):
    return written(
        wrapper, {"devShells": fill("import ./nix/shells.nix { inherit NAMES; }", NAMES=names)}
    )


@pytest.mark.parametrize(("between", "imports"), [("mkShell", 1), ("file", 2)])
def test_each_import_of_a_merged_file_gets_all_arguments(between, imports):
    first, second, third = importing("pkgs"), with_shell(shell(between, "go")), importing("system")
    for merged in merge(PATH, first, second, third), merge(PATH, merge(PATH, first, second), third):
        assert flat(merged).count("shells.nix { inherit pkgs system; }") == imports
        assert merged.count("shells.nix") == imports


def test_an_argument_that_another_sides_import_cannot_reach_is_refused():
    error = refusal(PATH, importing("pkgs"), importing("system", "opaque"))
    assert error.code == "conflict" and "`system` cannot be reached" in str(error)
