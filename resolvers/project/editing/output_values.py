"""Adds what a template gives besides its shells, such as packages, checks and overlays."""

from collections.abc import Iterator, Sequence

from resolvers.analysis.evaluator import Closure, Thunk
from resolvers.analysis.systems import is_system
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import NORMAL_PRIORITY, text_of
from resolvers.libraries import TOOLS
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.flake_utils import OLD_NAMES, OLD_PER_SYSTEM
from resolvers.nixpkgs.modules import OVER_A_FILE, UNDER_A_FILE
from resolvers.project.choices import Loss
from resolvers.project.editing.code import Snippet, notes_of
from resolvers.project.editing.edit import Edit, make
from resolvers.project.editing.outputs import put_beside_computed, put_for_each_system, put_plain
from resolvers.project.editing.sides import Sides
from resolvers.project.editing.transplant import Transplant, Write
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.listings import is_listed
from resolvers.project.linking.own_parts import names_in
from resolvers.project.linking.values import (
    SELF,
    SYSTEM,
    Attrs,
    Opaque,
    OutOfReachError,
    Site,
    Symbol,
    priority_of,
)
from resolvers.syntax.tree import Expr

# In this order, since a later one may refer to an earlier one.
_FIRST = ("overlays", "overlay", "packages", "defaultPackage", "formatter", "checks", "apps")
SHELLS = ("devShells", "devShell")
_NEW_NAMES = {new: old for old, new in OLD_NAMES.items()}


def is_for_each_system(linker: Linker, output: Thunk) -> bool:
    keys = linker.set_at(output)
    return bool(keys) and all(map(is_system, keys or ()))


def their_values(sides: Sides, outputs: Attrs) -> Iterator[tuple[Path, Thunk]]:
    """Yield each value that the template gives besides its shells, with its path."""
    linker = sides.theirs
    names = sorted(outputs, key=lambda x: _FIRST.index(x) if x in _FIRST else len(_FIRST))
    for name in (each for each in names if each not in SHELLS):
        path: Path = (name, SYSTEM) if is_for_each_system(linker, outputs[name]) else (name,)
        thunk = sides.their_output(*path) or outputs[name]
        entries = None if name in ("formatter", *OLD_NAMES) else linker.set_at(thunk)
        if sides.choices.only_dev and name not in ("formatter", "checks"):
            continue
        if entries is None or entries.is_open:
            if name in PER_SYSTEM - {"formatter"} or (name in PER_SYSTEM and SYSTEM not in path):
                raise OutOfReachError(f"the template computes its `{name}`")
            yield path, thunk
            continue
        for key, value in entries.items():
            if not sides.choices.only_dev or _is_from_a_tool(linker.value(value)):
                yield (*path, key), value


def _is_from_a_tool(value: object) -> bool:
    symbol = value.function if type(value) is Opaque else value
    return type(symbol) is Symbol and any(symbol.root == each.title for each in TOOLS)


def _rival(sides: Sides, path: Path) -> Thunk | None:
    """The project's value at a path, under its old name or its new one."""
    name, *rest = path
    if name in OLD_NAMES:
        return sides.own_output(*path) or sides.own_output(OLD_NAMES[name], *rest, "default")
    if name in _NEW_NAMES and rest[-1:] == ["default"]:
        return sides.own_output(*path) or sides.own_output(_NEW_NAMES[name], *rest[:-1])
    return sides.own_output(*path)


def choose_overlays(sides: Sides, values: Sequence[tuple[Path, Thunk]]) -> None:
    """Have each overlay that the project will not export reach the template's values one by one."""
    linker = sides.theirs
    exported = {
        id(linker.value(thunk))
        for path, thunk in values
        if path[0] in ("overlays", "overlay") and not _would_be_applied(sides, path)
        if (rival := _rival(sides, path)) is None or sides.are_alike(rival, thunk)
    }
    linker.overlays.sees_into = lambda overlay: (
        type(linker.value(overlay)) is Closure and id(linker.value(overlay)) not in exported
    )


def _would_be_applied(sides: Sides, path: Path) -> bool:
    """Whether this is a new overlay, which the project would apply to its own packages."""
    is_new = path[0] == "overlays" and not _rival(sides, path)
    return is_new and not sides.choices.prefers_template and is_listed(sides.own, "overlays")


def contested_overlays(sides: Sides) -> list[str]:
    """Name the template's overlays for which the project exports another under the same name."""
    names = sides.theirs.set_at(sides.their_output("overlays")) or ()
    return [
        dotted(path)
        for path in (("overlay",), *(("overlays", name) for name in names))
        if (thunk := sides.their_output(*path)) and (rival := _rival(sides, path))
        if not sides.are_alike(rival, thunk)
    ]


def add_value(sides: Sides, path: Path, thunk: Thunk) -> None:
    """Add one value, or settle it against the project's."""
    check_marks(thunk)
    if path[0] in OLD_PER_SYSTEM and sides.own.modules:  # flake-parts rejects the old names
        path = OLD_PER_SYSTEM[path[0]], SYSTEM, "default"
    rival, shown = _rival(sides, path), _shown(path)

    def write(transplant: Transplant) -> Snippet:
        definition = definition_of(sides, thunk)
        return transplant.code(thunk, is_output=definition not in sides.brought)

    if rival and sides.are_alike(rival, thunk):
        pass
    elif rival and sides.choices.prefers_template and rival.expr and rival.expr.source.path:
        sides.report.losses.append(
            Loss(rival.expr.source.path, dotted(shown), text_of(rival.expr), sides.project.name)
        )
        make(
            sides, Site(rival.expr, rival.environment), Edit(write, is_for_a_system=SYSTEM in path)
        )
    elif rival and not (sides.choices.prefers_template and rival.expr):
        check_marks(rival)
        _give_way(sides, path, thunk)
        return
    elif _would_be_applied(sides, path):
        _give_way(sides, path, thunk)
        sides.report.notes.append(
            f"Your flake applies every overlay that it exports, so `{excerpt(dotted(path))}` "
            "could have changed your own packages."
        )
        return
    elif not rival and _may_be_hidden(sides, path):
        _add_unless_hidden(sides, path, thunk, write)
        return
    elif SYSTEM in path:
        before = dict(sides.project.changed)
        try:
            put_for_each_system(sides, shown, write, notes_of(thunk))
        except OutOfReachError:
            # The tool's settings are merged. Its check is not worth converting the flake for.
            if path[0] != "checks" or not _is_from_a_tool(sides.theirs.value(thunk)):
                raise
            sides.go_back(before)
            _give_way(sides, path, thunk)
            return
    else:
        put_plain(sides, path, write, notes_of(thunk))
    is_shared = type(sides.theirs.value(thunk)) is not Symbol and sides.has_on_each_system(path[0])
    if is_shared and (definition := definition_of(sides, thunk)):
        sides.brought.setdefault(definition, Symbol(SELF, path))
    if not rival and path[0] not in ("formatter", "checks"):
        sides.brings_more = True


def _shown(path: Path) -> Path:
    return tuple(each for each in path if each != SYSTEM)


def _give_way(sides: Sides, path: Path, thunk: Thunk) -> None:
    """Leave a value out, and with a module or an overlay the files that only it refers to."""
    sides.gives_way(_shown(path), thunk)
    if SYSTEM not in path and thunk.expr:
        sides.lost_paths |= {
            x.target
            for x in sides.template.references(thunk.expr.source.path)
            if thunk.expr.start <= x.start < thunk.expr.end
        }


def _may_be_hidden(sides: Sides, path: Path) -> bool:
    """Whether the project may define this `default` in code that is out of sight."""
    if path[-1] != "default":
        return False
    for depth in reversed(range(len(path))):
        if holder := sides.own_output(*path[:depth]):
            entries = sides.own.set_at(holder)
            if entries is not None and not entries.is_open:
                return False
            names = None if path[depth] == SYSTEM else names_in(sides.own, holder)
            return names is None or path[depth] in names
    return True


def _add_unless_hidden(sides: Sides, path: Path, thunk: Thunk, write: Write) -> None:
    """Have Nix choose between a `default` and the one that the project may have, or else say so."""
    before, name = dict(sides.project.changed), excerpt(dotted(_shown(path)))
    try:
        put_beside_computed(sides, path, write, notes_of(thunk))
    except OutOfReachError:
        sides.go_back(before)
        _give_way(sides, path, thunk)
        sides.report.notes.append(
            f"Your flake may define `{name}` in code that is out of sight. "
            f"If it does not, copy that of {excerpt(sides.template.name)}."
        )
    else:
        sides.brings_more |= path[0] != "checks"


def definition_of(sides: Sides, thunk: Thunk) -> Expr | None:
    """The expression that gives a value of the template."""
    found = sides.theirs.definition_of(thunk)
    return sides.theirs.inside(Site(found.expr, found.environment)).expr if found.expr else None


def check_marks(thunk: Thunk) -> None:
    """Leave an output that has a priority to the engine, which sees both flakes whole."""
    # An earlier merge writes the last two, which rank a value against a file's and nothing else.
    plain = NORMAL_PRIORITY, OVER_A_FILE, UNDER_A_FILE
    if priority_of(thunk) not in plain:
        raise OutOfReachError("a mark decides between the outputs")
