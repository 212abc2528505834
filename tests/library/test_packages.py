import pytest

from tests.support.merging import flat, merge, merged_value, refusal, warnings_of
from tests.support.placeholders import fill

PATH = "nix/packages.nix"


def file(chain, **blocks):
    listed = " ".join(f"{name} = ({block});" for name, block in blocks.items())
    return fill(
        "{ a, z }: let all = rec { LISTED }; in with all; CHAIN", LISTED=listed, CHAIN=chain
    )


def test_a_package_moves_to_the_block_of_the_highest_layer():
    lower = file("one // two", one="with a; { inherit go; }", two="with z; { inherit git jq; }")
    higher = file("one", one="with a; { inherit git; }")
    assert merged_value(PATH, lower, higher) == {"git": "a.git", "go": "a.go", "jq": "z.jq"}
    assert merge(PATH, lower, higher).count("git") == 1


def test_a_loser_stays_for_whatever_names_it():
    lower = file("new // old", old="with a; { inherit go; }", new="{ tool = old.go; }")
    higher = file("new", new="{ inherit (z) go; }")
    assert merged_value(PATH, lower, higher) == {"go": "z.go", "tool": "a.go"}


def test_packages_that_no_order_of_blocks_can_give_are_pinned():
    both = {"p": "with a; { inherit git go; }", "q": "with z; { inherit git go; }"}
    lower = file("p // q // r", **both, r="{ x = p.git; y = q.go; }")
    higher = file("p // q", p="with a; { inherit go; }", q="with z; { inherit git; }")
    assert merged_value(PATH, lower, higher) == {
        "git": "z.git",
        "go": "a.go",
        "x": "a.git",
        "y": "z.go",
    }


def test_the_chain_is_sorted_only_where_that_changes_no_package():
    blocks = {"m": "{ go = 1; }", "k": "{ go = 2; }", "c": "{ jq = 3; }"}
    assert merge(PATH, file("m // k // c", **blocks)).endswith("\nc // m // k\n")


def test_a_private_block_does_not_leak_through_an_exported_namesake():
    lower = file("out", parts="{ secret = 1; }", out="{ x = parts.secret; }")
    assert merged_value(PATH, lower, file("parts", parts="{ y = 2; }")) == {"x": 1, "y": 2}


@pytest.mark.parametrize(
    "higher",
    [
        "{ z }: with z; { inherit git; }",
        "{ z }: { inherit (z) git; }",
        "{ z }: (with z; { inherit git; }) // { }",
        "{ z }: let mine = with z; { inherit git; }; in mine",
        "{ z }: let sets = { mine = { git = z.git; }; }; in sets.mine",
        "{ z }: let mine = { git = z.git; }; result = mine // { }; in result",
    ],
)
def test_every_form_merges_with_sub_blocks(higher):
    lower = file("core", core="with a; { inherit git go; }")
    assert merged_value(PATH, lower, higher) == {"git": "z.git", "go": "a.go"}
    assert merged_value(PATH, higher, lower) == {"git": "a.git", "go": "a.go"}


def test_a_package_is_never_blended():
    assert merged_value(PATH, "p = { a = 1; };", "p = { b = 2; };") == {"p": {"b": 2}}


def test_a_forced_package_wins_across_blocks():
    lower = file("core", core="with a; { inherit git; # merge: force\n }")
    assert merged_value(PATH, lower, file("new", new="with z; { inherit git; }")) == {
        "git": "a.git"
    }


def test_a_computed_operand_keeps_its_place():
    texts = file("more { } // core", core="{ a = 1; }"), file("alpha", alpha="{ b = 2; }")
    assert flat(merge(PATH, *texts)).endswith("more { } // core // alpha")
    assert "partly computed in base" in warnings_of(PATH, *texts)


def test_one_block_from_two_registries_is_a_conflict():
    texts = (
        file("core", core="with a; { inherit go; }"),
        file("core", core="with z; { inherit jq; }"),
    )
    message = str(refusal(PATH, *texts))
    assert all(word in message for word in ("`core`", "base", "with a;", "web", "with z;"))
    assert merged_value(PATH, *texts, config={"conflicts": "highest"}) == {"jq": "z.jq"}


def test_flat_sets_are_one_block_whose_fields_are_late_bound():
    texts = "{ a }: rec { go = a.go; tool = a.wrap go; }", "{ z }: with z; { inherit go; }"
    assert merged_value(PATH, *texts) == {"go": "z.go", "tool": "a.wrap(z.go)"}


def test_a_partial_layer_may_give_bare_sub_blocks():
    lower = file("core", core="with a; { inherit git; }")
    partial = "# More tools.\ncore = with a; { inherit go; };\nnew = (with z; { inherit jq; });"
    assert merged_value(PATH, lower, partial) == {"git": "a.git", "go": "a.go", "jq": "z.jq"}
    assert merge(PATH, partial).startswith("let\n  # More tools.\n  core = (")
    assert merge(PATH, partial).endswith("in\ncore // new\n")


def test_a_forced_set_of_sub_blocks_replaces_the_others_whole():
    lower = file("old", old="with a; { inherit go; }")
    higher = file("new", new="with z; { inherit jq; }").replace("all =", "\n# merge: force\nall =")
    assert merged_value(PATH, lower, higher) == {"jq": "z.jq"}


@pytest.mark.parametrize("layout", ["sorted", "keep"])
@pytest.mark.parametrize("mark", ["force", "default"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_holders_priority_spares_the_blocks_of_a_layer_with_no_holder(layout, mark, direction):
    loose = "{ a, z }: let one = with a; { inherit go; }; in one"
    held = file("two", two="with z; { inherit jq; }").replace("let", f"let\n# merge: {mark}\n")
    merged = merged_value(PATH, *[loose, held][::direction], config={"layout": layout})
    assert merged == {"go": "a.go", "jq": "z.jq"}
