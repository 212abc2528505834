import pytest

from resolvers import Contribution, Decision, explain
from tests.support.flakes import with_shell
from tests.support.merging import layers
from tests.support.placeholders import fill

K, M, O = "kept", "merged", "overridden"  # noqa: E741


@pytest.mark.parametrize(
    ("declared", "values", "rule", "outcomes"),
    [
        (None, ["1"], "last", [K]),
        (None, ["1", "2"], "last", [O, K]),
        (None, ["1", "(1)"], "last", [M, M]),
        (None, ["mkForce 1", "2"], "last", [K, O]),
        (None, ["1", "mkIf c 2"], "last", [M, M]),
        (None, ["mkForce { b = 1; }", "{ c = 2; }"], "attrs", [K, O]),
        ("any", ["true", "false"], "any", [K, O]),
        ("set", ["[ 1 ]", "[ 2 ]"], "set", [M, M]),
        ("unique", ["[ 1 ]", "[ 2 ]", "mkDefault [ 3 ]"], "unique", [M, M, O]),
        ("list", ["[ 1 ]", "[ 2 ]"], "list", [M, M]),
        ("lines", ['"a"', '"b"'], "lines", [M, M]),
        ("commas", ['"a"', '"b"'], "commas", [M, M]),
        ("int", ["1", "mkDefault 2"], "int", [K, O]),
        ("bool", ["true"], "bool", [K]),
        ("str", ['"a"'], "str", [K]),
    ],
)
def test_each_rule_and_outcome(declared, values, rule, outcomes):
    config = {"types": {"a": declared}} if declared else None
    decision = explain("nix/fmt.nix", layers(*(f"a = {x};" for x in values)), config).decisions[0]
    assert (decision.attribute, decision.rule) == ("a", rule)
    assert [(x.value, x.outcome) for x in decision.definitions] == list(
        zip(values, outcomes, strict=True)
    )


def test_a_decision_has_the_path_in_the_main_set_and_each_line_and_priority():
    lower = '{ l }:\nl.run {\n  hooks."v1.2".name = "a"; # merge: force\n}'
    explanation = explain("nix/pre-commit.nix", layers(lower, 'hooks = { "v1.2".name = "b"; };'))
    definitions = Contribution("base", 0, 3, '"a"', 50, K), Contribution("web", 1, 1, '"b"', 100, O)
    assert explanation.decisions == (Decision('hooks."v1.2".name', "last", definitions),)
    assert (explanation.merger, explanation.warnings) == ("pre-commit", ())


def test_a_package_that_moved_is_one_decision():
    texts = (
        fill("let all = { BLOCK = { go = 1BLOCK; }; }; in with all; BLOCK", BLOCK=block)
        for block in ("old", "new")
    )
    (decision,) = (
        x for x in explain("nix/packages.nix", layers(*texts)).decisions if x.matches("*.go")
    )
    assert (decision.attribute, [x.outcome for x in decision.definitions]) == ("new.go", [O, K])


def test_a_flakes_wrappers_are_no_part_of_the_path():
    text = "outputs = _: u.eachDefaultSystem (s: with rec { checks.a = 1; }; { inherit checks; });"
    decisions = explain("flake.nix", layers(text)).decisions
    assert [each.attribute for each in decisions] == ["outputs.checks.a"]


def test_the_fallback_decides_nothing():
    explanation = explain("a.txt", layers("one", "two"))
    assert (explanation.content, explanation.merger, explanation.decisions) == ("two", "last", ())


def test_values_that_override_attrs_settles_are_not_taken_for_equal():
    base = with_shell('pkgs.mkShell ({ A = "old"; } // edge.lib.more)')
    added = with_shell('pkgs.mkShell { A = "new"; }')
    decisions = explain("flake.nix", layers(base, added)).decisions
    assert [found.rule for found in decisions if found.matches("**.A")] == ["composed"]
