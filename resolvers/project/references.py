"""Finds the paths by which a Nix file refers to other files, and rewrites them.

In `imports = [ ./nix/fmt.nix ];` the reference leads to `nix/fmt.nix`, and its use is as a module.
`add` needs that to know which of a template's files to take, and to follow one that it renames.
"""

import posixpath
import re
from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import NamedTuple

from resolvers.analysis.lookup import callee, is_global, resolved
from resolvers.analysis.origin import origin_of
from resolvers.libraries.treefmt import TREEFMT
from resolvers.output.keep.page import Page
from resolvers.syntax import tree
from resolvers.syntax.tree import Apply, Expr, Other, SetLit, Source, strip_parens
from resolvers.syntax.walk import children_of
from resolvers.tools.calls import function_of

# The text that follows a folder, as `/a.nix` does in `"${self}/a.nix"`.
_TAIL = re.compile(r"/[\w./+-]+")
# A path as it is written: where its text starts, that text, and the folder that it is from.
_Written = tuple[int, str, str]
_LISTS_OF_MODULES = ("imports", "modules", "sharedModules")


class Use(Enum):
    """What the code around a path does with it."""

    IMPORT = auto()  # import ./file.nix
    CALL_PACKAGE = auto()  # callPackage ./file.nix { }
    CALL_WITH_MORE = auto()  # callPackage ./file.nix { inherit version; }
    MODULE = auto()  # imports = [ ./file.nix ];
    READ = auto()  # builtins.readFile ./VERSION
    TEST = auto()  # builtins.pathExists ./local.nix
    OTHER = auto()  # src = ./.;


NOT_AS_NIX = (Use.READ, Use.TEST, Use.OTHER)


class Reference(NamedTuple):
    """A path in a Nix file: `./a.nix`, or the `/a.nix` of `./. + "/a.nix"` or `"${self}/a.nix"`."""

    file: str  # the one that it stands in
    start: int
    text: str
    target: str  # the file, from the project's root
    use: Use
    under: tuple[str, ...]  # the attributes that it stands in, and the libraries that it goes to

    def leading_to(self, path: str) -> str:
        """Spell this reference so that it leads to `path`, a file in the same folder.

        `./nix/a.nix` has its last name replaced. `./nix`, which means its `default.nix`, gains one.
        """
        old = self.text
        names_the_file = posixpath.basename(old) == posixpath.basename(self.target)
        folder = posixpath.dirname(old) if names_the_file else old.removesuffix("/.")
        return f"{folder.removesuffix('/')}/{posixpath.basename(path)}"


def references_in(source: Source) -> list[Reference]:
    """List the file's relative paths. A folder that is imported stands for its `default.nix`."""
    return list(_paths(source.root, Use.OTHER, ())) if source.root else []


def with_new_paths(source: Source, renamed: Mapping[str, str]) -> str:
    """Return the file's text, with each path to a key of `renamed` leading to its new name."""
    edits = {
        (path.start, path.start + len(path.text), path.leading_to(renamed[path.target]))
        for path in references_in(source)
        if path.target in renamed
    }
    return Page(source).with_edits(list(edits))


def _paths(expr: Expr, use: Use, under: tuple[str, ...]) -> Iterator[Reference]:
    """Yield the references in an expression, which is put to this `use` under these attributes."""
    if written := _written_path(expr):
        yield _reference(expr, written, use, under)
    elif type(expr) is Apply:
        yield from _paths_in_call(expr, use, under)
    elif type(expr) is SetLit:
        for entry in expr.fields.values():
            inner = Use.MODULE if entry.name in _LISTS_OF_MODULES else Use.OTHER
            name = entry.name if isinstance(entry.name, str) else ""
            yield from _paths(entry.value, inner, (*under, name))
    elif type(expr) is tree.Str:
        yield from _paths_in_string(expr, use, under)
    else:
        # An operand of `+` is only a part of a path, and so is not itself imported.
        is_sum = type(expr) is tree.Chain and expr.operator == "+"
        for child in children_of(expr):
            yield from _paths(child, Use.OTHER if is_sum else use, under)


def _reference(expr: Expr, written: _Written, use: Use, under: tuple[str, ...]) -> Reference:
    """Make the reference for a path that is written in this expression."""
    start, text, folder = written
    target = posixpath.normpath(f"{folder}/{text}")
    if use not in NOT_AS_NIX and not target.endswith(".nix"):
        target = posixpath.normpath(f"{target}/default.nix")
    return Reference(expr.source.path, start, text, target, use, under)


def _written_path(expr: Expr) -> _Written | None:
    """Read the expression as a path, if it is one."""
    # `./a.nix`. Of `./texts/${name}.txt`, only the folder before the interpolation counts.
    if type(expr) is Other and expr.kind == "path":
        if expr.text.startswith(("/", "<", "~")):
            return None
        text = expr.text if len(expr.children) == 1 else posixpath.dirname(str(expr.children[0]))
        return expr.start, text, posixpath.dirname(expr.source.path) or "."
    # `./. + "/a.nix"`. The slices leave out the string's quotes.
    if type(expr) is tree.Chain and expr.operator == "+" and len(expr.operands) == 2:
        folder, tail = _folder_of(expr.operands[0]), strip_parens(expr.operands[1])
        if folder and type(tail) is tree.Str and _TAIL.fullmatch(tail.text[1:-1]):
            return tail.start + 1, tail.text[1:-1], folder
    return None


def _paths_in_string(string: tree.Str, use: Use, under: tuple[str, ...]) -> Iterator[Reference]:
    """Find the paths in a string, such as `"${self}/a.nix"` or `"source ${self}/env.sh"`."""
    for splice in string.splices:
        folder, tail = _folder_of(splice.inner), _TAIL.match(string.source.text, splice.end)
        if folder and tail:
            # The use of the string is that of the path only if it has nothing else in its quotes.
            is_whole = splice.start == string.start + 1 and tail.end() == string.end - 1
            written = splice.end, tail[0], folder
            yield _reference(string, written, use if is_whole else Use.OTHER, under)
        else:
            yield from _paths(splice.inner, Use.OTHER, under)


def _folder_of(expr: Expr) -> str | None:
    """The folder that a path, or `self`, stands for."""
    value = resolved(expr)
    if type(value) is Apply and is_global(value.function, "toString"):
        value = resolved(value.arguments[0])
    if origin_of(value).path in (("self",), ("self", "outPath")):
        return "."
    written = _written_path(value) if type(value) is Other else None
    if written is None:
        return None
    _, text, folder = written
    return f"{folder}/{text}"


def _paths_in_call(call: Apply, use: Use, under: tuple[str, ...]) -> Iterator[Reference]:
    """Yield the references in a call, whose function tells what each argument is used as."""
    name = callee(call)
    # `imports = optional condition ./a.nix` hands its own use on to the arguments.
    uses = [use if name in ("optional", "optionals") else Use.OTHER for _ in call.arguments]
    if name in ("import", "importApply"):
        uses[0] = Use.IMPORT
    elif name in ("callPackage", "callPackages"):
        given = strip_parens(call.arguments[-1])
        is_plain = type(given) is SetLit and not given.fields
        uses[0] = Use.CALL_PACKAGE if is_plain else Use.CALL_WITH_MORE
    elif name in ("readFile", "importJSON", "importTOML", "fromRustupToolchainFile"):
        uses[0] = Use.READ
    elif name == "pathExists":
        uses[0] = Use.TEST
    elif name == "mkFlake":
        uses[-1] = Use.MODULE
    elif function_of(TREEFMT, call):
        uses[-1], under = Use.MODULE, (*under, "treefmt")
    yield from _paths(call.function, Use.OTHER, under)
    for argument, own in zip(call.arguments, uses, strict=True):
        yield from _paths(argument, own, under)


def relative_path(target: str, file: str) -> str:
    """Write the Nix path by which a file refers to the target. Both are from the project's root."""
    # The made-up `/root` keeps `relpath` from consulting the working directory.
    relative = posixpath.relpath(f"/root/{target}", f"/root/{posixpath.dirname(file)}")
    if relative.endswith(".."):
        return f"{relative}/."
    return relative if relative.startswith("../") else f"./{relative}"
