"""Flakes of the size that people write give their snapshots, byte for byte."""

import pytest

from resolvers import Layer, resolve
from tests.support.life_sized import FOLDERS, LAYOUTS, merged, snapshot
from tests.support.nix import parses


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda each: each.name)
def test_the_merge_is_its_snapshot(folder, layout):
    expected = snapshot(folder, layout).read_text()
    assert merged(folder, layout) == expected, "If this is right, run `make snapshots`."
    assert parses(expected)
    assert resolve("flake.nix", [Layer("again", 0, expected)], {"layout": layout}) == expected
