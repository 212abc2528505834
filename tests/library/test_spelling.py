"""Comments, descriptions, and the names of inputs and bindings decide nothing."""

from itertools import combinations
from random import Random

import pytest

from tests.support.fixtures import ROOT
from tests.support.flakes import random_flake
from tests.support.respelling import (  # fmt: skip
    NAMES_LIBRARIES,
    declared_in,
    outcome,
    with_comments,
    with_other_names,
)

FILES = [x.read_text() for x in sorted(ROOT.glob("fixtures/life-sized/*/*/flake.nix"))]
# Names that the fixtures bind in a `let`, and that are no attribute of anything.
BINDINGS = {"craneLib", "forAllSystems", "forEachSystem", "treefmtEval", "toolchain", "eachSystem"}
# Names of inputs that are also those of options, which a change of the text would hit too.
OPTIONS = {"devenv", "devshell", "systems"}


def pairs(seed):
    random = Random(seed)
    generated = [[random_flake(random, n) for n in range(2)] for _ in range(10)]
    return random.sample(list(combinations(FILES, 2)), 25) + generated


@pytest.mark.parametrize("config", [None, {"layout": "keep"}])
def test_comments_and_descriptions_change_neither_the_code_nor_the_diagnostics(config):
    for texts in pairs(1):
        described = [x.replace('description = "', f'description = "{NAMES_LIBRARIES}') for x in texts]  # fmt: skip
        assert outcome(map(with_comments, described), config=config) == outcome(texts, config=config), texts  # fmt: skip


@pytest.mark.parametrize("config", [None, {"layout": "keep"}])
def test_other_names_change_neither_the_code_nor_the_diagnostics(config):
    for texts in pairs(2):
        bound = {name for name in BINDINGS if all(f"{name} =" in x or name not in x for x in texts)}
        names = set().union(bound, *map(declared_in, texts)) - OPTIONS
        (one, old), (other, _) = (with_other_names(each, names) for each in texts)
        assert outcome([one, other], old, config) == outcome(texts, config=config), texts
