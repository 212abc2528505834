"""The rules for values."""

import pytest

from tests.support.merging import flat, merge, merged_value, refusal, warnings_of
from tests.support.placeholders import fill

FMT, ENV, SHELLS, HOOKS = "nix/fmt.nix", "nix/env.nix", "nix/shells.nix", "nix/pre-commit.nix"


@pytest.mark.parametrize(
    ("name", "values", "result"),
    [
        ("enable", ["true", "false"], True),
        ("enable", ["false", "false"], False),
        ("enable", ["true", "1 == 2"], True),
        ("enable", ["1 == 1", "false"], False),
        ("excludes", ['[ "b" "C" ]', "[ ''b'' \"a\" ]"], ["a", "b", "C"]),
        ("imports", ["[ 3 1 ]", "[ 2 3 ]"], [3, 1, 2]),
        ("args", ['[ "-z" ]', '[ "-b" "-a" "-b" ]'], ["-b", "-a", "-b"]),
        ("on", ['[ "x86_64-linux" ]', '[ "aarch64-linux" ]'], ["aarch64-linux", "x86_64-linux"]),
        ("x", ["{ a = 1; }", "2", "{ b = 3; }"], {"b": 3}),
        ("x", ["{ a.b = 1; }", "{ a.c = 2; }"], {"a": {"b": 1, "c": 2}}),
        ("x", ['toString { outPath = "a"; }', 'toString { outPath = "b"; }'], "b"),
    ],
)
def test_each_field_has_its_rule(name, values, result):
    assert merged_value(FMT, *(f"{name} = {value};" for value in values)) == {name: result}


def test_computed_lists_come_first_and_stay_whole():
    merged = merge(
        ENV, "dev = [ b ] ++ extra;", "dev = (if c then [ z ] else [ ]) ++ [ a ] ++ extra;"
    )
    assert flat(merged) == "{ dev = extra ++ (if c then [ z ] else [ ]) ++ [ a b ]; }"


def test_items_are_equal_once_their_names_are_resolved():
    lower = "{ pkgs }: with pkgs; { dev = [ jq (wrap git) ]; }"
    higher = (
        "{ pkgs }@all: let tool = pkgs.jq; in { dev = [ (pkgs.wrap pkgs.git) tool all.pkgs.jq ]; }"
    )
    assert merged_value(ENV, lower, higher) == {"dev": ["pkgs.jq", "pkgs.wrap(pkgs.git)"]}


def test_a_with_around_a_chain_is_not_repeated_inside_it():
    merged = merge(ENV, "dev = with p; [ a ];", "dev = with p; [ b ] ++ c;")
    assert merged.count("with p;") == 1


@pytest.mark.parametrize(
    ("hooks", "result"),
    [
        (['"a"', '"b"', '"a"'], "a\nb"),
        (['"ab"', '"a"'], "ab\na"),
        (['"a"', '"a\\nb"'], "a\nb"),
        (['""', "shellHook", 'shellHook + "\\nb"'], "hook\nb"),
        (['"a\\n${shellHook}"', '"${shellHook}\\nb"'], "a\nhook\nb"),
        (["shellHook", '"if a; then\\n  ${shellHook}\\nfi"'], "hook\nif a; then\n  hook\nfi"),
        (['"if a; then\\n  ${shellHook}\\nfi"', "shellHook"], "if a; then\n  hook\nfi\nhook"),
        (['"exec zsh\\n# why"', '"a"'], "a\nexec zsh\n# why"),
        (['"exec zsh \\\\\\n  -l"', '"a"'], "a\nexec zsh \\\n  -l"),
        (['"# why \\\\\\nexec zsh"', '"a"'], "a\n# why \\\nexec zsh"),
        (['"b \\\\\\n&& exec zsh"', '"exec fish"'], "b \nexec fish"),
        (['"b || exec zsh"', '"a"'], "a\nb || exec zsh"),
        (['"if b; then exec zsh; fi # why"', '"a"'], "a\nif b; then exec zsh; fi # why"),
        (['"b\\nexec zsh \\\\\\n  -l\\n# why"', '"exec fish"'], "b\nexec fish"),
        (["''\n  a $\n''", "''\n  ''${b} '''c'''\n''"], "a $\n\n${b} ''c''\n"),
        (["''\n  a\n''", '"$" + shellHook'], "a\n\n$hook"),
        (["''\n  a\n''", "\"'\\${b}'\""], "a\n\n'${b}'"),
    ],
)
def test_shell_hooks_run_lowest_first_and_once(hooks, result):
    texts = (
        fill("{ pkgs, shellHook }: { a = pkgs.mkShell { shellHook = HOOK; }; }", HOOK=hook)
        for hook in hooks
    )
    assert merged_value(SHELLS, *texts)["a"]["shellHook"] == result


@pytest.mark.parametrize(
    ("builders", "chosen"),
    [
        (["mkShell", "mkShellNoCC"], "mkShell"),
        (["mkShellNoCC", "mkShell"], "mkShell"),
        (["mkShell.override { a = 1; }", "mkShellNoCC"], "mkShell.override { a = 1; }"),
        (["mkShell.override { a = 1; }", "mkShell"], "mkShell"),
    ],
)
def test_a_compiler_is_never_lost(builders, chosen):
    texts = (
        fill("a = p.BUILDER { nNUMBER = 1; };", BUILDER=builder, NUMBER=number)
        for number, builder in enumerate(builders)
    )
    assert flat(merge(SHELLS, *texts)) == fill(
        "{ a = p.BUILDER { n0 = 1; n1 = 1; }; }", BUILDER=chosen
    )


def test_bare_fields_join_a_shell():
    merged = merged_value(SHELLS, "{ pkgs }: { a = pkgs.mkShellNoCC { x = 1; }; }", "a.y = 2;")
    assert merged == {"a": {"x": 1, "y": 2}}


def test_a_computed_collection_keeps_its_precedence_and_gets_a_note():
    made = 'builtins.listToAttrs [ { name = "a"; value = 0; } { name = "b"; value = 0; } ]'
    texts = (
        fill("hooks.h = { a = 1; } // COMPUTED // { b.x = 1; };", COMPUTED=made),
        "hooks.h = { b.y = 2; c = 3; };",
    )
    assert merged_value(HOOKS, *texts)["hooks"]["h"] == {"a": 0, "b": {"x": 1, "y": 2}, "c": 3}
    assert "`hooks.h` is partly computed in base" in warnings_of(HOOKS, *texts)


def test_a_set_that_a_computed_value_replaces_gets_a_warning():
    assert "`a` of base" in warnings_of(HOOKS, "a.name = 1;", "a = make 1;")


def test_a_computed_hook_keeps_its_fields_and_the_higher_layer_wins_a_shared_one():
    made = "let make = x: { name = x; entry = x; }; in { hooks.a = make 2; }"
    merged = merged_value(HOOKS, "hooks.a = { name = 1; files = 1; };", made, "hooks.a.entry = 3;")
    assert merged["hooks"]["a"] == {"files": 1, "name": 2, "entry": 3}


def test_what_follows_the_call_stays():
    lower = "{ pre-commit-lib }: (pre-commit-lib.run { hooks.a = 1; }) // { extra = 2; }"
    assert merged_value(HOOKS, lower, "hooks.b = 3;") == {"hooks": {"a": 1, "b": 3}, "extra": 2}


def test_settings_are_found_through_the_helper_that_holds_their_call():
    lower = """{ treefmt-nix }:
      let done = treefmt-nix.lib.evalModule null { a = 1; };
      in { one = done.config.build.wrapper; two = done.config.build.wrapper.b; }"""
    assert merged_value(FMT, lower, "b = 2;") == {"one": {"a": 1, "b": 2}, "two": 2}


def test_arguments_are_united():
    merged = merge(ENV, "all@{ b ? 1, c, ... }: { }", "{ a, b ? 2, c ? 3 }: { }")
    assert flat(merged) == "all@{ a, b ? 2, c ? 3, ... }: { }"


@pytest.mark.parametrize(
    ("path", "texts"),
    [
        (ENV, ["[ 1 ]", "{ a = [ ]; }"]),
        (ENV, ["a: b: { }", "a: { }"]),
        (FMT, ["{ x = (t.evalModule p { a = 1; }).config; }", "b = 2;"]),
        (HOOKS, ["{ c }: if c then l.run { } else { }", "{ l }: l.run { a = 1; }"]),
    ],
)
def test_files_that_cannot_be_combined_are_refused_with_both_sides(path, texts):
    error = refusal(path, *texts)
    assert (error.code, [each.template for each in error.sources]) == ("conflict", ["base", "web"])
    highest = merge(path, *texts, config={"conflicts": "highest"})
    assert "1" in highest if "a = 1" in texts[1] else "1" not in highest
