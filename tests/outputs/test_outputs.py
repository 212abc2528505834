"""A merged flake gives all that its layers give, however they are written."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from resolvers import explain, resolve
from tests.support.flakes import (
    ARM,
    KNOWN,
    OPAQUE,
    PATH,
    SHELLS,
    UTILS,
    X86,
    default_shell,
    facts,
    flake,
    given_by,
    outputs,
    parts,
    random_flake,
    shell,
    with_shell,
    written,
)
from tests.support.merging import layers, merge, warnings_of
from tests.support.placeholders import fill


@settings(max_examples=120)
@given(random=st.randoms(use_true_random=True))
def test_nothing_is_lost_at_once_or_in_stages(random):
    texts = [random_flake(random, number) for number in range(random.randint(2, 3))]
    at_once = merge(PATH, *texts)
    stages = resolve(PATH, layers(*texts[:-1])), texts[-1]
    staged = merge(PATH, *stages)
    *own, one, other = map(facts, given_by(*texts, at_once, staged))
    # On a system that a higher layer gains by the merge, its value wins too.
    due = {key: value for each in own for key, value in each.items() if X86 in key or value is True}
    for merged, text in ((one, at_once), (other, staged)):
        assert {key: merged.get(key) for key in due} == due, text
        assert all(text.count(f" {name} =\n") <= 1 for name in ("mergeShells", "mergeOutputs")), (
            text
        )


@pytest.mark.parametrize("lower", KNOWN)
def test_known_styles_blend_with_each_other(lower):
    base = with_shell(shell("mkShell", "go"), lower)
    merged = [merge(PATH, base, with_shell(shell("mkShellNoCC", "bun"), x)) for x in KNOWN]
    assert not [text for text in merged if "merge" in text]
    wanted = {"tools": ["go", "bun"], "script": ["run go", "run bun"], "variables": {"MODE": "bun"}, "stdenv": "gcc"}  # fmt: skip
    assert [each["devShells"][X86]["default"] for each in given_by(*merged)] == [wanted] * len(
        KNOWN
    )


@pytest.mark.parametrize("wrapper", [each for each in OPAQUE if "parts" not in each])
def test_an_opaque_style_is_composed_and_keeps_its_systems(wrapper):
    merged = merge(
        PATH, with_shell(shell("mkShell", "go"), wrapper), with_shell(shell("mkShell", "bun"))
    )
    shells = given_by(merged)[0]["devShells"]
    assert shells[X86]["default"]["tools"] == ["go", "bun"]
    assert shells["aarch64-linux"]["default"]["tools"] == ["bun"]
    assert "mergeOverlays" not in merged


def test_any_two_kinds_of_shell_add_up():
    pairs = list(product(SHELLS, SHELLS))
    merged = [
        merge(PATH, with_shell(shell(a, "go")), with_shell(shell(b, "bun"))) for a, b in pairs
    ]
    for pair, each in zip(pairs, given_by(*merged), strict=True):
        made = each["devShells"][X86]["default"]
        stdenv = "clang" if "clang" in pair else "none" if set(pair) == {"mkShellNoCC"} else "gcc"
        assert set(made["tools"]) - {"cargo"} == {"go", "bun"}, pair
        assert (made["script"], made["variables"]) == (["run go", "run bun"], {"MODE": "bun"}), pair
        assert made["stdenv"] == stdenv, pair


def test_numtides_shell_blends_with_its_like_and_is_extended_by_any_other():
    def numtide(tool):
        return with_shell(
            fill(
                'pkgs.devshell.mkShell { packages = [ pkgs.TOOL ]; env = [ { name = "TOOL"; value = "1"; } ]; }',
                TOOL=tool,
            )
        )

    made = default_shell(numtide("go"), numtide("jq"), with_shell(shell("mkShell", "bun")))
    assert made["script"] == ["use go", "use jq", "export go=1", "export jq=1", "run bun"]


@pytest.mark.parametrize("wrapper", [UTILS, "passes a set", "spelled", "fold", "loop"])
@pytest.mark.parametrize("other", [UTILS, "flake-parts"])
def test_the_old_name_of_a_shell_is_the_default(wrapper, other):
    old = written(
        wrapper,
        {"devShell": shell("mkShell", "go"), "checks": "{ old = self.devShell.x86_64-linux; }"},
    )
    merged = outputs(old, with_shell(shell("mkShell", "bun"), other))
    assert merged["devShells"][X86]["default"]["tools"] == ["go", "bun"]
    assert "go" in merged["checks"][X86]["old"]["tools"]


def test_two_old_shells_meet_although_one_layer_has_other_named_shells():
    lower = written(UTILS, {"devShell": shell("mkShell", "go")})
    higher = written(UTILS, {"devShell": shell("mkShell", "bun"), "devShells": "{ ci = pkgs.mkShell { }; }"})  # fmt: skip
    given = outputs(lower, higher)
    assert given["devShell"][X86]["tools"] == ["go", "bun"]
    assert given["devShells"][X86]["default"] == given["devShell"][X86]


def test_the_other_old_names_point_to_the_merged_default():
    old = written(
        UTILS,
        {"defaultPackage": "pkgs.go"},
        {"overlay": "f: p: { a = 1; }", "nixosModule": "{ a = 1; }"},
    )
    new = written(
        UTILS,
        {"packages.default": "pkgs.bun"},
        {"overlays.default": "f: p: { b = 2; }", "nixosModules.default": "{ b = 2; }"},
    )
    merged = outputs(old, new)
    assert merged["defaultPackage"][X86] == merged["packages"][X86]["default"] == "bun"
    assert merged["overlay"] == merged["overlays"]["default"] == {"a": 1, "b": 2}
    assert merged["nixosModule"] == merged["nixosModules"]["default"] == [{"a": 1}, {"b": 2}]


def test_flake_parts_gets_only_what_it_accepts():
    guest = written(
        UTILS, {"image": "pkgs.go", "packages.cli": "pkgs.jq"}, {"overlays.a": "f: p: { a = 1; }"}
    )
    merged = outputs(guest, parts(per_system="packages.site = pkgs.hugo;"))
    assert (merged["image"][X86], merged["overlays"]) == ("go", {"a": {"a": 1}})
    assert merged["packages"][X86] == {"cli": "jq", "site": "hugo"}


def test_an_output_that_a_module_defines_too_gets_a_priority():
    host = parts("imports = [ treefmt.flakeModule ];", "treefmt.a = 1;")
    assert outputs(host, written(UTILS, {"checks.treefmt": "2"}))["checks"][X86] == {"treefmt": 2}


def test_two_flake_parts_flakes_become_one_whatever_lies_between():
    def host(name):
        return parts(
            "imports = [ treefmt.flakeModule ./own.nix ];",
            f"treefmt.{name} = top.{name};",
            f"specialArgs.{name} = 1;",
        )

    merged = merge(PATH, host("a"), with_shell(shell("mkShell", "go"), "fold"), host("b"))
    assert merged.count("mkFlake") == 1
    assert given_by(merged)[0]["checks"][X86]["treefmt"] == {"a": 1, "b": 1}


@pytest.mark.parametrize("other", [UTILS, "flake-parts"])
def test_a_modules_shell_meets_a_plain_one(other):
    host = parts(
        "imports = [ devenv.flakeModule ];", "devenv.shells.default.packages = [ pkgs.go ];"
    )
    texts = host, with_shell(shell("mkShell", "bun"), other)
    assert default_shell(*texts)["tools"] == ["go", "bun"]
    assert "default-devenv" not in merge(PATH, *texts)


def test_shells_from_a_file_meet_a_default():
    imported = written(UTILS, {"devShells": "import ./nix/shells.nix { }"})
    assert default_shell(imported, with_shell(shell("mkShell", "bun")))["tools"] == [
        "from a file",
        "bun",
    ]


def test_a_computed_output_meets_a_written_one():
    lower = flake("{ packages.x86_64-linux.cli = 1; checks = self.packages; }")
    assert outputs(lower, written("genAttrs", {"checks": "{ lint = 2; }"}))["checks"][X86] == {
        "cli": 1,
        "lint": 2,
    }


@pytest.mark.parametrize(
    ("pkgs", "tool", "wanted"),
    [
        ('import nixpkgs { inherit system; crossSystem = "arm"; }', "gcc", ["cross gcc", "gcc"]),
        ("import edge { inherit system; config.allowUnfree = true; }", "unfree", ["unfree", "gcc"]),
        ('nixpkgs.legacyPackages.${system}.extend (_: _: { own = "own"; })', "own", ["own", "gcc"]),
        ("import nixpkgs { localSystem = system; }", "go", ["go", "gcc"]),
    ],
)
@pytest.mark.parametrize("wrapper", [UTILS, "passes a set"])
def test_each_layers_tools_come_from_a_package_set_that_has_them(wrapper, pkgs, tool, wanted):
    lower = with_shell(shell("mkShell", tool), wrapper, pkgs=pkgs)
    higher = with_shell(shell("mkShell", "gcc"), wrapper, pkgs="import nixpkgs { inherit system; }")
    assert default_shell(lower, higher)["tools"] == wanted


def test_a_table_for_each_system_follows_its_layer_to_new_ones():
    riscv = flake('utils.lib.eachSystem [ "riscv64-linux" ] (s: { devShells.ci = 1; })')
    texts = with_shell(shell("mkShell", "go"), "table"), riscv
    assert default_shell(*texts, system="riscv64-linux")["tools"] == ["go"]
    assert "unites the layers' systems" in warnings_of(PATH, *texts)


def test_a_layer_that_spells_out_its_systems_in_a_table_stays_on_them():
    fixed = flake(
        'let hashes.x86_64-linux = "x"; in utils.lib.eachSystem [ "x86_64-linux" ] (s: { packages.a = hashes.${s}; })'
    )
    packages = outputs(fixed, written(UTILS, {"packages.b": "1"}))["packages"]
    assert (packages[X86], packages[ARM]) == ({"a": "x", "b": 1}, {"b": 1})


@pytest.mark.parametrize(
    ("higher", "wanted", "is_composed"),
    [
        ("self: super: { b = self.a; }", {"a": "go!", "b": "go!"}, False),
        ('_: prev: { a = prev.a + "?"; }', {"a": "go!?"}, True),
        ('_: prev: with prev; { b = a + "?"; }', {"a": "go!", "b": "go!?"}, True),
    ],
)
def test_overlays_apply_in_order(higher, wanted, is_composed):
    lower = 'final: prev: { a = prev.go + "!"; }'
    merged = merge(
        PATH,
        *(
            flake(fill("{ overlays.default = OVERLAY; }", OVERLAY=overlay))
            for overlay in (lower, higher)
        ),
    )
    assert ("mergeOverlays" in merged, "final: prev:" in merged) == (is_composed, True)
    assert given_by(merged)[0]["overlays"]["default"] == wanted


def test_a_systems_modules_add_up():
    texts = (
        flake(
            fill(
                "{ nixosConfigurations.a = nixpkgs.lib.nixosSystem { modules = [ NUMBER ]; }; }",
                NUMBER=number,
            )
        )
        for number in (2, 1)
    )
    assert outputs(*texts)["nixosConfigurations"]["a"]["modules"] == [2, 1]


@pytest.mark.parametrize("wrapper", [UTILS, "spelled", "fold", "loop"])
@pytest.mark.parametrize("other", [UTILS, "genAttrs"])
def test_a_lost_package_is_said(wrapper, other):
    texts = [
        written(style, {"packages": fill("{ default = pkgs.PACKAGE; }", PACKAGE=package)})
        for style, package in ((wrapper, "go"), (other, "bun"))
    ]
    assert "default` of base (layer 0) is replaced whole by that of web" in warnings_of(
        PATH, *texts
    )


@pytest.mark.parametrize(
    ("wrapper", "package"),
    [(UTILS, "self.packages.${system}.default"), ("eachSystem", "packages.default"), ("flake-parts", "self'.packages.default")],
)  # fmt: skip
def test_a_shell_keeps_the_tools_of_a_package_that_is_replaced(wrapper, package):
    made = fill("pkgs.mkShell { inputsFrom = [ PACKAGE ]; }", PACKAGE=package)
    own = "pkgs.stdenv.mkDerivation { nativeBuildInputs = [ pkgs.go ]; }"
    lower = written(wrapper, {"packages.default": own, "devShells.default": made})
    lower = lower.replace("{ pkgs, system", "{ self', pkgs, system")
    higher, equal = (written(UTILS, {"packages.default": x}) for x in ("pkgs.bun", own))
    merged = outputs(lower, higher)
    assert merged["devShells"][X86]["default"]["tools"] == ["go"]
    assert set(merged["packages"][X86]) == {"default", "default-base"}
    if wrapper != "flake-parts":  # whose `pkgs` may be any package set
        assert merge(PATH, lower, equal).count("pkgs.go") == 1


@pytest.mark.parametrize("wrapper", [UTILS, "passes pkgs"])
@pytest.mark.parametrize("is_spelled", [False, True])
def test_code_that_reads_an_output_of_fewer_systems_still_works(wrapper, is_spelled):
    narrow = flake(
        'let only = nixpkgs.lib.genAttrs [ "x86_64-linux" ]; in { '
        + (f'packages.{X86}.go = "go"; ' if is_spelled else 'packages = only (_: { go = "go"; }); ')
        + "devShells = only (system: { default = nixpkgs.legacyPackages.${system}.mkShell "
        "{ packages = [ self.packages.${system}.go ]; }; }); }"
    )
    shells = outputs(narrow, with_shell(shell("mkShell", "bun"), wrapper))["devShells"]
    assert [shells[x]["default"]["tools"] for x in (X86, ARM)] == [
        ["go", "bun"],
        ["bun"] if is_spelled else ["go", "bun"],
    ]


def test_a_priority_holds_between_composed_outputs():
    lower = flake("{ packages.x86_64-linux = {\n# merge: force\ndefault = 1; }; }")
    assert outputs(lower, written(UTILS, {"packages.default": "2"}))["packages"][X86] == {
        "default": 1
    }


@pytest.mark.parametrize("kind", SHELLS)
def test_a_later_stage_adds_to_what_an_earlier_one_has_joined(kind):
    first = merge(PATH, with_shell(shell(kind, "go")), with_shell(shell("clang", "bun")))
    made = default_shell(first, with_shell(shell("mkShell", "jq")))
    assert (set(made["tools"]) - {"cargo"}, made["stdenv"]) == ({"go", "bun", "jq"}, "clang")


def test_a_shell_with_attributes_added_to_it_is_still_a_shell():
    lower = with_shell(shell("mkShell", "go") + " // { note = 1; }")
    assert default_shell(lower, with_shell(shell("mkShell", "bun")))["tools"] == ["go", "bun"]


def test_explain_shows_a_composed_value_with_each_side():
    sides = shell("file", "go"), shell("mkShell", "bun")
    decisions = explain(PATH, layers(*map(with_shell, sides))).decisions
    (composed,) = (each for each in decisions if each.rule == "composed")
    assert composed.attribute == "outputs.devShells.default"
    assert [(x.template, x.value, x.outcome) for x in composed.definitions] == [
        ("base", sides[0], "merged"),
        ("web", sides[1], "merged"),
    ]


@pytest.mark.parametrize("layout", ["sorted", "keep"])
def test_an_output_of_a_rec_set_may_read_one_that_is_inherited(layout):
    own = f"inherit lib; again = lib; checks.{X86} = packages.{X86}; packages.{X86}.a = 1;"
    other = written("genAttrs", {"checks": "{ b = 2; }"})
    merged = merge(
        PATH,
        flake(fill("let lib = 3; in rec { OUTPUTS }", OUTPUTS=own)),
        other,
        config={"layout": layout},
    )
    (result,) = given_by(merged)
    assert (result["again"], result["checks"][X86]) == (3, {"a": 1, "b": 2})


def test_the_option_flake_may_be_a_function():
    as_a_function = parts("flake = { lib, ... }: { systems = lib.systems.flakeExposed; };")
    merged = outputs(as_a_function, parts("flake.answer = 42;"))
    assert (X86 in merged["systems"], merged["answer"]) == (True, 42)


@pytest.mark.parametrize("parameter", ["_", "pkgs"])
def test_an_old_name_keeps_working_where_its_callback_ignores_its_argument(parameter):
    text = """let each = f: nixpkgs.lib.genAttrs [ "x86_64-linux" ] (s: f nixpkgs.legacyPackages.${s});
      in { defaultPackage = each (PARAMETER: "own"); }"""
    old = flake(fill(text, PARAMETER=parameter))
    merged = outputs(old, written(UTILS, {"packages.default": "pkgs.bun"}))
    assert merged["defaultPackage"][X86] == merged["packages"][X86]["default"] == "bun"
