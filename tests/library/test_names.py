"""Every name means in the output what it meant in its layer."""

import pytest

from resolvers import Layer, resolve
from tests.support.merging import flat, merge, merged_value, refusal, warnings_of
from tests.support.nix import value_of
from tests.support.placeholders import fill

FMT = "nix/fmt.nix"


@pytest.mark.parametrize(
    ("lower", "higher", "a", "b"),
    [
        ("{ p }: with p; { a = git; }", "{ q }: with q; { b = git; }", "p.git", "q.git"),
        ("{ p }: with p; { a = git; }", "{ git }: { b = git.go; }", "p.git", "git.go"),
        ("{ p }: { a = p.go; }", "let p = 1; in { b = p; }", "p.go", 1),
        ("{ a = toString 1; }", "{ toString }: { b = toString.go; }", "1", "toString.go"),
        ("{ b }: { a = b.go; }", "rec { b = 1; }", "b.go", 1),
        ("let b = 2; in { a = { inherit b; }.b; }", "rec { b = 1; }", 2, 1),
        ("{ p }: with p; { a = (p: git) 0; }", "{ git }: { b = 1; }", "p.git", 1),
        ("{ p }: with p; with { jq = 1; }; { a = [ go jq ]; }", "{ go, jq }: { b = 1; }", ["p.go", 1], 1),
        ("{ a = (with rec { x = 1; }; x); }", "{ x }: { b = x.go; }", 1, "x.go"),
        ("with rec { go = 1; }; { a = go; }", "{ p }: with p; { b = go; }", 1, "p.go"),
        ("let x = 1; in let y = x; in let x = y + 1; in { a = x; }", "let x = 5; in { b = x; }", 2, 5),
        ("let f = x; x = 1; in { a = f; }", "let f = x; x = 2; in { b = f; }", 1, 2),
        ("{ p }: let inherit (p) go; in { a = go; }", "let go = 1; in { b = go; }", "p.go", 1),
        ("rec { a = b; b = 1; }", "{ b = 2; }", 2, 2),
        ("{ lib }: rec { a = b; b = 1; }", "{ lib }: { b = lib.mkForce 2; }", 2, 2),
    ],
)  # fmt: skip
def test_no_name_is_captured(lower, higher, a, b):
    assert merged_value(FMT, lower, higher) == {"a": a, "b": b}


def test_a_sibling_does_not_read_another_layers_mark():
    merged = merge(FMT, "rec { a = b; b = 1; }", "{ b = lib.mkForce 2; }")
    assert flat(merged) == "rec { a = 2; b = lib.mkForce 2; }"
    assert refusal(FMT, "rec { a = b; b = 1; }", "{ b = lib.mkIf c 2; }").code == "conflict"


def test_layers_that_agree_are_not_rewritten():
    texts = (
        fill("{ p }: let f = x: f x; in with p; { NAME = f git; }", NAME=name) for name in "ab"
    )
    assert flat(merge(FMT, *texts)) == "{ p }: let f = x: f x; in with p; { a = f git; b = f git; }"


def test_the_lower_helper_is_renamed_after_its_template():
    texts = "let x = 1; in { a = x; }", "let x = 2; in { b = x; }"
    assert flat(merge(FMT, *texts)) == "let x-base = 1; x = 2; in { a = x-base; b = x; }"
    assert "`x` of base (layer 0) was renamed to `x-base`" in warnings_of(FMT, *texts)


def test_a_helper_goes_with_its_last_user_but_one_that_never_had_any_stays():
    merged = merge(FMT, "let x = 1; spare = 0; in { a = x; }", "let x = 2; in { a = x; }")
    assert flat(merged) == "let spare = 0; x = 2; in { a = x; }"


def test_a_helper_with_two_users_is_not_changed_for_the_one():
    merged = merged_value(FMT, "let s = { x = 1; }; in { a = s; b = s; }", "a.y = 2;")
    assert merged == {"a": {"x": 1, "y": 2}, "b": {"x": 1}}


def test_a_name_from_an_undefined_set_is_left_too():
    merged = merge(FMT, "with s; { a = x; }", "let s = { }; in { }")
    assert flat(merged) == "let s = { }; in with s; { a = x; }"


def test_an_undefined_name_is_left_for_another_layer_to_define():
    merged = merged_value("nix/env.nix", "{ p }: with p; { dev = [ git ]; }", "dev = [ git p.go ];")
    assert merged == {"dev": ["p.git", "p.go"]}


@pytest.mark.parametrize("template", ['"; throw "x', "${x}\n# \x1b[2J", "", "日本", "1", "x" * 999])
def test_a_templates_name_cannot_become_code(template):
    layers = [
        Layer(template, 0, "let x = 1; in { a = x; }"),
        Layer("b", 1, "let x = 2; in { b = x; }"),
    ]
    merged = resolve(FMT, layers)
    assert value_of(merged) == {"a": 1, "b": 2}
    assert merged.replace("\n", "").isprintable()
