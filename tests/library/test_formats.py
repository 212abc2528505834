"""The mergers `lock` and `gitignore`."""

import json

import pytest

from resolvers import LimitError, Limits, NixSyntaxError, explain, resolve
from tests.support.merging import layers

CONFIG = {"mergers": {"flake.lock": "lock", ".gitignore": "gitignore"}, "warnings": "comment"}


def lock(**pins):
    nodes = {name: {"locked": {"rev": rev}} for name, rev in pins.items()}
    root = {"inputs": {name: name for name in pins}}
    return json.dumps({"nodes": nodes | {"root": root}, "root": "root", "version": 7})


def test_a_lock_has_every_input_and_the_highest_layers_pin():
    merged = explain("flake.lock", layers(lock(a="low", b="low"), lock(a="high", c="high")), CONFIG)
    assert json.loads(merged.content) == json.loads(lock(a="high", b="low", c="high"))
    assert [(x.code, x.severity) for x in merged.diagnostics] == [("input-replaced", "note")]


def test_a_lock_that_is_not_one_is_refused():
    with pytest.raises(NixSyntaxError, match="is not JSON"):
        resolve("flake.lock", layers("<<<<<<<", lock()), CONFIG)


def test_ignore_patterns_add_up_and_the_highest_layer_wins():
    merged = explain(
        ".gitignore",
        layers("result\n!.env\n", ".env\nresult\n", "*.o\n"),
        CONFIG | {"warnings": "log"},
    )
    assert merged.content == "*.o\n.env\nresult\n"
    assert [each.code for each in merged.diagnostics] == ["value-replaced"]


@pytest.mark.parametrize("path", CONFIG["mergers"])
def test_the_fallback_stays_the_default(path):
    assert resolve(path, layers("low", "high")) == "high"


def test_countless_negations_meet_the_time_limit():
    negations = "".join(f"!d{n}/keep\n" for n in range(20_000))
    patterns = "".join(f"*.e{n}\n" for n in range(20_000))
    with pytest.raises(LimitError, match="time limit"):
        resolve(".gitignore", layers(negations, patterns), CONFIG, limits=Limits(seconds=0.05))
