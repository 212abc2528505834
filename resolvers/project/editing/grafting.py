"""The steps that add a template's flake to a project: tools, outputs, shells, and then settings."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from resolvers.analysis.evaluator import Closure, Thunk
from resolvers.common.patterns import Path
from resolvers.libraries import TOOLS
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.nixpkgs.package_sets import IMPORT_INPUT
from resolvers.project.editing.code import Snippet, entry, notes_of, set_of
from resolvers.project.editing.edit import Edit, make
from resolvers.project.editing.flake_settings import add_flake_settings
from resolvers.project.editing.output_values import (
    SHELLS,
    add_value,
    check_marks,
    choose_overlays,
    definition_of,
    is_for_each_system,
    their_values,
)
from resolvers.project.editing.outputs import put_for_each_system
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
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.shells import LinkedShell, linked_shell, shell_of_modules
from resolvers.project.linking.values import (
    SELF,
    SYSTEM,
    Attrs,
    File,
    OutOfReachError,
    Symbol,
)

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
    if not any(is_for_each_system(sides.theirs, each) for each in outputs.values()):
        raise OutOfReachError("the template has no style to leave behind")
    entered = _entered_package(sides)
    values = list(their_values(sides, outputs))
    choose_overlays(sides, values)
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
        _with_needs(sides, partial(add_value, sides, path, thunk))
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
    choose_overlays(sides, [])
    shell = linked_shell(sides.theirs, shells["default"])
    if any(their_values(sides, outputs)) or sides.choices.shell or shell is None:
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
        bases = [each for each in items if definition_of(sides, each) in own]
        return max((depth(each, most - 1) + 1 for each in bases), default=0)

    own = {definition_of(sides, each) for each in shells.values()}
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


def _add_shell(sides: Sides, shell: _Shell, entered: Symbol | None) -> None:
    name, thunk, their_name = shell
    check_marks(thunk)
    if own := own_shell(sides, name):
        check_marks(own)
    elif name == "default" and entered:
        _add_first_shell(sides, entered)
    else:
        is_new = definition_of(sides, thunk) not in sides.brought
        put_for_each_system(
            sides, ("devShells", name), lambda x: x.code(thunk, is_new), notes_of(thunk)
        )
        if definition := definition_of(sides, thunk):
            sides.brought.setdefault(definition, Symbol(SELF, ("devShells", SYSTEM, name)))
        return
    add_shell(sides, name, thunk, their_name)


def keep_entered_package(sides: Sides) -> None:
    """Before the flakes are merged whole, make a shell of what `nix develop` enters so far."""
    theirs = sides.theirs.set_at(sides.theirs.own_outputs)
    may_have_one = theirs is None or theirs.is_open or not theirs.keys().isdisjoint(SHELLS)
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
