"""Evaluates paths, and the sums that make a path or a string, such as `./nix + "/shell.nix"`."""

import posixpath
from collections.abc import Sequence

from resolvers.analysis.values import INPUTS, SELF, File, Symbol, Value
from resolvers.syntax.tree import Other


def value_of_path(path: Other) -> File | Symbol | None:
    """Evaluate a relative path, or `<nixpkgs>`, which counts as the input of that name."""
    if path.text.startswith("<"):
        return Symbol(INPUTS, (path.text.strip("<>"),))
    if path.text.startswith(("/", "~")) or path.children[1:]:
        return None
    folder = posixpath.dirname(path.source.path)
    return File(posixpath.normpath(posixpath.join(folder, path.text)))


def sum_of(parts: Sequence[Value]) -> File | str | None:
    """Join the operands of `+`, or the pieces of a string. None if one of them is not known."""
    first, *rest = parts or [""]
    if not all(isinstance(part, str) for part in rest):
        return None
    tail = "".join(map(str, rest))
    if rest and (type(first) is File or first == Symbol(SELF)):
        return File(posixpath.normpath((first.path if type(first) is File else ".") + tail))
    return (first + tail if rest else first) if isinstance(first, str) else None
