"""Fuzzes the reader, the mergers, the evaluator and `add` with atheris. Arguments are libFuzzer's.

An input is one byte that chooses the merger and settings, then layers with a form feed between.
"""

import random
import re
import sys
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

with atheris.instrument_imports(include=["resolvers"]):
    from resolvers import InternalError, Layer, LimitError, Limits, ResolveError, explain, resolve
    from resolvers.pipeline import load_all
    from tests.fuzz.adding import (
        LOCK_SEEDS,
        PROJECT_SEEDS,
        check_addition,
        check_locks,
        check_project,
    )

    load_all()  # a merger is imported when it is first used, which would be too late for atheris

from tests.support import life_sized
from tests.support.fixtures import FIXTURES
from tests.support.generated import PATHS, random_layer, spell
from tests.support.nix import parses
from tests.support.placeholders import fill

_PATHS = [*PATHS.values(), "deep.nix", "module.nix", "flake.lock", "a project"]
_MERGERS = {"deep.nix": "deep", "module.nix": "module"}
_SETTINGS = [
    {},
    {"layout": "keep"},
    {"conflicts": "highest"},
    {"types": {"**.name": "commas", "**.args": "list"}},
    {"warnings": "comment"},
    None,  # as `add` merges
]
_LIMITS = Limits(seconds=2)
_TOKEN = re.compile(r"[\w-]+|\s+|.", re.DOTALL)
_PHRASES = [
    *("rec ", "with pkgs; ", "let x = y; in ", "assert a; ", " // x", " ++ x", " // { }", ".x", "x: "),
    *("inherit x; ", "inherit (x) a; ", "${x}", '"${x}"', "x = x; ", "a.b = 1; ", "null", "[ ]", "{ }"),
    *("lib.mkForce ", "lib.mkIf c ", "lib.mkBefore ", "lib.mkMerge [ x { } ]", "# a\n", "\n\n"),
    *("# merge: force\n", "# merge: rec default\n", "# merge: after\n", "/* a */", "''\n a\n''"),
]  # fmt: skip


def check(data):
    if not data:
        return
    path = _PATHS[data[0] % len(_PATHS)]
    settings = _SETTINGS[data[0] // len(_PATHS) % len(_SETTINGS)]
    texts = data[1:].decode(errors="replace").split("\f")
    if path == "flake.lock":
        check_locks(texts)
    elif path == "a project":
        check_project(texts, _LIMITS)
    elif settings is None:
        check_addition(path, texts, _LIMITS)
    else:
        check_merge(path, texts, {"mergers": _MERGERS, **settings}, zlib.crc32(data) % 2 == 0)


def check_merge(path, texts, config, asks_nix):
    """No fault of our own, the laws hold, and Nix parses the result if it parses the layers."""
    layers = [Layer(f"t{n}", n, text) for n, text in enumerate(texts)]
    try:
        merged = explain(path, layers, config, limits=_LIMITS).content
    except InternalError:
        raise
    except ResolveError:
        return
    try:
        assert resolve(path, layers[::-1], config, limits=_LIMITS) == merged
        assert resolve(path, [Layer("t", 0, merged)], config, limits=_LIMITS) == merged
    except LimitError:
        return
    if asks_nix and merged not in texts and not parses(merged.lstrip("\ufeff")):
        assert not all(parses(text) or parses(fill("{TEXT\n}", TEXT=text)) for text in texts), (
            merged
        )


def mutate(data, most, seed):
    """Mostly by tokens, since a changed byte is nearly always a syntax error."""
    chance = random.Random(seed)
    if not data[1:] or chance.random() < 0.15:
        return atheris.Mutate(data, most)
    tokens = _TOKEN.findall(data[1:].decode(errors="replace"))
    at, other = chance.randrange(len(tokens)), chance.randrange(len(tokens))
    tokens[at : at + chance.choice([0, 0, 1, 1, 5])] = chance.choice(
        [[chance.choice(_PHRASES)]] * 3 + [tokens[other : other + chance.choice([1, 1, 6])], []]
    )
    head = bytes([chance.randrange(256)]) if chance.random() < 0.1 else data[:1]
    return (head + "".join(tokens).encode())[:most]


def seeds():
    chance = random.Random(0)
    for fixture in FIXTURES:
        path = fixture.path if fixture.path in _PATHS else f"{fixture.name}.nix"
        if path in _PATHS:
            yield path, [layer.content for layer in fixture.layers]
    for kind, path in [*PATHS.items()] * 6:
        yield path, [spell(kind, random_layer(kind, chance, True), chance) for _ in range(2)]
    for folder in life_sized.FOLDERS:  # their own per-system functions go through the evaluator
        yield "flake.nix", [layer.content for layer in life_sized.layers_in(folder)]
    for texts in LOCK_SEEDS:
        yield "flake.lock", texts
    for texts in PROJECT_SEEDS:
        yield "a project", texts


def main(test=check):
    with TemporaryDirectory() as corpus:
        for number, (path, texts) in enumerate(seeds()):
            choice = _PATHS.index(path) + number % len(_SETTINGS) * len(_PATHS)
            data = bytes([choice]) + "\f".join(texts).encode()
            Path(corpus, str(number)).write_bytes(data)
        atheris.Setup([*sys.argv, corpus], test, custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
