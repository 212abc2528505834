"""A flake that an earlier release composed still merges. The fixture is never recorded anew."""

import pytest

from resolvers import resolve
from tests.support.fixtures import ROOT
from tests.support.flakes import PATH, UTILS, X86, facts, given_by, shell, written
from tests.support.merging import layers
from tests.support.placeholders import fill

STORED = (ROOT / "fixtures/stored/format-2.nix").read_text()
JOINERS = "mergeOutputs mergeEach mergeShells onFirstStdenv mergeOverlays mergeModules withDefaultShell".split()


def definitions_of(joiner, text):
    return text.count(f" {joiner} =\n")


@pytest.mark.parametrize("layout", ["sorted", "keep"])
def test_it_has_every_joining_function_and_gives_the_same_on_its_own(layout):
    assert [definitions_of(each, STORED) for each in JOINERS] == [1] * len(JOINERS)
    before, after = given_by(STORED, resolve(PATH, layers(STORED), {"layout": layout}))
    assert after == before


@pytest.mark.parametrize("layout", ["sorted", "keep"])
@pytest.mark.parametrize("style", [UTILS, "passes pkgs", "flake-parts", "opaque"])
@pytest.mark.parametrize("is_lowest", [True, False])
def test_a_further_layer_adds_to_each_joined_output(layout, style, is_lowest):
    plain = {
        "overlays": '{ default = final: prev: { ruby = "ruby"; }; }',
        "nixosModules": "{ default = { ... }: { number = 3; }; }",
    }
    other = written(
        style,
        {"devShells": fill("{ default = SHELL; }", SHELL=shell("mkShell", "ruby", "GEMS"))},
        plain,
    )
    texts = (STORED, other) if is_lowest else (other, STORED)
    merged = resolve(PATH, layers(*texts), {"layout": layout})
    *own, together = map(facts, given_by(*texts, merged))
    due = {key: value for each in own for key, value in each.items() if X86 in key or len(key) == 2}
    assert {key: together.get(key) for key in due} == due
    # The stored `mergeShells` has an older text, so it stays beside today's.
    assert [definitions_of(name, merged) for name in JOINERS] == [1, 1, 2, 1, 1, 1, 1]
    assert "mergeShells-" not in merged


def test_the_shells_that_format_4_joined_keep_their_effect_beside_another():
    stored = (ROOT / "fixtures/stored/format-4.nix").read_text()
    other = written(UTILS, {"devShells": "{ default = " + shell("file", "ruby", "GEMS") + "; }"})
    *own, together = map(facts, given_by(stored, other, resolve(PATH, layers(stored, other))))
    assert {key for layer in own for key in layer if X86 in key} <= together.keys()
