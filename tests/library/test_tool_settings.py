"""One layer's settings for treefmt or git hooks take nothing from another's."""

import pytest

from resolvers import resolve
from tests.support.merging import flat, layers, merge, merged_value, refusal
from tests.support.nix import value_of

FMT, HOOKS = "nix/fmt.nix", "nix/pre-commit.nix"


def run(settings, arguments="{ pkgs, hooks }"):
    return arguments + ": hooks.run { src = ./.; " + settings + " }"


def treefmt(settings):
    return "{ pkgs, treefmt }: treefmt.lib.evalModule pkgs { " + settings + " }"


def test_default_stages_move_no_hook_of_another_layer():
    texts = "hooks.a.enable = true;", 'default_stages = [ "manual" ]; hooks.b.enable = true;'
    assert merged_value(HOOKS, *texts) == {
        "default_stages": ["manual"],
        "hooks": {"a": {"enable": True, "stages": ["pre-commit"]}, "b": {"enable": True}},
    }


@pytest.mark.parametrize(
    ("path", "entry", "option", "wanted"),
    [
        (HOOKS, "hooks.typos", "stages", ["pre-commit", "x"]),
        (HOOKS, "hooks.convco", "stages", ["commit-msg", "x"]),
        (HOOKS, "hooks.bats", "types_or", ["bash", "bats", "x"]),
        (FMT, "programs.golines", "excludes", ["vendor/*", "x"]),
    ],
)
def test_a_list_adds_to_the_default_that_another_layer_relies_on(path, entry, option, wanted):
    holder, name = entry.split(".")
    merged = merged_value(path, f"{entry}.enable = true;", f'{entry}.{option} = [ "x" ];')
    assert merged[holder][name][option] == wanted


@pytest.mark.parametrize(
    ("path", "old", "new"),
    [
        (FMT, "settings.global.on-unmatched", "settings.on-unmatched"),
        (HOOKS, "settings.deadnix.edit", "hooks.deadnix.settings.edit"),
        (HOOKS, "settings.vale.config", "hooks.vale.settings.configuration"),
    ],
)
def test_the_old_and_the_new_name_of_an_option_are_one(path, old, new):
    assert merged_value(path, f"{new} = 1;", f"{old} = 2;") == merged_value(path, f"{new} = 2;")


def test_computed_hooks_are_joined_by_the_module_system_if_a_name_may_be_in_both():
    computed = run('hooks = pkgs.lib.genAttrs [ "a" ] (_: { enable = true; });')
    joined = flat(merge(HOOKS, computed, run('hooks.a.files = "^bin/";')))
    assert "hooks = pkgs.lib.mkMerge [ (pkgs.lib.genAttrs" in joined
    assert 'a.files = pkgs.lib.mkOverride 90 "^bin/";' in joined
    assert "mkMerge" not in merge(HOOKS, computed, run("hooks.b.enable = true;"))


def test_computed_hooks_are_joined_in_a_file_that_is_given_no_lib():
    texts = run("hooks = more;", "{ hooks, more }"), "hooks.a.enable = true;"
    merged = merge(HOOKS, *texts)
    assert value_of(f"({merged}) {{ hooks.run = given: given.hooks; more.b = 1; }}") == {
        "_type": "merge",
        "contents": [
            {"b": 1},
            {"a": {"enable": {"_type": "override", "priority": 90, "content": True}}},
        ],
    }
    assert merge(HOOKS, merged, "hooks.c.enable = true;").count("mkMerge = ") == 1


def test_a_hook_that_an_imported_file_may_turn_off_gets_a_priority():
    importing, enabling = "imports = [ ./off.nix ];", "hooks.a.enable = true;"
    merged = merge(HOOKS, run(importing, "{ hooks, lib }"), enabling)
    assert "enable = lib.mkOverride 90 true;" in merged


@pytest.mark.parametrize("option", ["package", "packageOverrides.treefmt"])
def test_a_package_that_two_sets_of_hooks_repeat_is_defined_at_two_priorities(option):
    hooks = "hooks = { treefmt." + option + " = pkgs.fmt; }"
    merged = flat(merge(HOOKS, run(hooks + ";"), run(hooks + " // pkgs.more;")))
    assert merged.count(f"{option} = pkgs.lib.mkOverride 900 pkgs.fmt;") == 1
    assert merged.count(f"{option} = pkgs.fmt;") == 1


def test_two_settings_that_both_yield_to_computed_hooks_do_not_tie():
    lower = run('hooks = { a.entry = "lower"; } // pkgs.some;'), run('hooks.a.entry = "higher";')
    top = run("hooks = pkgs.more;")
    at_once = merge(HOOKS, *lower, top)
    assert 'mkOverride 900 "lower"' in at_once
    assert 'mkOverride 899 "higher"' in at_once


@pytest.mark.parametrize(
    "computed",
    ["hooks = import ./more.nix;", 'hooks.a = pkgs.hook "a" // { stages = [ "commit-msg" ]; };'],
)
def test_a_layers_own_hook_keeps_its_stages_beside_computed_hooks(computed):
    own = run('hooks.a = { enable = true; entry = "lint"; stages = [ "commit-msg" ]; };')
    assert flat(merge(HOOKS, own, run(computed))).count('stages = [ "commit-msg" ];') == 1


def test_a_file_of_hooks_that_both_import_gets_the_arguments_of_the_layer_that_it_is_from():
    texts = run("hooks = import ./a.nix { old = 1; };"), run("hooks = import ./a.nix { new = 1; };")
    assert "hooks = import ./a.nix { new = 1; };" in merge(HOOKS, *texts)


@pytest.mark.parametrize(("order", "priority"), [(1, 90), (-1, 900)])
def test_a_setting_that_an_imported_file_may_have_gets_a_priority(order, priority):
    texts = treefmt("imports = [ ./a.nix ];"), treefmt("programs.a = { enable = true; n = 4; };")
    merged = flat(merge(FMT, *texts[::order]))
    assert f"enable = pkgs.lib.mkOverride 90 true; n = pkgs.lib.mkOverride {priority} 4;" in merged


def test_a_setting_under_mk_if_gives_way_to_each_higher_layers():
    lowest = treefmt("programs.a = pkgs.lib.mkIf pkgs.on { n = 1; };")
    first = resolve(FMT, layers(lowest, treefmt("programs.a.n = 2;")))
    merged = flat(merge(FMT, first, treefmt("programs.a.n = 3;")))
    assert "(pkgs.lib.mkIf pkgs.on { n = pkgs.lib.mkOverride 900 1; }) { n = 3; }" in merged


def test_files_that_give_different_parts_of_the_call_are_refused():
    wrapper = "{ pkgs, treefmt }: (treefmt.lib.evalModule pkgs { }).config.build.wrapper"
    assert "different part" in str(refusal(FMT, wrapper, treefmt("a = 1;")))


@pytest.mark.parametrize(
    "call",
    [
        "treefmt.lib.mkWrapper pkgs { a = 1; }",
        "(treefmt.lib.evalModule pkgs { a = 1; }).config.build.wrapper",
    ],
)
def test_mk_wrapper_is_the_wrapper_of_eval_module(call):
    texts = "{ pkgs, treefmt }: " + call, "{ pkgs, treefmt }: treefmt.lib.mkWrapper pkgs { b = 2; }"
    wanted = "(treefmt.lib.evalModule pkgs { a = 1; b = 2; }).config.build.wrapper"
    assert wanted in flat(merge(FMT, *texts))


def test_mk_merge_is_not_taken_from_a_lib_that_is_out_of_reach():
    computed = run("a = { lib, ... }: lib.mkForce 1; hooks = pkgs.more;")
    assert "hooks = pkgs.lib.mkMerge" in merge(HOOKS, computed, run("hooks.b.enable = true;"))


@pytest.mark.parametrize("hiding", ["imports = [ ./a.nix ];", "programs.gofmt = import ./a.nix;"])
def test_a_program_that_an_imported_file_may_enable_keeps_its_default_exclusions(hiding):
    texts = treefmt(hiding), treefmt('programs.gofmt.excludes = [ "gen/*" ];')
    assert 'excludes = [ "gen/*" "vendor/*" ];' in flat(merge(FMT, *texts))


@pytest.mark.parametrize(
    ("path", "written", "hiding", "choosing"),
    [
        (FMT, treefmt, "imports = [ ./a.nix ];", 'programs.a.includes = [ "b" ];'),
        (HOOKS, run, 'hooks = pkgs.lib.genAttrs [ "a" ] f;', 'hooks.a.stages = [ "pre-push" ];'),
    ],
)
def test_a_choice_that_may_replace_a_default_out_of_sight_needs_a_mark(
    path, written, hiding, choosing
):
    assert "may be enabled out of sight" in str(refusal(path, written(hiding), written(choosing)))
    assert merge(path, written(hiding), written(choosing + " # merge: force\n"))
