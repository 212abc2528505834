"""The setting `warnings` puts a loss where CyanPrint 3's user sees it."""

import pytest

from resolvers import Layer, explain, resolve
from tests.support.flakes import PATH, UTILS, flake, written
from tests.support.merging import layers, merge, refusal
from tests.support.nix import value_of
from tests.support.placeholders import fill

ENV, COMMENT, ERROR = "nix/env.nix", {"warnings": "comment"}, {"warnings": "error"}
LOW, HIGH = "{ pkgs }: { jdk = pkgs.jdk; }", "{ pkgs }: { jdk = pkgs.sdk; }"
SAID = "# nix-resolver: `jdk` of one layer is replaced whole by that of another layer. Lost: pkgs.jdk\n"


@pytest.mark.parametrize("layout", ["sorted", "keep"])
def test_a_loss_stands_at_the_top_of_the_file(layout):
    plain = merge(ENV, LOW, HIGH, config={"layout": layout})
    assert merge(ENV, LOW, HIGH, config={"layout": layout, "warnings": "log"}) == plain
    assert merge(ENV, LOW, HIGH, config={"layout": layout} | COMMENT) == SAID + plain


@pytest.mark.parametrize("layout", ["sorted", "keep"])
def test_a_comment_is_written_once_however_many_stages_there_are(layout):
    config = {"layout": layout} | COMMENT
    one = resolve(ENV, layers("# One.\n" + LOW, HIGH), config)
    other = resolve(ENV, layers("{ a = [ x ]; }", "# Two.\n" + LOW, HIGH), config)
    last = resolve(ENV, layers(resolve(ENV, layers(one, other), config), "b = [ ];"), config)
    assert (last.count(SAID), last.count("`x` is used by one layer, but")) == (1, 1)


@pytest.mark.parametrize("hostile", ["\n}", "\r}", "*/ \u2028 \x1b", "# merge: force", "\0"])
def test_a_comment_stays_a_comment(hostile):
    lower = fill('{ "aHOSTILE" = "bHOSTILE"; }', HOSTILE=hostile).replace("\0", "")
    sent = [Layer(hostile, 0, lower), Layer("b", 1, lower.replace('"b', '"c'))]
    merged = resolve(ENV, sent, COMMENT)
    assert merged.startswith("# nix-resolver: ")
    assert value_of(merged) == value_of(resolve(ENV, sent))
    assert resolve(ENV, layers(merged), COMMENT) == merged


def test_a_lost_value_is_shown_where_the_merge_has_rewritten_it():
    table = "sdk = each (s: nixpkgs.legacyPackages.${s}.sdk);"
    each = 'each = nixpkgs.lib.genAttrs [ "x86_64-linux" ];'
    lower = flake(
        fill(
            "let LOOP TABLE in { packages = each (s: { a = sdk.${s}.bin; }); }",
            LOOP=each,
            TABLE=table,
        )
    )
    higher = written(UTILS, {"packages": "{ a = pkgs.go; }"})
    merged = merge(PATH, lower, higher, config=COMMENT)
    assert merged.splitlines()[0].endswith("Lost: sdk.bin")
    decisions = explain(PATH, layers(lower, higher)).decisions
    assert all(each.value for decision in decisions for each in decision.definitions)


def test_a_dropped_file_is_said_below_what_has_to_come_first():
    script = "\ufeff#!/usr/bin/env nix-shell\r\n2\r\n"
    first, comment, rest = resolve("a.nix", layers("1", script), COMMENT).split("\r\n", 2)
    assert f"{first}\r\n{rest}" == script
    assert comment.startswith("# nix-resolver: No merger is set for a.nix")
    assert resolve("a.json", layers("1", "2"), COMMENT) == "2"


@pytest.mark.parametrize(("path", "words"), [(ENV, "`jdk` of base"), ("a.nix", "was dropped")])
def test_error_refuses_and_names_both_sides(path, words):
    error = refusal(path, LOW, HIGH, config=ERROR)
    assert (error.code, {each.template for each in error.sources}) == ("conflict", {"base", "web"})
    assert words in str(error)


@pytest.mark.parametrize("config", [COMMENT, ERROR])
def test_a_new_name_or_an_ignored_setting_is_no_loss(config):
    texts = "let v = 1; in { a = v; }", "let v = 2; in { b = v; }"
    assert merge(ENV, *texts, config=config | {"colour": 1}) == merge(ENV, *texts)
