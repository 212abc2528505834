"""The cases of test.cyan.yaml."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

from resolvers import Layer

ROOT = Path(__file__).parents[2]


@dataclass
class Fixture:
    name: str
    path: str
    config: dict
    folders: list[Path]
    layers: list[Layer]
    expected: str

    @property
    def value(self):
        """Written by us from the rules, while `expected` is a snapshot."""
        return json.loads((ROOT / "fixtures" / self.name / "value.json").read_text())


def _read(test):
    snapshot = ROOT / test["expected"]["value"]["path"]
    (file,) = (each for each in snapshot.rglob("*") if each.is_file())
    path = file.relative_to(snapshot).as_posix()
    inputs = test["resolver_inputs"]
    folders = [ROOT / each["path"] for each in inputs]
    layers = [
        Layer(**each["origin"], content=(folder / path).read_text())
        for each, folder in zip(inputs, folders, strict=True)
    ]
    return Fixture(test["name"], path, test["config"], folders, layers, file.read_text())


FIXTURES = [_read(test) for test in yaml.safe_load((ROOT / "test.cyan.yaml").read_text())["tests"]]
for_each_fixture = pytest.mark.parametrize("fixture", FIXTURES, ids=lambda each: each.name)
