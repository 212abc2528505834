"""One layer's settings for treefmt or git hooks take nothing from another's."""

import pytest

from resolvers import resolve
from tests.support.merging import flat, layers, merge, merged_value, refusal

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


def test_computed_hooks_are_refused_in_a_file_that_has_no_lib():
    texts = run("hooks = more;", "{ hooks, more }"), "hooks.a.enable = true;"
    assert "has no `lib`" in str(refusal(HOOKS, *texts))


def test_a_hook_that_an_imported_file_may_turn_off_needs_a_lib():
    importing, enabling = "imports = [ ./off.nix ];", "hooks.a.enable = true;"
    assert "has no `lib`" in str(refusal(HOOKS, run(importing, "{ hooks }"), enabling))
    merged = merge(HOOKS, run(importing, "{ hooks, lib }"), enabling)
    assert "enable = lib.mkOverride 90 true;" in merged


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
