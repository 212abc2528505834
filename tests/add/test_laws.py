"""Seeded random additions: a second one changes nothing, and ignore patterns keep their meaning."""

import random
import shutil

import pytest

from resolvers import Layer, resolve
from tests.support import life_sized, projects

TEMPLATES = [
    *(each / "template" for each in projects.FOLDERS),
    *(x.parent for each in life_sized.FOLDERS for x in sorted(each.glob("*/flake.nix"))),
]


@pytest.mark.parametrize("seed", range(8))
def test_after_any_sequence_of_templates_adding_one_again_changes_nothing(shop, seed):
    chance = random.Random(seed)
    shutil.copytree(chance.choice(projects.FOLDERS) / "project", shop.project, dirs_exist_ok=True)
    chosen = chance.sample(TEMPLATES, 3)
    for each in chosen:
        shop.add(each)
    once = shop.files()
    for each in chosen:
        shop.add(each)
        assert shop.files() == once, each


NAMES = ["a", "b.log", "keep.log", ".env", "a ", "Icon\r", "b.log\t"]
PATHS = [f"{folder}{name}" for folder in ("", "x/", "x/y/", "z/") for name in NAMES]
PATTERNS = [
    *("a", "/a", "a ", "a\\ ", "*.log", "b.log", "b.log\t", ".env", ".*", "Icon\r\r", "# a", ""),
    *("x", "x/", "/x", "x/*", "x/**", "y/", "x/y", "x/y/*", "z/", "z/*", "**/a"),
    *("!x/keep.log", "!/x/y/keep.log", "!x/y/", "!z/.env", "!/keep.log", "!/.env"),
]


def verdicts(shop, text):
    """What git makes of each path: True if it is ignored, False if un-ignored, or else None."""
    shop.write(project={".gitignore": text})
    lines = shop.program("sh", "-c", "git check-ignore -znv --stdin < ../paths > ../said; true")
    fields = (lines + (shop.root / "said").read_bytes().decode()).split("\0")
    return {
        x: not y.startswith("!") if y else None
        for x, y in zip(fields[3::4], fields[2::4], strict=True)
    }


@pytest.mark.parametrize("seed", range(4))
def test_the_patterns_of_both_sides_keep_their_meaning(shop, seed):
    chance = random.Random(seed)
    shop.commit()
    shop.write(project=dict.fromkeys(PATHS, ""))
    (shop.root / "paths").write_bytes("\0".join(PATHS).encode())

    def joined(own, theirs):
        layers = [Layer("web", 0, theirs), Layer("own", 1, own)]
        return resolve(".gitignore", layers, {"mergers": {".gitignore": "gitignore"}})

    for _ in range(60):
        texts = ["\n".join(chance.sample(PATTERNS, chance.randint(1, 5))) + "\n" for _ in range(2)]
        text = joined(*texts)
        own, theirs, both = (verdicts(shop, each) for each in (*texts, text))
        for path in PATHS:
            # Only where the template un-ignores something may a file that was ignored come back.
            if own[path] is False or (own[path] and "!" not in texts[1]):
                assert bool(both[path]) == own[path], (path, texts, text)
            elif own[path] is None and "!" not in texts[0]:
                assert bool(both[path]) == bool(theirs[path]), (path, texts, text)
            elif own[path] is None and not theirs[path]:
                assert not both[path], (path, texts, text)
        assert joined(text, texts[1]) == text
