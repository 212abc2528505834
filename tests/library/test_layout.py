"""With `"layout": "keep"`, the output is the lowest layer with a small edit."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from resolvers import ConflictError, resolve
from tests.support.flakes import X86, facts, flake, given_by, random_flake, shell, written
from tests.support.generated import PATHS, comparable, random_layer, spell
from tests.support.merging import flat, layers, refusal, warnings_of
from tests.support.nix import values_of
from tests.support.placeholders import fill
from tests.support.scopes import Scopes, called, united

KEEP = {"layout": "keep", "mergers": {"deep.nix": "deep", "host.nix": "module"}}
ENV, FLAKE, HOOKS, DEEP = "nix/env.nix", "flake.nix", "nix/pre-commit.nix", "deep.nix"
SAVED_AS = {
    "tabs": lambda text: text.replace("  ", "\t"),
    "four spaces": lambda text: text.replace("  ", "    "),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "byte-order mark": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "no final newline": str.rstrip,
}


def keep(path, *texts):
    merged = resolve(path, layers(*texts), KEEP)
    assert resolve(path, layers(*texts)[::-1], KEEP) == merged
    assert resolve(path, layers(merged), KEEP) == merged
    return merged


def sides(edit):
    """The text before and after. In `edit`, «» is around what is added and ‹› around what goes."""

    def without(text, opener, closer):
        first, *rest = text.split(opener)
        return first + "".join(each.partition(closer)[2] for each in rest)

    marks = str.maketrans("", "", "«»‹›")
    return without(edit, "«", "»").translate(marks), without(edit, "‹", "›").translate(marks)


EDITS = [
    # Lists
    (ENV, "{ a = [ b «c »d ]; }", "a = [ c ];"),
    (ENV, "{ a = [ d b« c» ]; }", "a = [ c ];"),
    (ENV, "{ a = [\n  # editors\n  «emacs\n  »vim\n\n  # tools\n  git # main\n«\n  # web\n  bun\n»]; }", "a = [\n# editors\nemacs\n\n# web\nbun ];"),
    (ENV, "{ p }: { a = [ p.b «p.c »p.d ]; }", "{ p }: { a = with p; [ c ]; }"),
    (ENV, "{ a = x« ++ z» ++ [ b ] ++ [ d« e» ]; }", "a = [ e ] ++ z;"),
    (ENV, "{ a = «(»with p; [ b ]«) ++ x»; }", "a = x;"),
    (ENV, "{\n  a =\n    x\n    ++ y«\n    ++ z»;\n}", "a = z;"),
    (ENV, "{\n  a = [\n    «# merge: before\n    z\n    »b\n  ];\n}", "a = [ z ]; # merge: before"),
    (ENV, "{\n  a = [\n    # keep-sorted start\n    b\n    # keep-sorted end«\n    c»\n  ];\n}", "a = [ c ];"),
    (ENV, '{ a = [ "b"« c »d ]; }', "a = [ c ];"),
    (ENV, "{ p }: { a = with p; [ b «c »d ]; }", "{ p }: { a = [ p.c ]; }"),
    (ENV, "{ p, c }: { a = with p; [ d b« p.c p.map» ]; }", "{ p }: { a = [ p.c p.map ]; }"),
    # Sets
    (DEEP, "{\n  a = 1;\n  «b = 2;\n  »c = 3;\n}", "b = 2;"),
    (DEEP, "{\n  c = 3;\n\n  a = 1;«\n\n  # Why.\n  b = 2; # two»\n}", "# Why.\nb = 2; # two"),
    (DEEP, "{ c = 3;\n  a = 1;«\n  b = 2;» }", "b = 2;"),
    (DEEP, "{\n  a.x = 1;«\n  a.y.z = 2;»\n  c = 3;\n}", "a = { y = { z = 2; }; };"),
    (DEEP, "{\n  a = { x = 1; };«\n  b = { x = 2; y = 3; };»\n}", "b.x = 2; b.y = 3;"),
    (DEEP, "{\n  a = {\n    x = 1;\n  };\n  s.t = 1;\n  a.y = ‹2›«3»;«\n  a.z = 4;»\n}", "a = { y = 3; z = 4; };"),
    (DEEP, "{ p }: { inherit (p) a «b »c; }", "{ p }: { inherit (p) b; }"),
    (DEEP, "{ p }: {\n  inherit (p)‹ a› b;«\n  a = 1;»\n}", "a = 1;"),
    (DEEP, "{\n  a‹.b› = ‹1›«2»;\n}", "a = 2;"),
    (DEEP, "«rec »{ a = 1;« b = c; c = 2;» }", "rec { b = c; c = 2; }"),
    (DEEP, "{ a /* odd */ = /* place */ ‹1›«2» /* too */ ; }", "a = 2;"),
    (DEEP, "{\n  «# Why.\n  »a = 1;«\n  # The end.»\n}", "# Why.\na = 1;\n# The end."),
    (DEEP, "{ s }: {\n  a.${s}.x = ‹1›«2»;\n}", "{ s }: { a.${s}.x = 2; }"),
    (DEEP, "{ s }: {\n  a.${s}‹.x = 1;›« = {\n    x = 1;\n    y = 2;\n  };»\n}", "{ s }: { a.${s}.y = 2; }"),
    (DEEP, "{ s }: {«\n  ${s} = {\n    x = 1;\n    y = 2;\n  };»\n  a.x = 1;\n}", "{ s }: { ${s} = { x = 1; y = 2; }; }"),
    # Marks
    (DEEP, "{\n  a = 1; # merge: force\n}", "a = 2;"),
    (DEEP, "{‹\n  # merge: default›\n  a = ‹1›«2»;\n}", "a = 2;"),
    (DEEP, "{\n  «# merge: force\n  »a = ‹1›«2»;\n}", "a = 2; # merge: force"),
    (DEEP, "{\n  «a = 2;\n  »# merge: force\n\n  b = 1;\n}", "a = 2;"),
    (HOOKS, "{ lib }: run { hooks.a.enable = ‹true›«lib.mkForce false»; }", "{ lib }: run { hooks.a.enable = lib.mkForce false; }"),
    # Arguments
    (DEEP, "{ a«, b», c }: { }", "{ b }: { }"),
    (DEEP, "{ c, a«, b ? 1, ...» }«@all»: { }", "{ b ? 1, ... }@all: { }"),
    (DEEP, "{\n  a,«\n  b,»\n  ...\n}: { }", "{ b }: { }"),
    (DEEP, "{ a\n, c # why«\n, d\n, ...»\n}: { }", "{ d, ... }: { }"),
    (DEEP, "{ «a\n, »b\n, c\n}: { }", "{ a }: { }"),
    (DEEP, "{ a,« ...» }: { }", "{ ... }: { }"),
    (DEEP, "all«@{ a, ... }»: { }", "{ a }: { }"),
    (DEEP, "{ a }«@all»:« »let b = a; in { c = b; }", "{ a }@all: { }"),
    (DEEP, "‹_›«all»:« »rec { c = 1;« d = all;» }", "all: { d = all; }"),
    # Names
    (DEEP, "self: super: { a = super.a;« b = super.b;» }", "final: prev: { b = prev.b; }"),
    (DEEP, "let\n  v = 1;«\n  v-web = 2;»\nin\n{ a = v;« b = v-web;» }", "let v = 2; in { b = v; }"),
    (DEEP, "{ p }:\n«let\n  go-web = 1;\nin\n»{ a = with p; go;« b = go-web;» }", "let go = 1; in { b = go; }"),
    (DEEP, "let‹\n  v = 1;›\n  w = 2;\nin\n{ a = ‹v›«3»; b = w; }", "a = 3;"),
    # The other mergers
    ("nix/shells.nix", "{\n  a = p.mkShell {\n    shellHook = ''\n        one«\n\n        two»\n    '';\n  };\n}", 'a = p.mkShell { shellHook = "two\\n"; };'),
    ("nix/packages.nix", "let all = rec {\n  z = with p; { inherit a« b»; };\n  y = with q; { inherit c; };\n}; in with all; z // y", "z = with p; { inherit b; };"),
    ("nix/fmt.nix", "let f = { programs.a.enable = true;« programs.b.enable = true;» }; in (t.evalModule p f).config", "programs.b.enable = true;"),
    ("host.nix", "{\n  l = [ 2 1« 1» ];\n  a.b = 1;«\n  a.c = 2;»\n}", "l = [ 1 ]; a.c = 2;"),
    (FLAKE, '{\n  inputs.a.url = "a";«\n  inputs.b.url = "b";\n  inputs.b.inputs.a.follows = "a";»\n\n  outputs = { self, a«, b» }: { };\n}', 'inputs.b = { inputs.a.follows = "a"; url = "b"; };'),
]  # fmt: skip


@pytest.mark.parametrize(("path", "edit", "higher"), EDITS)
def test_the_edit_is_the_one_that_a_person_would_make(path, edit, higher):
    before, after = sides(edit)
    assert keep(path, before, higher) == after


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_the_way_that_the_file_was_saved_is_followed(save):
    before, after = sides(
        "# é\n{\n  A = 1;\n  a = [\n    x«\n    y»\n  ];«\n  b = f {\n    c = 1;\n  };»\n}\n"
    )
    assert keep(DEEP, save(before), "{\n  a = [ y ];\n  b = f {\n    c = 1;\n  };\n}") == save(
        after
    ).removeprefix("\ufeff")


def test_lines_with_different_ends_keep_them():
    before, after = sides("{\r\n  a = 1;\n  b = 2;«\r\n  c = 3;»\r\n}\r\n")
    assert keep(DEEP, before, "c = 3;") == after


@pytest.mark.parametrize("save", [SAVED_AS["tabs"], SAVED_AS["four spaces"]])
def test_a_new_string_keeps_its_value_under_any_indentation(save):
    higher = "{\n  b.c = ''\n    one\n      two\n  '';\n}"
    (value,) = values_of(keep(DEEP, save("{\n  a = {\n    x = 1;\n  };\n}"), higher))
    assert value["b"] == {"c": "one\n  two\n"}


@pytest.mark.parametrize("higher", ["", "{ }", "a = [ x ];", "# note\n{ c = [ b b ] ++ [ ]; }"])
def test_layers_that_add_nothing_change_nothing(higher):
    lowest = '# note\n( {c = [ b b ] ++ [ ];\n\n\n   a=[ y  x ]; d = { "e" = (1); };} )  '
    assert keep(ENV, lowest, higher) == lowest


def test_a_wrapper_that_both_layers_have_is_written_once():
    lowest = written(
        "passes pkgs", {"packages": "{ go = pkgs.go; }"}, pkgs="(pick system).extend x"
    )
    lowest = lowest.replace("let each", "let pick = s: nixpkgs.${s}; x = _: _: { }; each")
    assert keep(FLAKE, lowest, lowest.replace("go", "bun")) == lowest.replace(
        "{ go", "{ bun = pkgs.bun; go"
    )


def test_the_lowest_layer_with_any_code_is_the_one_that_is_kept():
    assert keep(ENV, "", "{a = [ y x ];}", "a = [ b ];") == "{a = [ y x b ];}"


def test_bare_bindings_come_back_alone_and_get_braces_beside_others():
    assert keep(ENV, "a = [ x ];") == "a = [ x ];"
    assert flat(keep(ENV, "a = [ x ];", "a = [ y ];")) == "{ a = [ x y ]; }"


@pytest.mark.parametrize("config", [None, KEEP])
def test_an_unused_parameter_gives_way_to_a_pattern(config):
    both = layers("_: {\n  a = 1;\n}\n", "{ pkgs, ... }: { b = pkgs.b; }")
    merged = resolve(DEEP, both, {"mergers": {DEEP: "deep"}} | (config or {}))
    assert flat(merged) == "{ pkgs, ... }: { a = 1; b = pkgs.b; }"


def test_the_owners_list_of_systems_stays_when_flake_parts_has_to_host():
    own = flake(
        'let systems = [ "x86_64-linux" ]; in { packages = nixpkgs.lib.genAttrs systems (_: { a = "a"; }); }'
    )
    merged = keep(FLAKE, own, written("flake-parts, with files", {}))
    assert 'let systems = [ "aarch64-darwin" "x86_64-linux" ]; in' in flat(merged)
    assert merged.count(X86) == 1
    assert given_by(merged)[0]["packages"] == {X86: {"a": "a"}, "aarch64-darwin": {"a": "a"}}


def test_a_new_let_goes_above_the_comment_of_what_it_encloses():
    own = "{ pkgs }:\n# Tools.\n{\n  dev = [ pkgs.go ];\n}\n"
    merged = keep(ENV, own, "{ pkgs }: let tool = pkgs.jq; in { ci = [ tool ]; }")
    assert merged.startswith("{ pkgs }:\nlet\n  tool = pkgs.jq;\nin\n# Tools.\n{\n")


@pytest.mark.parametrize(
    ("own", "declared", "wanted"),
    [
        ("inputs:", 'inputs.b.url = "b";', "inputs: { x = 1; y = inputs.b; }"),
        ("{ a, ... }@all:", 'inputs.b.url = "b";', "{ a, ... }@all: { x = 1; y = all.b; }"),
        ("{ a, ... }:", 'inputs.b.url = "b";', "{ a, b, ... }: { x = 1; y = b; }"),
        ("{ a, ... }@all:", "", "{ self, a, b, ... }@all: { x = 1; y = b; }"),
    ],
)
def test_the_owners_arguments_stay_where_the_guest_can_do_with_them(own, declared, wanted):
    guest = fill("INPUTS outputs = { self, b, ... }: { y = b; };", INPUTS=declared)
    merged = keep(FLAKE, fill("{ outputs = HEAD { x = 1; }; }", HEAD=own), guest)
    assert wanted.replace("self, ", "") in flat(merged).replace("self, ", "")


@pytest.mark.parametrize(
    "other", ["import nixpkgs { inherit system; }", "(import nixpkgs) { inherit system; }"]
)
def test_the_owners_package_set_stays_if_another_layer_asks_no_more_of_it(other):
    own = written("eachDefaultSystem", {"packages": "{ a = pkgs.go; }"})
    merged = keep(
        FLAKE, own, written("eachDefaultSystem", {"checks": "{ b = pkgs.jq; }"}, pkgs=other)
    )
    assert "pkgs = nixpkgs.legacyPackages.${system};" in merged and "import" not in merged


def test_an_owner_whose_shell_would_need_a_joiner_anyway_is_not_rewritten():
    own = written(
        "genAttrs", {"devShells": fill("{ default = SHELL; }", SHELL=shell("file", "go"))}
    )
    merged = keep(
        FLAKE, own, written("flake-parts, with files", {}).replace("module.nix", "shell.nix")
    )
    assert own.splitlines()[3].strip(" ;") in merged
    assert given_by(merged)[0]["devShells"][X86]["default"]["tools"] == ["go", "from a file"]


def test_one_layer_is_still_checked():
    assert refusal(ENV, "{ a = 1; a = 2; }", config=KEEP).code == "syntax"
    assert "`x` is used by base" in warnings_of(ENV, "{ a = [ x ]; }", config=KEEP)
    assert "Did you mean `keep`" in str(refusal(ENV, "{ }", config={"layout": "kept"}))


def test_the_comment_of_a_helper_that_goes_stays_with_its_value():
    lowest = "let\n  # Why.\n  v = { x = 1; };\n  w = 1;\nin\n{\n  a = v;\n  b = v;\n  c = w;\n}"
    assert keep(DEEP, lowest, "a.y = 2; b.y = 3;").count("# Why.") == 1


@pytest.mark.parametrize("higher", ["opaque", "opaque loop"])
def test_composing_adds_lines_around_the_text(higher):
    lowest = """{
  outputs = inputs@{ nixpkgs, ... }:
    let
      each = f: nixpkgs.lib.genAttrs [ "x86_64-linux" ] (s: f nixpkgs.legacyPackages.${s});
    in
    {
      devShells = each (pkgs: {
        default = pkgs.mkShell {
          packages = [ pkgs.go ];
        };
      });
    };
}
"""
    merged = keep(
        FLAKE,
        lowest,
        written(higher, {"devShells": fill("{ default = SHELL; }", SHELL=shell("mkShell", "bun"))}),
    )
    assert "".join(lowest.splitlines(keepends=True)[7:10]) in merged
    assert "each (pkgs: {" in merged
    assert given_by(merged)[0]["devShells"][X86]["default"]["tools"] == ["go", "bun"]


def in_any_order(value, is_set=False):
    if isinstance(value, dict):
        return {name: in_any_order(each, is_set or name in SETS) for name, each in value.items()}
    return sorted(value, key=str) if is_set and isinstance(value, list) else value


SETS = {"excludes", "includes", "stages", "types_or", "exclude_types", "extraPackages", "packages", "buildInputs", "nativeBuildInputs", "inputsFrom"}  # fmt: skip


@pytest.mark.parametrize("kind", PATHS)
@settings(max_examples=40)
@given(random=st.randoms(use_true_random=True), marks=st.booleans())
def test_both_layouts_mean_the_same_at_once_and_in_stages(kind, random, marks):
    path, count = PATHS[kind], random.randint(2, 4)
    texts = [spell(kind, random_layer(kind, random, marks), random) for _ in range(count)]
    if random.random() < 0.5:
        texts[0] = resolve(path, layers(texts[0]))
    staged = texts[0]
    for text in texts[1:]:
        staged = keep(path, staged, text)
    files = [resolve(path, layers(*texts)), keep(path, *texts), staged]
    assume(
        "mergeOutputs" not in "".join(files) and "mergeShells" not in "".join(files)
    )  # see the next test
    wanted, *kept = (in_any_order(comparable(kind, x), kind == "env") for x in values_of(*files))
    assert kept == [wanted, wanted], files


@settings(max_examples=80)
@given(random=st.randoms(use_true_random=True))
def test_both_layouts_give_a_flake_the_same_outputs_but_for_the_systems_that_a_layer_gains(random):
    texts = [random_flake(random, number) for number in range(random.randint(2, 3))]
    if random.random() < 0.5:
        texts[0] = resolve(FLAKE, layers(texts[0]))
    files = resolve(FLAKE, layers(*texts)), keep(FLAKE, *texts)
    *own, printed, kept = map(facts, given_by(*texts, *files))
    # The layouts may differ only in the systems that a layer gains, which it did not ask for.
    asked = {key for each in own for key in each}
    assert asked <= kept.keys(), files[1]
    on_all = [{k: v for k, v in x.items() if X86 in k or len(k) == 2} for x in (printed, kept)]
    assert on_all[0] == on_all[1], files[1]


@settings(max_examples=100)
@given(random=st.randoms(use_true_random=True))
def test_no_layer_captures_a_name_of_another(random):
    texts = [Scopes(number, random).file() for number in range(random.randint(2, 3))]
    try:
        merged = keep(DEEP, *texts)
    except ConflictError as error:
        assert "cannot be reached" in str(error)
    else:
        *each, together = values_of(*map(called, [*texts, merged]))
        assert together == united(each)


@pytest.mark.parametrize("arguments", ["{ d, ... }", "{ ... }", "{ self, d }"])
def test_outputs_that_ignore_their_argument_keep_doing_so(arguments):
    own = '{\n  inputs.d.url = "d";\n  outputs = _: {\n    a = 1;\n  };\n}\n'
    other = fill("{ outputs = ARGUMENTS: { b = 2; }; }", ARGUMENTS=arguments)
    merged = resolve("flake.nix", layers(own, other), {"layout": "keep"})
    assert merged == own.replace("a = 1;\n", "a = 1;\n    b = 2;\n")


def test_a_comment_above_a_value_is_not_repeated_inside_what_wraps_it():
    own = "{ lib, a }: {\n  b =\n    # It is so.\n    [ a ];\n}\n"
    merged = keep("host.nix", own, "{ lib, c }: { b = lib.mkIf c [ c ]; }")
    assert "# It is so.\n    lib.mkMerge [\n      [ a ]\n" in merged
    assert merged.count("# It is so.") == 1


def test_a_set_that_a_with_opens_stays_in_its_let_beside_other_bindings():
    text = flake(
        "utils.lib.eachDefaultSystem (system: let one = 1; out = rec { checks.NAME = one; }; in with out; { inherit checks; })"
    )
    own = fill(text, NAME="a")
    merged = keep(FLAKE, own, fill(text, NAME="b"))
    assert merged == own.replace("checks.a = one;", "checks.a = one; checks.b = one;")
