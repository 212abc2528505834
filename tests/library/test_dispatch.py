import gc
import subprocess
import sys
from contextlib import suppress

import pytest

from resolvers import Layer, ResolveError, merger_name, resolve
from tests.support.fixtures import ROOT
from tests.support.merging import merged_value, refusal


@pytest.mark.parametrize(
    ("path", "merger"),
    [
        ("flake.nix", "flake"),
        ("apps/api/flake.nix", "flake"),
        ("./nix/env.nix", "env"),
        ("apps\\api\\nix\\pre-commit.nix", "pre-commit"),
        ("nix/fmt.nix", "fmt"),
        ("nix/packages.nix", "packages"),
        ("nix/shells.nix", "shells"),
        ("env.nix", "last"),
        ("phoenix/env.nix", "last"),
        ("myflake.nix", "last"),
        ("", "last"),
    ],
)
def test_the_path_chooses_the_merger(path, merger):
    assert merger_name(path) == merger


def test_the_most_specific_pattern_overrules_the_path():
    config = {"mergers": {"**/*.nix": "deep", "hosts/*/default.nix": "module", "flake.nix": "last"}}
    paths = ["a.nix", "hosts/x/default.nix", "hosts/x/y/default.nix", "flake.nix", "a.txt"]
    assert [merger_name(path, config) for path in paths] == [
        "deep",
        "module",
        "deep",
        "last",
        "last",
    ]


@pytest.mark.parametrize(
    ("lower", "higher"),
    [
        (Layer("z", -3, "1"), Layer("a", 2, "{ not Nix\r\n")),
        (Layer("z", 9, "1"), Layer("a", 10, "2")),
        (Layer("alpha", 0, "1"), Layer("Beta", 0, "2")),
        (Layer("same", 0, "a"), Layer("same", 0, "B")),
    ],
)
def test_the_fallback_takes_the_highest_layer_unparsed(lower, higher):
    assert resolve("a.txt", [lower, higher]) == resolve("a.txt", [higher, lower]) == higher.content


def test_a_layer_that_repeats_the_one_below_counts_once():
    config = {"types": {"dev": "list"}}
    assert merged_value("nix/env.nix", "dev = [ 1 ];", "dev = [ 1 ];", config=config) == {
        "dev": [1]
    }


def test_no_layers_is_refused():
    assert refusal("flake.nix").code == "request"


def test_the_library_loads_no_web_framework():
    script = "import resolvers, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert {"fastapi", "starlette", "pydantic", "uvicorn"}.isdisjoint(loaded)


@pytest.mark.parametrize("ending", ["", "]"])
def test_a_merge_leaves_nothing_behind(ending):
    def objects_after(count):
        for _ in range(count):
            with suppress(ResolveError):
                resolve("nix/env.nix", [Layer("t", 0, "{ p }: { a = [ p.b ]; }" + ending)])
        gc.collect()
        return len(gc.get_objects())

    before = objects_after(1)
    assert objects_after(200) - before < 100
