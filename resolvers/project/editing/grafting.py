"""The steps that add a template's flake to a project: tools, outputs, shells, and then settings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from resolvers.analysis.evaluator import Closure, Thunk
from resolvers.analysis.systems import is_system
from resolvers.common.patterns import Path, dotted
from resolvers.engine.model.definition import NORMAL_PRIORITY, text_of
from resolvers.libraries import TOOLS
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.flake_utils import OLD_NAMES, OLD_PER_SYSTEM
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.nixpkgs.modules import OVER_A_FILE, UNDER_A_FILE
from resolvers.nixpkgs.package_sets import IMPORT_INPUT
from resolvers.project.choices import Loss
from resolvers.project.editing.code import Snippet, entry, notes_of, set_of
from resolvers.project.editing.edit import Edit, make
from resolvers.project.editing.flake_settings import add_flake_settings
from resolvers.project.editing.outputs import put_for_each_system, put_plain
from resolvers.project.editing.packages import PermissionMissingError
from resolvers.project.editing.places import ToolMissingError
from resolvers.project.editing.shell_lists import found_by
from resolvers.project.editing.shells import (
    add_settings,
    add_shell,
    fits,
    is_joined_already,
    own_shell,
)
from resolvers.project.editing.sides import Sides
from resolvers.project.editing.tables import repeated_helpers, share
from resolvers.project.editing.tool_settings import merge_settings
from resolvers.project.editing.tools import set_up
from resolvers.project.editing.transplant import Transplant
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.shells import LinkedShell, linked_shell, shell_of_modules
from resolvers.project.linking.values import (
    SELF,
    SYSTEM,
    Attrs,
    File,
    Opaque,
    OutOfReachError,
    Site,
    Symbol,
    priority_of,
)
from resolvers.syntax.tree import Expr

# In this order, since a later one may refer to an earlier one.
_FIRST = ("overlays", "overlay", "packages", "defaultPackage", "formatter", "checks", "apps")
_SHELLS = ("devShells", "devShell")
_NEW_NAMES = {new: old for old, new in OLD_NAMES.items()}
_MOST_TRIES = 4
_DEEPEST_BASE = 4  # steps through `inputsFrom`, which may lead in a circle


class HiddenOutputsError(OutOfReachError):
    """Linking cannot tell which outputs the template has."""


class _Shell(NamedTuple):
    """A shell of the template."""

    name: str  # in the project
    thunk: Thunk
    their_name: str


def graft(sides: Sides) -> None:
    """Make all edits. Raises `OutOfReachError` if one cannot be made where its thing lives."""
    outputs = sides.theirs.set_at(sides.theirs.own_outputs)
    if outputs is None or outputs.is_open:
        raise HiddenOutputsError(
            "the template has outputs that only its own modules or inputs show"
        )
    if not any(_is_for_each_system(sides.theirs, each) for each in outputs.values()):
        raise OutOfReachError("the template has no style to leave behind")
    entered = _entered_package(sides)
    values = list(_values(sides, outputs))
    _choose_overlays(sides, values)
    shells = _shells_to_add(sides)
    if shells or not their_shells(sides):
        _check_project(sides)
    for _, thunk in (*values, *their_shells(sides).items()):
        sides.fingerprints.of_thunk(sides.theirs, thunk)  # which finds the tools that it sets up
    _add_outputs(sides, values, shells, entered)
    if helpers := repeated_helpers(sides):
        sides.start_over()
        _with_needs(sides, partial(share, sides, helpers))
        _add_outputs(sides, values, shells, entered)
    add_flake_settings(sides)


def _add_outputs(
    sides: Sides,
    values: Sequence[tuple[Path, Thunk]],
    shells: Sequence[_Shell],
    entered: Symbol | None,
) -> None:
    for tool in TOOLS:
        _with_needs(sides, partial(merge_settings, sides, tool))
    for path, thunk in values:
        _with_needs(sides, partial(_add_value, sides, path, thunk))
    for shell in shells:
        _with_needs(sides, partial(_add_shell, sides, shell, entered))


def _shells_to_add(sides: Sides) -> list[_Shell]:
    """List the template's shells, less those that an earlier join has brought."""
    shells = (
        _Shell((sides.choices.shell or name) if name == "default" else name, thunk, name)
        for name, thunk in _bases_first(sides, their_shells(sides))
    )
    return [each for each in shells if not is_joined_already(sides, *each)]


def graft_shell(sides: Sides, path: str, library: ShellLibrary | None) -> None:
    """Add a template that gives only a shell to a `shell.nix`, or to a module of a library."""
    outputs, shells = sides.theirs.set_at(sides.theirs.own_outputs), their_shells(sides)
    if outputs is None or outputs.is_open or shells.keys() != {"default"}:
        raise OutOfReachError("the template gives more than a shell")
    _choose_overlays(sides, [])
    shell = linked_shell(sides.theirs, shells["default"])
    if any(_values(sides, outputs)) or sides.choices.shell or shell is None:
        raise OutOfReachError("the template gives more than a shell")

    def find() -> LinkedShell | None:
        linker, file = sides.own, Thunk(value=File(path))
        if library:
            return shell_of_modules(linker, library, [file])
        value = linker.imported(File(path))
        value = linker.call(value, Thunk(value=Attrs({}))) if type(value) is Closure else value
        return linked_shell(linker, Thunk(value=value))

    def add() -> None:
        if not fits(sides, shell, found_by(find)):
            raise OutOfReachError("the shells are of different kinds")
        add_settings(sides, find, shell, ())

    _with_needs(sides, add)


def their_shells(sides: Sides) -> dict[str, Thunk]:
    shells = sides.their_output("devShells", SYSTEM)
    found = sides.theirs.set_at(shells)
    if shells and (found is None or found.is_open):
        raise OutOfReachError("the template computes its set of shells")
    old = sides.their_output("devShell", SYSTEM)
    return ({"default": old} if old else {}) | (found or {})


def _bases_first(sides: Sides, shells: Mapping[str, Thunk]) -> list[tuple[str, Thunk]]:
    """Put each shell after those that it takes inputs from, so that it can refer to them."""

    def depth(thunk: Thunk, most: int) -> int:
        shell = linked_shell(sides.theirs, thunk) if most else None
        listed = sides.theirs.value(shell.settings.get("inputsFrom")) if shell else None
        items = listed if isinstance(listed, list) else []
        bases = [each for each in items if _definition(sides, each) in own]
        return max((depth(each, most - 1) + 1 for each in bases), default=0)

    own = {_definition(sides, each) for each in shells.values()}
    return sorted(shells.items(), key=lambda each: depth(each[1], _DEEPEST_BASE))


def _check_project(sides: Sides) -> None:
    own = sides.own
    outputs, shells = own.set_at(own.own_outputs), sides.own_output("devShells")
    if outputs is None:
        raise OutOfReachError("the project's outputs are not in sight")
    by_system = own.set_at(shells)
    if by_system and len({own.definition_of(each).expr for each in by_system.values()}) > 1:
        raise OutOfReachError("the project spells out a shell for each of several systems")
    known = own.set_at(sides.own_output("devShells", SYSTEM))
    is_computed = shells is not None and (known is None or known.is_open)
    may_hide_one = is_computed or (outputs.is_open and not own.blueprint)
    if may_hide_one and not own_shell(sides, "default"):
        raise OutOfReachError("the project may have a shell that is not in sight")


def _entered_package(sides: Sides) -> Symbol | None:
    """The project's default package, if that is what `nix develop` enters."""
    if sides.own_output("packages", SYSTEM, "default"):
        return Symbol(SELF, ("packages", SYSTEM, "default"))
    return (
        Symbol(SELF, ("defaultPackage", SYSTEM))
        if sides.own_output("defaultPackage", SYSTEM)
        else None
    )


def _is_for_each_system(linker: Linker, output: Thunk) -> bool:
    keys = linker.set_at(output)
    return bool(keys) and all(map(is_system, keys or ()))


def _values(sides: Sides, outputs: Attrs) -> Iterator[tuple[Path, Thunk]]:
    """Yield each value that the template gives besides its shells, with its path."""
    linker = sides.theirs
    names = sorted(outputs, key=lambda x: _FIRST.index(x) if x in _FIRST else len(_FIRST))
    for name in (each for each in names if each not in _SHELLS):
        path: Path = (name, SYSTEM) if _is_for_each_system(linker, outputs[name]) else (name,)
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


def _choose_overlays(sides: Sides, values: Sequence[tuple[Path, Thunk]]) -> None:
    """Have each overlay that the project will not export reach the template's values one by one."""
    linker = sides.theirs
    exported = {
        id(linker.value(thunk))
        for path, thunk in values
        if path[0] in ("overlays", "overlay")
        if (rival := _rival(sides, path)) is None or sides.are_alike(rival, thunk)
    }
    linker.sees_into = lambda overlay: (
        type(linker.value(overlay)) is Closure and id(linker.value(overlay)) not in exported
    )


def _add_value(sides: Sides, path: Path, thunk: Thunk) -> None:
    _check_marks(thunk)
    if path[0] in OLD_PER_SYSTEM and sides.own.modules:  # flake-parts rejects the old names
        path = OLD_PER_SYSTEM[path[0]], SYSTEM, "default"
    rival, shown = _rival(sides, path), tuple(each for each in path if each != SYSTEM)

    def write(transplant: Transplant) -> Snippet:
        definition = _definition(sides, thunk)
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
    elif (rival and not (sides.choices.prefers_template and rival.expr)) or (
        not rival and _may_be_hidden(sides, path)
    ):
        if rival:
            _check_marks(rival)
        sides.gives_way(shown, thunk)
        if SYSTEM not in path and thunk.expr:
            sides.lost_paths |= {
                x.target
                for x in sides.template.references(thunk.expr.source.path)
                if thunk.expr.start <= x.start < thunk.expr.end
            }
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
            sides.gives_way(shown, thunk)
            return
    else:
        put_plain(sides, path, write, notes_of(thunk))
    is_shared = type(sides.theirs.value(thunk)) is not Symbol and sides.has_on_each_system(path[0])
    if is_shared and (definition := _definition(sides, thunk)):
        sides.brought.setdefault(definition, Symbol(SELF, path))
    if not rival and path[0] not in ("formatter", "checks"):
        sides.brings_more = True


def _may_be_hidden(sides: Sides, path: Path) -> bool:
    """Whether the project may define this `default` in code that is out of sight."""
    holders = (sides.own_output(*path[:depth]) for depth in reversed(range(len(path))))
    nearest = sides.own.set_at(next(filter(None, holders), None))
    return path[-1] == "default" and (nearest is None or nearest.is_open)


def _definition(sides: Sides, thunk: Thunk) -> Expr | None:
    found = sides.theirs.definition_of(thunk)
    return sides.theirs.inside(Site(found.expr, found.environment)).expr if found.expr else None


def _check_marks(thunk: Thunk) -> None:
    # An earlier merge writes the last two, which rank a value against a file's and nothing else.
    plain = NORMAL_PRIORITY, OVER_A_FILE, UNDER_A_FILE
    if priority_of(thunk) not in plain:
        raise OutOfReachError("a mark decides between the outputs")


def _add_shell(sides: Sides, shell: _Shell, entered: Symbol | None) -> None:
    name, thunk, their_name = shell
    _check_marks(thunk)
    if own := own_shell(sides, name):
        _check_marks(own)
    elif name == "default" and entered:
        _add_first_shell(sides, entered)
    else:
        is_new = _definition(sides, thunk) not in sides.brought
        put_for_each_system(
            sides, ("devShells", name), lambda x: x.code(thunk, is_new), notes_of(thunk)
        )
        if definition := _definition(sides, thunk):
            sides.brought.setdefault(definition, Symbol(SELF, ("devShells", SYSTEM, name)))
        return
    add_shell(sides, name, thunk, their_name)


def keep_entered_package(sides: Sides) -> None:
    """Before the flakes are merged whole, make a shell of what `nix develop` enters so far."""
    theirs = sides.theirs.set_at(sides.theirs.own_outputs)
    may_have_one = theirs is None or theirs.is_open or not theirs.keys().isdisjoint(_SHELLS)
    _check_project(sides)
    if may_have_one and not own_shell(sides, "default") and (entered := _entered_package(sides)):
        _add_first_shell(sides, entered)


def _add_first_shell(sides: Sides, entered: Symbol) -> None:
    def write(transplant: Transplant) -> Snippet:
        function = transplant.code(Thunk(value=default_packages(sides.theirs).then("mkShell")))
        inputs = f"inputsFrom = [ {transplant.place.write(entered)} ];"
        return Snippet(f"{function.text} {{\n  {inputs}\n}}", False)

    put_for_each_system(sides, ("devShells", "default"), write)


def _with_needs(sides: Sides, step: Callable[[], None], tries: int = _MOST_TRIES) -> None:
    """Take a step. If it turns out to need a tool or a permission, add that first."""
    before = dict(sides.project.changed)
    try:
        step()
        return
    except ToolMissingError as missing:
        first = partial(set_up, sides, missing.tool)
        sides.go_back(before)
    except PermissionMissingError as missing:
        config = missing.config
        edit = Edit(
            lambda x: set_of([entry(["config"], x.code(config))]), IMPORT_INPUT.arguments[0]
        )
        first = partial(make, sides, missing.arguments, edit)
    if not tries:
        raise OutOfReachError("the template's tools depend on each other")
    _with_needs(sides, first, tries - 1)
    _with_needs(sides, step, tries - 1)
