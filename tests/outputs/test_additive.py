"""What the libraries add up, the merge adds up; and what it cannot keep, it says."""

import pytest

from resolvers import Layer, resolve
from tests.support.merging import flat, merge, merged_value, refusal, warnings_of
from tests.support.placeholders import fill

ENV, FMT, HOOKS, SHELLS = (f"nix/{name}.nix" for name in ("env", "fmt", "pre-commit", "shells"))
FLAKE = "flake.nix"


@pytest.mark.parametrize(
    ("name", "values", "wanted"),
    [
        ("before", ['[ "b" "a" ]', '[ "c" "a" ]'], ["b", "a", "c"]),
        ("before", ["[ 0 0 ]"], [0, 0]),
        ("before", ["[ 1 ]", "lib.optionals true [ 2 ]"], [1, 2]),
        ("before", ["if true then [ 1 ] else [ ]", "lib.optionals true [ 2 ]"], [1, 2]),
        ("types", ['[ "python" ]', '[ "text" ]'], ["text"]),
        ("args", ['[ "fix" ]', '[ "check" ]'], ["check"]),
        ("cargoFlags", ['[ "a" ]', '[ "b" ]'], ["b"]),
        ("switches", ['[ "-i" "2" ]', '[ "-i" "4" ]'], ["-i", "4"]),
        ("switches", ['[ "-i" ]', '[ "a" ]', '[ "b" ]'], ["a", "b"]),
        ("args", ["{ a = 1; }", "{ b = 2; }"], {"a": 1, "b": 2}),
    ],
)
def test_lists_add_up_but_for_command_lines_and_filters(name, values, wanted):
    texts = (fill("{ lib }: { hooks.a.NAME = VALUE; }", NAME=name, VALUE=value) for value in values)
    assert merged_value(HOOKS, *texts)["hooks"]["a"][name] == wanted


def test_two_packages_are_not_two_lists():
    texts = "{ pkgs }: { jdk = pkgs.jdk; }", "{ pkgs }: { jdk = pkgs.sdk; }"
    assert merged_value(ENV, *texts) == {"jdk": "pkgs.sdk"}
    assert "`jdk` of base (layer 0) is replaced" in warnings_of(ENV, *texts)


def test_items_in_layer_order_stay_under_their_own_with():
    texts = ("{ a, b }: { before = with a; [ go ]; }", "{ a, b }: { before = with b; [ jq ]; }")
    assert "before = (with a; [ go ]) ++ (with b; [ jq ]);" in flat(merge(HOOKS, *texts))


@pytest.mark.parametrize(
    ("name", "values", "wanted"),
    [
        ("shellHook", ["cd a\\nmake\\ncd ..", "make"], "cd a\nmake\ncd ..\nmake"),
        ("shellHook", ["cd a\\nmake", "make", "cd a"], "cd a\nmake"),
        ("PKG_CONFIG_PATH", ["/a:/b", "/c:/a"], "/c:/a:/b"),
        ("DATABASE_PATH", ["/a", "/b"], "/b"),
    ],
)
def test_a_shells_strings(name, values, wanted):
    texts = (
        fill('{ pkgs }: { a = pkgs.mkShell { NAME = "VALUE"; }; }', NAME=name, VALUE=value)
        for value in values
    )
    assert merged_value(SHELLS, *texts)["a"][name] == wanted


def test_a_module_in_its_long_form_meets_a_short_one_and_a_file():
    texts = (
        "{ config.programs.a.enable = true; }",
        "./treefmt.nix",
        "{ programs.b.enable = true; }",
    )
    merged = flat(
        merge(
            FMT, *(fill("{ t, lib }: t.evalModule { } SETTINGS", SETTINGS=text) for text in texts)
        )
    )
    assert (
        "{ a.enable = lib.mkOverride 90 true; b.enable = lib.mkOverride 90 true; }; }; imports = ["
        in merged
    )


def test_conditional_scalars_keep_their_order_in_stages():
    texts = "a = 1;", "a = l.mkIf c 2;", "a = l.mkIf d 3;"
    wanted = "l.mkMerge [ (l.mkOverride 102 1) (l.mkIf c (l.mkOverride 101 2)) (l.mkIf d 3) ]"
    assert wanted in flat(merge(FMT, *texts))
    assert merge(FMT, merge(FMT, *texts[:2]), texts[2]) == merge(FMT, *texts)


@pytest.mark.parametrize(
    ("path", "lower", "higher"),
    [
        (ENV, "rec { dev = [ 1 ]; ci = dev ++ [ 2 ]; }", "rec { ci = [ 3 ]; dev = ci ++ [ 4 ]; }"),
        (ENV, "rec { a.x = [ ]; b.y = a.x ++ [ 1 ]; }", "rec { b.y = [ ]; a.x = b.y ++ [ 2 ]; }"),
        (FLAKE, 'inputs.a.url = "a"; inputs.b.follows = "a";', 'inputs.a.follows = "b";'),
        (FLAKE, 'inputs.a.inputs.n.follows = "n";', 'inputs.n.follows = "a/n";'),
    ],
)
def test_a_cycle_that_no_layer_had_is_a_conflict(path, lower, higher):
    error = refusal(path, lower, higher)
    assert (error.code, {each.template for each in error.sources}) == ("conflict", {"base", "web"})


def test_sets_that_read_each_others_entries_are_no_cycle():
    texts = "rec { a.x = 1; b.y = a.x; }", "rec { a.z = b.w; b.w = 2; }"
    assert merged_value(FMT, *texts) == {"a": {"x": 1, "z": 2}, "b": {"w": 2, "y": 1}}


def test_the_settings_of_self_and_words_of_caches_add_up():
    lower = 'inputs.self.lfs = true; nixConfig.extra-substituters = "b \\${a}";'
    higher = 'inputs.self.submodules = true; nixConfig.extra-substituters = [ "c" ];'
    assert merged_value(FLAKE, lower, higher) == {
        "inputs": {"self": {"lfs": True, "submodules": True}},
        "nixConfig": {"extra-substituters": ["${a}", "b", "c"]},
    }


@pytest.mark.parametrize(
    ("lower", "higher", "wanted"),
    [
        ("a = [ z\nOPEN\nb y\nCLOSE\na ];", "a = [ c ];", "a = [ a c z OPEN b y CLOSE ];"),
        (
            "z = 1;\nOPEN\nb.x = 1;\ny = 1;\nCLOSE\n",
            "c = 1;",
            "c = 1; z = 1; OPEN b.x = 1; y = 1; CLOSE",
        ),
        ("inherit z\nOPEN\nb y\nCLOSE\n;", "inherit c;", "inherit c z OPEN b y CLOSE ;"),
        ("{ z,\nOPEN\nb, y,\nCLOSE\n}: { }", "{ c }: { }", "{ c, z, OPEN b, y, CLOSE }"),
    ],
)
@pytest.mark.parametrize(
    "fence", [("# keep-sorted start", "# keep-sorted end"), ("# nixfmt:disable", "# nixfmt:enable")]
)
def test_a_fenced_region_keeps_its_entries(lower, higher, wanted, fence):
    lower, wanted = (
        x.replace("OPEN", fence[0]).replace("CLOSE", fence[1]) for x in (lower, wanted)
    )
    assert wanted in flat(merge(ENV, lower, higher))


@pytest.mark.parametrize(
    ("template", "name"),
    [
        ("acme/go@3", "tool-go"),
        ("acme/go:4", "tool-go"),
        ("templates/go/nix/env.nix", "tool-go"),
        ("7d0c2b1e-55aa-4c6f-9e21-0b8f3a6d4c90", "tool-1"),
    ],
)
def test_a_new_name_has_only_the_templates_bare_name(template, name):
    sent = [
        Layer(template, 0, "let tool = 1; in { a = tool; }"),
        Layer("b", 1, "let tool = 2; in { b = tool; }"),
    ]
    assert f"a = {name};" in resolve(ENV, sent)


@pytest.mark.parametrize(
    ("path", "lower", "higher", "words"),
    [
        (HOOKS, "{ h }: h.run { }", "a = lib.mkForce 1;", "`lib` is used by web (layer 1), line 1"),
        (
            ENV,
            "{\n a = [ ];\n # merge: force\n}",
            "b = [ ];",
            "`# merge: force` in base (layer 0), line 3",
        ),
        (ENV, "{ docs ? true }: { }", "{ docs ? false }: { }", "`docs` of base (layer 0)"),
        (
            "devenv.nix",
            "{ a = 1; }",
            "{ b = 1; }",
            "base (layer 0) was dropped. To merge it, map its path",
        ),
    ],
)
def test_what_is_doubtful_is_said(path, lower, higher, words):
    assert words in warnings_of(path, lower, higher)
    assert words not in warnings_of(path, higher.replace("lib.mkForce", ""))


def test_a_file_that_a_setting_leaves_to_the_highest_layer_gets_no_warning():
    assert not warnings_of("a.nix", "1", "2", config={"mergers": {"a.nix": "last"}})


def test_a_fence_around_dotted_inputs_stays_one_fence():
    fenced = '{ inputs = {\n# keep-sorted start\na.flake = false;\na.url = "a";\nb.url = "b";\n# keep-sorted end\n}; }'
    wanted = '{ inputs = { c.url = "c"; # keep-sorted start a = { flake = false; url = "a"; }; b.url = "b"; # keep-sorted end }; }'
    assert flat(merge(FLAKE, fenced, 'inputs.c.url = "c";')) == wanted
