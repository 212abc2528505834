"""Plays CyanPrint's `update`, which merges a person's edits three ways with our output.

A project starts as the lowest layer alone, and its owner edits one line. Then the other templates
are added. `python -m benchmarks.update FILE...` plays it with each file below the next.
"""

import subprocess
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.workload import scaffold
from resolvers import Layer, resolve

_FIXTURES = Path(__file__).parents[1] / "fixtures"
_MERGED_BY_NAME = ("env", "fmt", "packages", "shells", "pre-commit", "flake", "flake-mixed")

Merges = list[tuple[str, list[str]]]


def _fixtures() -> Merges:
    merges = []
    for name in _MERGED_BY_NAME:
        files = [
            file
            for file in sorted((_FIXTURES / name).rglob("*.nix"))
            if "expected" not in file.parts
        ]
        path = Path(*files[0].relative_to(_FIXTURES).parts[2:]).as_posix()
        merges.append((path, [layer.read_text() for layer in files]))
    return merges


def _edits(text: str) -> Iterator[str]:
    """Each line that has a word, changed in turn. git sees only which line it is."""
    lines = text.split("\n")
    for at, line in enumerate(lines):
        if any(char.isalnum() for char in line):
            yield "\n".join([*lines[:at], line + " # mine", *lines[at + 1 :]])


def _conflicts(merges: Merges, layout: str, folder: Path) -> list[bool]:
    mine, old, new = (folder / name for name in ("mine", "old", "new"))
    found = []
    for path, texts in merges:
        layers = [Layer(f"t{n}", n, text) for n, text in enumerate(texts)]
        old.write_text(texts[0])
        new.write_text(resolve(path, layers, {"layout": layout}))
        for edited in _edits(texts[0]):
            mine.write_text(edited)
            command: list[str | Path] = ["git", "merge-file", "--stdout", mine, old, new]
            found.append(subprocess.run(command, capture_output=True).returncode != 0)
    return found


def main(files: list[Path]) -> None:
    samples = {"The scaffold": list(scaffold(0).items()), "The fixtures": _fixtures()}
    if files:
        pairs = [
            (str(lower), [lower.read_text(), higher.read_text()])
            for lower, higher in pairwise(files)
        ]
        samples = {"The files": pairs}
    print("| Edits that conflict | Edits | `sorted` | `keep` |\n" + "|---" * 4 + "|")
    with TemporaryDirectory() as folder:
        for name, merges in samples.items():
            both = [_conflicts(merges, layout, Path(folder)) for layout in ("sorted", "keep")]
            shares = (f"{sum(conflicts) / len(conflicts):.0%} |" for conflicts in both)
            print(f"| {name} | {len(both[0])} |", *shares)


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
