"""Every spelling is read, and what Nix rejects is refused."""

import pytest

from resolvers import Location
from tests.support.merging import merge, merged_value, refusal
from tests.support.nix import parses, value_of
from tests.support.placeholders import fill

FMT = "nix/fmt.nix"


@pytest.mark.parametrize(
    "lower",
    [
        "{ a.b = 1; }",
        "a.b = 1;",
        "{ a = { b = 1; }; }",
        '{ "a".${"b"} = 1; }',
        "let b = 1; in { a = { inherit b; }; }",
        "{ a = { inherit ({ b = 1; }) b; }; }",
        'let key = "a"; in { ${key}.b = 1; }',
        'let key = "a"; in { "${key}".b = 1; }',
        "let inner = { b = 1; }; in { a = inner; }",
        "let sets.inner = { b = 1; }; in { a = sets.inner; }",
        "let main = { a.b = 1; }; in assert true; (main)",
        "{ a = { } // { b = 1; }; }",
        "{ a = { b = 0; } // { b = 1; }; }",
        "{ pkgs, }: { a = { inherit; inherit (pkgs); b = 1; }; }",
        "{\n  pkgs, # last\n  /* still */\n}:\n{ a.b = 1; }",
        "\ufeff{\r\n  a.b = 1;\r\n}\r\n",
        "{ # a lone CR ends this comment\r a.b = 1; }",
    ],
)
def test_each_spelling_defines_the_same_path(lower):
    assert merged_value(FMT, lower, "{ a.c = 2; }") == {"a": {"b": 1, "c": 2}}


@pytest.mark.parametrize("empty", ["", " \n", "# nothing\n", "{ }"])
def test_an_empty_layer_adds_nothing(empty):
    assert merged_value(FMT, "a = 1;", empty) == {"a": 1}
    assert merged_value(FMT, empty) == {}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a = rec { x = 1; }; a.y = x;", {"x": 1, "y": 1}),
        ("let x = 0; in { a.y = 2; a = rec { x = 1; z = x; }; }", {"x": 1, "y": 2, "z": 0}),
    ],
)
def test_a_set_that_is_written_twice_is_joined_as_nix_joins_it(text, value):
    assert merged_value(FMT, text, "b = 0;")["a"] == value


@pytest.mark.parametrize(
    "string",
    [
        "''\n  a\n\n    b ''${X} '''q''' ${\"c\"}\n''",
        "''on the opening line\n      and below\n''",
        "''\n\tone tab\n  two spaces  \n''",
        "''\n    a\n        \n  \n    b''",
        "''\n    ${''\n  inner\n''}\n    a''\\n  b\n''",
        "''\n   \n''",
        '"first\n      second  \n"',
        '"a, } # \\${b} |> é 日本"',
        "(builtins.concatStringsSep \"\" [\n''\n a\n  b\n'' \"c\n d\"\n])",
    ],
)
@pytest.mark.parametrize("margin", ["", " " * 14])
def test_a_string_keeps_its_value_at_a_new_depth(string, margin):
    merged = merged_value(
        FMT,
        fill("{\nMARGINa.b.c = STRING;\n}", MARGIN=margin, STRING=string),
        "a.b.d = 0; a.e = 0;",
    )
    assert merged["a"]["b"]["c"] == value_of(fill("{ c = STRING; }", STRING=string))["c"]


@pytest.mark.parametrize(
    "expression",
    [
        "~/${name}/bin",
        "x |> f |> g",
        "f <| x",
        "let { body = 1; }",
        "a.b or c",
        "map ({ x ? 1, y, }: x) <nixpkgs>",
        "if a ? b.c then -1 else !d",
        "({ b = 1; } // { a = 2; })",
    ],
)
def test_what_is_not_merged_comes_through_as_written(expression):
    assert f"a = {expression};" in merge(FMT, f"a = {expression};", "b = 1;")


@pytest.mark.parametrize(
    ("text", "line", "column"),
    [
        ("{\n  a = 1;\n  a = 2;\n}", 3, 3),
        ("{ a = 1; a.b = 2; }", 1, 10),
        ("{ a.b.c = 1; a = { b.c = 2; }; }", 1, 20),
        ("{ x = f { a = 1; inherit a; }; }", 1, 26),
        ("{ a, a }: { }", 1, 6),
        ("{ a }@a: { }", 1, 7),
        ("let ${a} = 1; in { }", 1, 5),
        ('{ inherit "${a}"; }', 1, 11),
        ("{ a = 1;, }", 1, 9),
        ("{\n  inherit;\n  a = [ 1 ;\n}", 3, 11),
        ("{\n  a = 1\n  b = 2;\n}", 3, 5),
        ("{\n  a = 1;\n", 2, 9),
        ("{ , }: { }", 1, 3),
        ("{ a, ..., }: { }", 1, 9),
        ("{ a, let }: { }", 1, 6),
        ("{ a = 1 == 2 == 3; }", 1, 7),
        ("{ a = ./b/; }", 1, 10),
        ("{ a = 9223372036854775808; }", 1, 7),
        ('{ a = "é日本"; b = [ 1 ; }', 1, 22),
        ("{ a = or; }", 1, 7),
        ("{ a }@all:let b = a; in { }", 1, 7),
        ("\ufeff{ a = 1; a = 2; }", 1, 11),
        ("{\r\n  a = 1;\r\n  a = 2;\r\n}", 3, 3),
    ],
)
def test_what_nix_rejects_is_refused_with_its_place(text, line, column):
    error = refusal(FMT, "{ }", text)
    assert (error.code, error.sources) == ("syntax", (Location("web", 1, line, column),))
    assert text.splitlines()[line - 1].lstrip("\ufeff") in str(error)
    assert not parses(text.lstrip("\ufeff"))


def test_a_place_in_bare_bindings_is_counted_without_the_braces():
    assert refusal(FMT, "a = 1; a = 2;").sources == (Location("base", 0, 1, 8),)


def test_an_invisible_character_is_named():
    assert "unexpected `\\xa0`" in str(refusal(FMT, "{ a\xa0= 1; }"))
