"""A stdenv that one layer chooses is never lost to a plain shell."""

from itertools import permutations

import pytest

from resolvers import resolve
from tests.support.flakes import (
    PATH,
    UTILS,
    X86,
    default_shell,
    given_by,
    shell,
    with_shell,
    written,
)
from tests.support.merging import layers, merge, warnings_of
from tests.support.placeholders import fill

CLANG = shell("clang", "go")


@pytest.mark.parametrize("wrapper", [UTILS, "opaque loop", "opaque"])
@pytest.mark.parametrize(
    "shells",
    [
        fill("let make = _: CLANG; in { default = make null; }", CLANG=CLANG),
        fill("{ clang = CLANG; default = self.devShells.x86_64-linux.clang; }", CLANG=CLANG),
    ],
)
def test_a_stdenv_that_is_chosen_elsewhere_is_kept(wrapper, shells):
    lower = written(wrapper, {"devShells": shells})
    made = default_shell(lower, with_shell(shell("mkShell", "bun")))
    assert (made["stdenv"], set(made["tools"])) == ("clang", {"go", "bun"})


def test_a_shell_from_a_file_keeps_its_stdenv_beside_a_plain_one():
    lower = with_shell("pkgs.callPackage ./clang.nix { }")
    assert default_shell(lower, with_shell(shell("mkShell", "bun")))["stdenv"] == "clang"


@pytest.mark.parametrize("wrapper", [UTILS, "opaque loop", "opaque"])
@pytest.mark.parametrize("layout", ["sorted", "keep"])
def test_a_stdenv_is_kept_whichever_of_three_layers_chooses_it(wrapper, layout):
    made = CLANG, shell("devenv", "bun"), shell("file", "jq")
    merged = [
        resolve(PATH, layers(*(with_shell(x, wrapper) for x in order)), {"layout": layout})
        for order in permutations(made)
    ]
    shells = [each["devShells"][X86]["default"] for each in given_by(*merged)]
    assert {(x["stdenv"], *sorted(x["tools"])) for x in shells} == {("clang", "bun", "go", "jq")}


def test_the_second_choice_of_a_stdenv_is_said():
    texts = with_shell(CLANG, "opaque loop"), with_shell(CLANG.replace("clang", "other"))
    assert "may lose the stdenv that base" in warnings_of(PATH, *texts)
    assert "can have one stdenv" in warnings_of(PATH, with_shell(CLANG), texts[1])


def test_a_stdenv_is_kept_in_stages_beside_an_old_spelling():
    old = written(UTILS, {"devShell": "pkgs.devshell.mkShell { packages = [ pkgs.jq ]; }"})
    staged = merge(PATH, with_shell(CLANG, "fold"), old)
    assert default_shell(staged, with_shell(shell("mkShell", "bun")))["stdenv"] == "clang"


@pytest.mark.parametrize(
    ("function", "wanted"),
    [
        ("pkgs.stdenvNoCC.mkDerivation", "gcc"),
        ("(let stdenv = pkgs.stdenvNoCC; in stdenv.mkDerivation)", "gcc"),
        ("(builtins.head [ pkgs.stdenvNoCC ]).mkDerivation", "gcc"),
        ("pkgs.clangStdenv.mkDerivation", "clang"),
    ],
)
def test_a_plain_shell_keeps_a_compiler_beside_any_derivation(function, wanted):
    own = with_shell(fill("FUNCTION { buildInputs = [ pkgs.go ]; }", FUNCTION=function))
    for texts in permutations([own, with_shell(shell("mkShell", "bun"))]):
        made = default_shell(*texts)
        assert (made["stdenv"], set(made["tools"])) == (wanted, {"go", "bun"})
