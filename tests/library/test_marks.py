"""Priorities, order and conditions."""

import pytest

from tests.support.merging import flat, merge, merged_value, refusal
from tests.support.placeholders import fill

FMT, ENV, SHELLS = "nix/fmt.nix", "nix/env.nix", "nix/shells.nix"


@pytest.mark.parametrize(
    ("lower", "higher", "result"),
    [
        ("a = lib.mkForce 1;", "a = 2;", "a = lib.mkForce 1;"),
        ("a = 1;", "a = pkgs.lib.mkDefault 2;", "a = 1;"),
        ("a = mkDefault 1;", "a = mkOptionDefault 2;", "a = mkDefault 1;"),
        ("a = lib.mkOverride 7 1;", "a = lib.mkForce 2;", "a = lib.mkOverride 7 1;"),
        ("a = with lib; mkForce 1;", "a = 2;", "a = with lib; mkForce 1;"),
        ("a = 1; # merge: priority -5", "a = lib.mkForce 2;", "# merge: priority -5 a = 1;"),
        ("/* merge: force */ a = 1;", "a = 2;", "# merge: force a = 1;"),
        ("enable = true;", "enable = mkForce false;", "enable = mkForce false;"),
        ("stages = mkForce [ 2 ];", "stages = mkForce [ 1 ];", "stages = mkForce [ 1 2 ];"),
        ("# merge: force\na = { b = 1; };", "a.c = 2;", "# merge: force a = { b = 1; };"),
        ("# merge: force\na.b = 1;", "a.c = 2;", "a = { # merge: force b = 1; c = 2; };"),
        ("a = { b = 1; }; # merge: rec force", "a = { b = 2; c = 3; };", "a = { # merge: force b = 1; c = 3; };"),
        ("a.b = 1;", "a = { b = 2; c = 3; }; # merge: rec default", "a = { b = 1; # merge: default c = 3; };"),
        ("a = 1;", "a = l.mkIf c 2;", "a = l.mkMerge [ (l.mkOverride 101 1) (l.mkIf c 2) ];"),
        ("a = 1;", 'a = l.mkAssert c "m" 2;', 'a = l.mkMerge [ (l.mkOverride 101 1) (l.mkAssert c "m" 2) ];'),
        ("a = l.mkIf c 1;", "a = 2;", "a = 2;"),
        ("a = 1;", "a = l.mkIf c 1;", "a = l.mkMerge [ 1 (l.mkIf c 1) ];"),
        ("a = 1;", "a = l.mkIf c (l.mkForce 2);", "a = l.mkMerge [ 1 (l.mkIf c (l.mkForce 2)) ];"),
        ("a = l.mkForce 1;", "a = l.mkIf c 2;", "a = l.mkForce 1;"),
        ("a = l.mkIf c { x = 1; };", "a = l.mkIf c { y = 2; };", "a = l.mkIf c { x = 1; y = 2; };"),
        ("a = l.mkMerge [ { x = 1; } { y = 2; } ];", "a.z = 3;", "a = { x = 1; y = 2; z = 3; };"),
        ("a = l.mkMerge [ [ 1 ] [ 2 ] ];", "", "a = [ 1 2 ];"),
        ("args = l.mkMerge [ [ 1 ] [ 2 ] ];", "", "args = l.mkMerge [ [ 1 ] [ 2 ] ];"),
        ("stages = [ 1 ];", "stages = l.mkBefore [ 2 ];", "stages = l.mkMerge [ [ 1 ] (l.mkBefore [ 2 ]) ];"),
    ],
)  # fmt: skip
def test_where_a_module_system_reads_the_file(lower, higher, result):
    assert flat(merge(FMT, lower, higher)) == fill("{ RESULT }", RESULT=result)


@pytest.mark.parametrize(
    ("lower", "higher", "result"),
    [
        ("a = lib.mkForce [ x ];", "a = [ y ];", "# merge: force a = [ x ];"),
        ("a = with p; [ # merge: force\n x ];", "a = [ y ];", "# merge: force a = with p; [ x ];"),
        ("a = { # merge: force\n b = [ ]; };", "a.c = [ y ];", "# merge: force a = { b = [ ]; };"),
        ("a = lib.mkOverride 7 [ x ];", "a = [ y ];", "# merge: priority 7 a = [ x ];"),
        ("a = lib.mkAfter [ x ];", "a = [ y ];", "a = [ y # merge: after x ];"),
        ("a = lib.mkOrder 9 [ y ];", "a = [ x ]; # merge: order 9", "# merge: order 9 a = [ x y ];"),
        ("a = lib.mkAfter more;", "a = [ x ];", "a = [ x ] # merge: after ++ more;"),
        ("a = [ x\n z # merge: before\n];", "a = [ y z ];", "a = [ # merge: before z x y ];"),
        ("a = lib.mkMerge [ [ y ] [ x ] ];", "a = [ z ];", "a = [ x y z ];"),
        ("a = lib.mkIf c [ y ];", "a = lib.mkIf c [ x ];", "a = lib.mkIf c [ x y ];"),
    ],
)  # fmt: skip
def test_where_none_does(lower, higher, result):
    assert flat(merge(ENV, lower, higher)) == fill("{ RESULT }", RESULT=result)


def test_an_order_on_an_item_holds_in_a_later_stage():
    first = merge(ENV, "a = [ 1 ]; # merge: after", "a = [ 3 ];")
    assert merged_value(ENV, first, "a = [ 2 ];") == {"a": [2, 3, 1]}


def test_order_sorts_the_parts_of_a_string():
    hooks = ('"b"; # merge: after\n', '"a";', 'lib.mkBefore "c";')
    texts = (
        fill("{ pkgs }: { s = pkgs.mkShell { shellHook = HOOK }; }", HOOK=hook) for hook in hooks
    )
    assert merged_value(SHELLS, *texts)["s"]["shellHook"] == "c\na\nb"


def test_a_condition_that_no_module_system_would_read_is_a_conflict():
    assert refusal(ENV, "a = lib.mkIf c [ x ];", "a = [ y ];").code == "conflict"


def test_a_layers_own_function_is_no_mark():
    assert merged_value(ENV, "let mkForce = x: x; in { a = mkForce [ 1 ]; }", "a = [ 2 ];") == {
        "a": [1, 2]
    }


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("merge: forse", "force"),
        ("merge: rec defualt", "rec default"),
        ("merge: priority high", "priority N"),
        ("merge: force, befor", "before"),
        ("mrege: force", "force"),
        ("Merge: after", "after"),
    ],
)
def test_a_misspelt_mark_is_refused_with_the_nearest_spelling(written, meant):
    error = refusal(ENV, fill("{\n  # COMMENT\n  a = [ ];\n}", COMMENT=written))
    assert (error.code, error.sources[0].line, error.sources[0].column) == ("syntax", 2, 3)
    assert f"Did you mean `# merge: {meant}`?" in str(error)


@pytest.mark.parametrize("text", ["{ a = X; }", "let s = { a = X; }; in { }"])
def test_a_mark_after_the_bracket_of_an_unmerged_call_does_not_multiply(text):
    assert merge(FMT, text.replace("X", "f { # merge: force\n }")).count("merge: force") == 2


@pytest.mark.parametrize("layout", ["sorted", "keep"])
@pytest.mark.parametrize("marked_is_lower", [True, False])
def test_a_mark_after_a_bracket_orders_its_value_and_does_not_mark_the_joined_one(
    layout, marked_is_lower
):
    hooks = ['toString [ # merge: after\n "b" ]', '"a"'][:: 1 if marked_is_lower else -1]
    texts = [
        fill("{ pkgs }: { s = pkgs.mkShell { shellHook = HOOK; }; }", HOOK=hook) for hook in hooks
    ]
    config = {"layout": layout}
    assert merged_value(SHELLS, *texts, config=config)["s"]["shellHook"].split() == ["a", "b"]
    assert "merge:" not in merge(SHELLS, *texts, config=config)


@pytest.mark.parametrize("layout", ["sorted", "keep"])
@pytest.mark.parametrize("marked_is_lower", [True, False])
@pytest.mark.parametrize(
    ("marked", "other"),
    [
        (" = import ./s.nix { # merge: after\n a = 1; }", ".default = p.mkShell { b = 1; }"),
        (".default = import ./s.nix { # merge: before\n a = 1; }", ".default = p.mkShell { b = 1; }"),
        (".default = p.mkShell { # merge: after\n a = 1; }", ".default = import ./s.nix { }"),
    ],
)  # fmt: skip
def test_a_mark_after_a_bracket_does_not_move_into_a_new_binding(
    marked, other, marked_is_lower, layout
):
    texts = [
        fill(
            "{ outputs = { nixpkgs, ... }: let p = nixpkgs.legacyPackages.x86_64-linux; in {\n"
            "SHELLS;\n}; }",
            SHELLS=f"devShells.x86_64-linux{shells}",
        )
        for shells in (marked, other)[:: 1 if marked_is_lower else -1]
    ]
    merged = flat(merge("flake.nix", *texts, config={"layout": layout}))
    assert "{ a = 1; }" in merged
    assert "let # merge:" not in merged


def test_a_priority_on_an_item_is_refused():
    error = refusal(ENV, "a = [\n  x # merge: force\n];")
    assert (error.code, error.sources[0].line) == ("syntax", 2)


def test_other_comments_with_a_colon_are_no_marks():
    assert "# note: force" in merge(ENV, "# note: force\na = [ ];")


def test_a_mark_that_is_written_twice_moves_to_its_items_once():
    lower = "{\n  # merge: before\n  a = [ # merge: before\n    1\n  ];\n}"
    merged = merge(ENV, lower, "a = [ 2 ];", config={"layout": "keep"})
    assert flat(merged) == "{ a = [ # merge: before 1 2 ]; }"


def test_a_mark_after_the_files_first_brace_stays_on_its_entry_when_the_set_gets_a_name():
    lower = "{ # merge: after\n  a = [ 1 ];\n}"
    higher = "{ pkgs }: let held = { b = [ 2 ]; }; in held"
    config = {"layout": "keep", "mergers": {"*": "deep"}}
    kept = merge("a.nix", lower, higher, config=config)
    merged = merged_value("a.nix", kept, "{ a = [ 3 ]; }", config=config)
    assert merged == {"a": [3, 1], "b": [2]}
