"""Comments, groups and layout."""

from textwrap import dedent

import pytest

from tests.support.merging import flat, merge
from tests.support.placeholders import fill

FMT, ENV = "nix/fmt.nix", "nix/env.nix"


def test_comments_move_with_their_entries_and_go_only_with_an_overridden_value():
    lower = """\
        # The file.
        {
          # About z.
          z = {
            # About the old value.
            b = 1;
            a = 1; # beside a
            # With no entry.
          };
        } # The end.
    """
    higher = (
        "# The file.\n{\n  # More about z.\n  z = {\n    # About the new one.\n    b = 2;\n  };\n}"
    )
    assert merge(FMT, dedent(lower), higher) == dedent("""\
        # The file.
        {
          # About z.
          # More about z.
          z = {
            a = 1; # beside a
            # About the new one.
            b = 2;
            # With no entry.
          };
        }
        # The end.
    """)


def test_groups_follow_the_ungrouped_and_the_first_layer_places_an_entry():
    lower = "dev = [\n# web tools\nnode\nbun\n\nzip\n# data\njq\n];"
    higher = "dev = [\n# data\nbun\n# Not a label, but a sentence.\nawk\n];"
    assert merge(ENV, lower, higher) == dedent("""\
        {
          dev = [
            zip

            # data
            # Not a label, but a sentence.
            awk
            jq

            # web tools
            bun
            node
          ];
        }
    """)


_TOKENS = (
    "{ p , q ? 1 , ... } @ all : let fmt = { a . b = p . mkForce ( [ 1 ] ) ; inherit ( q ) c d ; "
    "excludes = with q ; x ++ [ y ] ; e = { } // q ; f = p ? g ; } ; in assert true ; with p ; "
    "( p . evalModule q fmt ) . config"
).split()


@pytest.mark.parametrize("comment", ["# kept\n", "\n\n# kept\n\n", "/* kept */", "/* a\n kept */"])
@pytest.mark.parametrize("path", [FMT, ENV])
def test_a_comment_between_any_two_tokens_is_kept_once(path, comment):
    for at in range(len(_TOKENS) + 1):
        text = " ".join([*_TOKENS[:at], comment, *_TOKENS[at:]])
        assert merge(path, text).count("kept") == 1, text


def test_an_equal_value_gives_up_its_comments_to_the_one_that_is_printed():
    assert flat(merge(FMT, "a = f /* why */ 1; # one", "a = f 1; # two")) == (
        "{ /* why */ a = f 1; # one # two }"
    )


def test_the_layout_is_nixfmts():
    long = " ++ ".join(f"a-rather-long-operand-{n}" for n in range(4))
    text = fill(
        "{ c, b, a }: let z = { k = 1; }; y = [ 1 2 ]; in { src = z; x = { inherit a b c y; }; "
        "one = [ { k = 1; } ]; none = { }; excludes = LONG; w.v.u = ''\ntext\n''; }",
        LONG=long,
    )
    assert merge(FMT, text) == dedent("""\
        {
          a,
          b,
          c,
        }:
        let
          z = {
            k = 1;
          };
          y = [
            1
            2
          ];
        in
        {
          src = z;

          excludes =
            a-rather-long-operand-0
            ++ a-rather-long-operand-1
            ++ a-rather-long-operand-2
            ++ a-rather-long-operand-3;

          none = { };

          one = [ { k = 1; } ];

          w.v.u = ''
            text
          '';

          x = {
            inherit
              a
              b
              c
              y
              ;
          };
        }
    """)


def test_there_are_no_trailing_spaces_outside_strings():
    merged = merge(FMT, "a = f {  \n  b = 1; # c  \n  \n};  \n/* d  \n */ e = 1;")
    assert not any(line.endswith(" ") for line in merged.splitlines())


def test_a_mark_never_shares_its_line_with_another_comment():
    merged = merge(ENV, "{ p # merge: after\n}: { }", "{ p # why\n}: { }")
    assert merged == "{\n  # merge: after\n  p, # why\n}:\n{ }\n"
