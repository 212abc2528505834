"""Lists the outputs of a template that are no shells, and finds the project's at the same path.

`packages.${system}.hello` has the path `("packages", SYSTEM, "hello")`. The project's value at that
path, if it has one, is the template's *rival*.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. A `Thunk`
is a value that is computed on demand. `Attrs` is an evaluated set, which `is_open` if its names are
not all known. A *tool* is treefmt or git-hooks.nix, and a `Symbol` whose root is a tool's title is
a part of its result. An `Opaque` value is one that cannot be computed, such as a call. With
`only_dev`, the user wants only the template's shells, formatter and git hooks.
"""

from collections.abc import Iterator
from itertools import starmap

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import (
    SYSTEM,
    Attrs,
    Opaque,
    Symbol,
    Thunk,
    Value,
    arguments_to,
    key_in,
)
from resolvers.common.patterns import Path
from resolvers.common.text import excerpt
from resolvers.libraries import TOOLS
from resolvers.libraries.flake_utils import OLD_NAMES
from resolvers.libraries.tool import Tool
from resolvers.project.linking.outputs import is_for_each_system
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.planning.sides import Sides

# These outputs are added first and in this order, since a later one may refer to an earlier one.
_FIRST = ("overlays", "overlay", "packages", "defaultPackage", "formatter", "checks", "apps")


def their_values(sides: Sides, outputs: Attrs) -> Iterator[tuple[Path, Thunk]]:
    """Yield the path and value of each entry of each output but the shells.

    An output that is no set of entries, such as `formatter`, counts as one value. So does a set
    whose names are not all known.
    """
    linker = sides.theirs
    names = sorted(outputs, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    for name in (name for name in names if name not in ("devShells", "devShell")):
        path: Path = (name, SYSTEM) if is_for_each_system(linker, outputs[name]) else (name,)
        thunk = sides.their_output(*path) or outputs[name]
        entries = None if name in ("formatter", *OLD_NAMES) else linker.set_at(thunk)
        if entries is None or entries.is_open:
            yield path, thunk
        # With `only_dev`, the known entries of such a set follow too, since one may be a tool's
        # check.
        if entries is not None and (not entries.is_open or sides.choices.only_dev):
            yield from (((*path, key), value) for key, value in unconditional(entries).items())


def tool_behind(value: Value | None) -> Tool | None:
    """The tool that a value such as `treefmtEval.config.build.check self` comes from."""
    symbol = value.function if type(value) is Opaque else value
    root = symbol.root if type(symbol) is Symbol else None
    return next((tool for tool in TOOLS if tool.title == root), None)


def is_a_tools_check(sides: Sides, path: Path, thunk: Thunk) -> bool:
    """Whether this output of the template is the check that treefmt or git hooks give."""
    return path[0] == "checks" and tool_behind(sides.theirs.value(thunk)) is not None


def rival_at(sides: Sides, path: Path) -> Thunk | None:
    """The project's value at a path, also under its other name, such as `defaultPackage`."""
    return next(filter(None, starmap(sides.own_output, spellings_of(path))), None)


def spellings_of(path: Path) -> Iterator[Path]:
    """Yield a path, and its other name if it has one: `defaultPackage` is `packages.default`."""
    yield path
    name, *rest = path
    for old, new in OLD_NAMES.items():
        if name == old:
            yield new, *rest, "default"
        elif name == new and rest[-1:] == ["default"]:
            yield old, *rest[:-1]


def is_wanted(sides: Sides, path: Path, thunk: Thunk) -> bool:
    """Whether the user asked for this output. With `only_dev`, only those of the tools count."""
    is_a_tool = is_a_tools_check(sides, path, thunk) or path[0] == "formatter"
    return is_a_tool or not sides.choices.only_dev


def refuse_if_conditional(sides: Sides, path: Path) -> None:
    """Refuse an output that the template gives only under a condition, such as `lib.mkIf`.

    Taken out of that condition, a shell for Linux would break the project's on macOS.
    """
    for depth, name in enumerate(path):
        entries = sides.their_entries(*path[:depth])
        value = entries.get(key := key_in(entries, name))
        if value and (
            key not in unconditional(entries) or arguments_to(sides.theirs.force(value), "mkIf")
        ):
            raise OutOfReachError(f"the template gives `{excerpt(path[0])}` under a condition")
