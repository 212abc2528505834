"""One pass is final. `merge` resolves each result again, and wants the same bytes."""

import pytest

from resolvers import resolve
from tests.support.flakes import (
    PATH,
    UTILS,
    X86,
    default_shell,
    flake,
    outputs,
    with_shell,
    written,
)
from tests.support.merging import flat, layers, merge
from tests.support.placeholders import fill


@pytest.mark.parametrize(
    ("higher", "wanted"),
    [
        ("with pkgs; [ go ] ++ (with tools; [ a ])", "with pkgs; [ go jq ] ++ (with tools; [ a ])"),
        ("with pkgs; [ git ] ++ [ own.a ]", "with pkgs; [ go jq git own.a ]"),
    ],
)
def test_lists_under_with_come_out_final(higher, wanted):
    texts = [
        with_shell(fill("let own = { }; in pkgs.mkShell { packages = TOOLS; }", TOOLS=tools))
        for tools in ("with pkgs; [ go jq ]", higher)
    ]
    assert f"packages = {wanted};" in flat(merge(PATH, *texts))


def test_a_comment_before_united_systems_comes_out_final():
    def layer(systems):
        loop = fill(
            "f: nixpkgs.lib.genAttrs SYSTEMS (system: f { inherit system; })", SYSTEMS=systems
        )
        named = f'supportedSystems = [ "{X86}" ];' * (systems == "supportedSystems")
        return flake(
            fill(
                "let BINDING each = LOOP; in { packages = each (_: { }); }",
                BINDING=named,
                LOOP=loop,
            )
        )

    lists = "supportedSystems", "(import inputs.systems)", f'[ "{X86}"\n# "i686-linux"\n]'
    assert '# "i686-linux"' in merge(PATH, *map(layer, lists))


@pytest.mark.parametrize(
    "lists",
    [
        ["(with pkgs; [ go ]) ++ [ pkgs.jq ]", "with pkgs; [ git ]"],
        ["with pkgs; with pkgs; [ go ]", "with pkgs; [ go ]"],
    ],
)
def test_a_merged_chain_of_lists_comes_out_final(lists):
    made = default_shell(
        *(
            with_shell(fill("with pkgs; mkShell { packages = TOOLS; }", TOOLS=tools))
            for tools in lists
        )
    )
    assert made["tools"][0] == "go"


def test_computed_names_sort_as_they_are_renamed():
    def layer(name):
        return written(UTILS, {"packages": "let name = " + name + "; in { ${name} = 1; }"})

    texts = map(layer, ['"jq"', '"" + pkgs.go', '"git"', '"bun"'])
    assert set(outputs(*texts)["packages"][X86]) == {"bun", "git", "go", "jq"}


def test_an_inherited_name_that_is_renamed_comes_out_final():
    lower, higher = (
        flake(fill("let a = NUMBER; in { libNUMBER = { inherit a; }; }", NUMBER=number))
        for number in (1, 2)
    )
    assert "lib1.a = a-base;" in merge(PATH, lower, higher)


def test_the_comment_of_an_assignment_that_joins_an_inherit_comes_out_final():
    lower, higher = "{ b }: {\n# the tools\nb = b; }", "{ a, b, c }: { inherit a b c; }"
    assert "a c # the tools b" in flat(merge("x.nix", lower, higher, config={"mergers": {"x.nix": "deep"}}))  # fmt: skip


def test_a_helper_that_becomes_dotted_comes_out_final():
    def layer(helpers):
        made = "import nixpkgs { inherit config system; }"
        return written(UTILS, {"packages.go": "pkgs.go"}, pkgs=f"{made}; {helpers}")

    texts = (
        layer("\n\nconfig = { allowUnfree = true; }"),
        written(UTILS, {"packages.jq": "pkgs.jq"}),
    )
    assert "config.allowUnfree = true;" in merge(PATH, *texts)


def test_a_heading_of_an_assignment_that_joins_an_inherit_comes_out_final():
    lower, higher = "{ b }: {\n# tools\n\n# It is b.\nb = b; }", "{ a, b }: { inherit a b; }"
    merged = merge("x.nix", lower, higher, config={"mergers": {"x.nix": "deep"}})
    assert "# tools inherit a # It is b. b" in flat(merged)


def test_a_name_that_only_another_layer_defines_comes_out_final():
    block = "(with pkgs; { inherit %s; })"
    lower = fill("{ pkgs }: let all = rec { tools = BLOCK; }; in all.tools", BLOCK=block % "go")
    higher = fill(
        "{ pkgs }: let all = rec { core = BLOCK; }; in with all; tools // core", BLOCK=block % "jq"
    )
    assert flat(merge("nix/packages.nix", lower, higher)).endswith("with all; core // tools")
    selecting = higher.replace("with all; tools // core", "all.tools // all.core")
    assert flat(merge("nix/packages.nix", lower, selecting)).endswith("all.core // all.tools")


def test_a_sub_block_of_another_layer_does_not_capture_a_name():
    block = "(with pkgs; { inherit %s; })"
    lower = fill("{ pkgs }: let all = rec { extra = BLOCK; }; in all.extra", BLOCK=block % "go")
    higher = fill('{ pkgs }: with pkgs; let all = rec { core = BLOCK; }; in with all; extra // core', BLOCK=block % 'jq')  # fmt: skip
    assert "pkgs.extra" in merge("nix/packages.nix", lower, higher)


@pytest.mark.parametrize("block", ["lib.mkBefore (with pkgs; SET)", "(with pkgs; lib.mkForce SET)"])
def test_a_sub_block_under_a_mark_comes_out_final(block):
    layer = "{ lib, pkgs }: let all = rec { NAME = BLOCK; }; in with all; NAME"
    lower = layer.replace("NAME", "tools").replace("BLOCK", "(with pkgs; { inherit go; })")
    higher = layer.replace("NAME", "core").replace("BLOCK", block.replace("SET", "{ inherit jq; }"))
    assert flat(merge("nix/packages.nix", lower, higher)).endswith("core // tools")


def test_a_default_under_a_mark_keeps_its_parentheses():
    layer = "{ lib, pkgs }: { a = lib.mkForce (pkgs.go or null); }"
    merged = merge("x.nix", layer, "{ b = 1; }", config={"mergers": {"x.nix": "module"}})
    assert "a = lib.mkForce (pkgs.go or null);" in merged


@pytest.mark.parametrize(
    ("path", "texts"),
    [
        ("nix/shells.nix", ["{ default = { shellHook # merge: after\n= ''\n    go''; }; }"]),
        ("nix/env.nix", ["{ }", "{ }: let\n  all = { a = ({ }); }; in\nwith all;# merge: after\n\na"]),
        (PATH, ['inputs = { b.# label\nurl = "b"; a = ""; };', 'inputs.b.url = "b";']),
        ("nix/packages.nix", ["{ tools }: with tools; extra", "{ pkgs }: with pkgs; with all; core"]),
    ],
)  # fmt: skip
def test_odd_comments_and_names_come_out_final(path, texts):
    once = resolve(path, layers(*texts))
    assert resolve(path, layers(once)) == once


def test_a_comment_that_moves_onto_the_line_of_its_value_comes_out_final():
    config = {"mergers": {"x.nix": "module"}}
    texts = "{\n  a/* why */=\n\n\n    { x }:\n    {\n      b = x;\n    };\n}", "{ a = y: 2; }"
    once = resolve("x.nix", layers(*texts), config)
    assert resolve("x.nix", layers(once), config) == once


def test_a_mark_inside_a_value_passes_the_self_check():
    marked = "a = f {# merge: rec default\n } 1;"
    assert "f {" in merge("nix/env.nix", "{ b = 1; }", marked, config={"layout": "keep"})


def test_a_mark_that_applies_to_nothing_does_not_come_to_stand_above_an_entry():
    own = "{\n  a.x = 1;\n  b = 2;\n}"
    merged = resolve(
        "nix/env.nix", layers(own, "a = { y = 1;\n# merge: force\n};"), {"layout": "keep"}
    )
    assert flat(merged) == "{ a.x = 1; a.y = 1; b = 2; }"
