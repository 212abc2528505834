"""The values of paths, and of the sums that make a path or a string."""

import posixpath
from collections.abc import Sequence

from resolvers.analysis.evaluator import OPAQUE
from resolvers.project.linking.values import INPUTS, SELF, File, Symbol
from resolvers.syntax.tree import Other


def value_of_path(path: Other) -> object:
    if path.text.startswith("<"):
        return Symbol(INPUTS, (path.text.strip("<>"),))
    if path.text.startswith(("/", "~")) or path.children[1:]:
        return OPAQUE
    folder = posixpath.dirname(path.source.path)
    return File(posixpath.normpath(posixpath.join(folder, path.text)))


def sum_of(parts: Sequence[object]) -> object:
    """Join the operands of `+`, or the pieces of a string."""
    first, *rest = parts or [""]
    if not all(isinstance(each, str) for each in rest):
        return OPAQUE
    tail = "".join(map(str, rest))
    if rest and (type(first) is File or first == Symbol(SELF)):
        return File(posixpath.normpath((first.path if type(first) is File else ".") + tail))
    return (first + tail if rest else first) if isinstance(first, str) else OPAQUE
