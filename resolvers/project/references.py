"""Finds the paths by which a Nix file refers to other files, and rewrites them."""

import posixpath
from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import NamedTuple

from resolvers.analysis.lookup import callee
from resolvers.libraries.treefmt import TREEFMT
from resolvers.syntax import tree
from resolvers.syntax.positions import lines_of
from resolvers.syntax.tree import Apply, Expr, Other, SetLit, Source, strip_parens
from resolvers.syntax.walk import children_of
from resolvers.tools.calls import function_of

_LISTS_OF_MODULES = ("imports", "modules", "sharedModules")


class Use(Enum):
    """What the code around a path does with it."""

    IMPORT = auto()  # import ./file.nix
    CALL_PACKAGE = auto()  # callPackage ./file.nix { }
    CALL_WITH_MORE = auto()  # callPackage ./file.nix { inherit version; }
    MODULE = auto()  # imports = [ ./file.nix ];
    OTHER = auto()  # src = ./.;


class Reference(NamedTuple):
    """A relative path in a Nix file."""

    node: Other
    target: str  # the file, from the project's root
    use: Use
    under: tuple[str, ...]  # the attributes that it stands in, and the libraries that it goes to


def references_in(source: Source) -> list[Reference]:
    """List the file's relative paths. A folder that is imported stands for its `default.nix`."""
    if source.root is None:
        return []
    found = []
    for node, use, under in _paths(source.root, Use.OTHER, ()):
        if node.text.startswith(("/", "<", "~")) or len(node.children) > 1:
            continue
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source.path), node.text))
        if use is not Use.OTHER and not target.endswith(".nix"):
            target = posixpath.normpath(f"{target}/default.nix")
        found.append(Reference(node, target, use, under))
    return found


def with_new_paths(source: Source, renamed: Mapping[str, str]) -> str:
    """Return the file's text, with each reference to a renamed file following it."""
    lines = lines_of(source.layer.content)
    moved = (each for each in references_in(source) if each.target in renamed)
    for reference in sorted(moved, key=lambda each: -each.node.start):
        old, at = reference.node.text, source.locate(reference.node.start)
        folder = posixpath.dirname(old) if old.endswith(".nix") else old.removesuffix("/.")
        new = f"{folder}/{posixpath.basename(renamed[reference.target])}"
        line, start = lines[at.line - 1], at.column - 1
        lines[at.line - 1] = line[:start] + new + line[start + len(old) :]
    return "".join(lines)


_Found = Iterator[tuple[Other, Use, tuple[str, ...]]]


def _paths(expr: Expr, use: Use, under: tuple[str, ...]) -> _Found:
    match expr:
        case Other(kind="path"):
            yield expr, use, under
        case Apply():
            yield from _paths_in_call(expr, use, under)
        case SetLit():
            for entry in expr.fields.values():
                inner = Use.MODULE if entry.name in _LISTS_OF_MODULES else Use.OTHER
                name = entry.name if isinstance(entry.name, str) else ""
                yield from _paths(entry.value, inner, (*under, name))
        case tree.Str():
            for splice in expr.splices:
                yield from _paths(splice, Use.OTHER, under)
        case tree.Paren():
            yield from _paths(expr.inner, use, under)
        case _:
            children = expr.children if type(expr) is Other else children_of(expr)
            is_sum = type(expr) is tree.Chain and expr.operator == "+"
            for child in (each for each in children if isinstance(each, Expr)):
                yield from _paths(child, Use.OTHER if is_sum else use, under)


def _paths_in_call(call: Apply, use: Use, under: tuple[str, ...]) -> _Found:
    name = callee(call)
    uses = [use if name in ("optional", "optionals") else Use.OTHER for _ in call.arguments]
    if name in ("import", "importApply"):
        uses[0] = Use.IMPORT
    elif name in ("callPackage", "callPackages"):
        given = strip_parens(call.arguments[-1])
        is_plain = type(given) is SetLit and not given.fields
        uses[0] = Use.CALL_PACKAGE if is_plain else Use.CALL_WITH_MORE
    elif name == "mkFlake":
        uses[-1] = Use.MODULE
    elif function_of(TREEFMT, call):
        uses[-1], under = Use.MODULE, (*under, "treefmt")
    yield from _paths(call.function, Use.OTHER, under)
    for argument, own in zip(call.arguments, uses, strict=True):
        yield from _paths(argument, own, under)
