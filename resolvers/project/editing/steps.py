"""Adds a template's flake to a project, step by step. This is the entry of the package.

The order is: the settings of treefmt and git hooks (the *tools*), outputs such as packages, shells,
and last `nixConfig`. A later step can so refer to what an earlier one has added.

Words:

- `sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. A
  `Thunk` is one of their values, which is computed on demand. A `Symbol` is a value that any flake
  can name, such as `self.packages.${system}.default`.
- Code is *out of sight* if it cannot be evaluated from the files alone. A set is *open* if such
  code may give it more entries.
- `sides.choices` has what the owner asked for. With `only_dev`, only shells, the formatter and git
  hooks are taken. `shell` is another name for the template's default shell.
- A flake has `blueprint` if it uses that library, which finds the outputs in folders.
- A template that cannot be taken apart is kept in one piece, in a file of the project. A small
  generated flake that refers to that file, its *stand-in*, is then added in its place.
- `sides.mark` ends the project's flake in a comment which says that a part of the template is in.
  That is for a part which a later `add` could not recognise in the code.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from resolvers.analysis.values import NO_ENTRIES, SELF, SYSTEM, Attrs, Closure, File, Symbol, Thunk
from resolvers.common.patterns import Path
from resolvers.common.text import excerpt
from resolvers.libraries import TOOLS
from resolvers.libraries.git_hooks import GIT_HOOKS, HOOKS_CONFIG
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.project.editing.code import Snippet, notes_of
from resolvers.project.editing.code_writer import CodeWriter
from resolvers.project.editing.flake_settings import add_flake_settings
from resolvers.project.editing.foreign_modules import add_foreign_modules
from resolvers.project.editing.output_values import (
    add_computed_set,
    add_value,
    choose_overlays,
    rank_of,
    their_values,
    without_priority,
)
from resolvers.project.editing.outputs import put_for_each_system
from resolvers.project.editing.places import ToolMissingError
from resolvers.project.editing.shell_lists import found_by
from resolvers.project.editing.shell_settings import add_settings, fits
from resolvers.project.editing.shells import add_shell, is_joined_already, own_shell
from resolvers.project.editing.sides import Sides
from resolvers.project.editing.tables import repeated_helpers, share
from resolvers.project.editing.tool_settings import merge_settings
from resolvers.project.editing.tools import set_up
from resolvers.project.folders import FLAKE
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.outputs import shells_of
from resolvers.project.linking.shells import LinkedShell, linked_shell, shell_of_modules
from resolvers.project.linking.values import OutOfReachError, site_in_a_file
from resolvers.syntax.tree import Chain, Expr, strip_parens

# How deeply the setup of one tool may wait for that of another, as hooks may wait for treefmt.
_MOST_TRIES = 4
_DEEPEST_BASE = 4  # steps through `inputsFrom`, which may lead in a circle


class _Shell(NamedTuple):
    """A shell of the template, which has `their_name` there and gets `name` in the project."""

    name: str
    thunk: Thunk
    their_name: str

    @property
    def title(self) -> str:
        """What tells it from the template's other shells in an "Added by nix-resolver" comment."""
        return f"{self.their_name} {self.name}"


def add_flake(sides: Sides) -> None:
    """Edit all that is wanted of the template into the project, or raise `OutOfReachError`."""
    outputs = _their_outputs(sides)
    entered = _entered_package(sides)
    values = list(their_values(sides, outputs))
    choose_overlays(sides, values)
    shells = _shells_to_add(sides)
    if values or shells:
        _check_project(sides, [shell.name for shell in shells])

    # One expression may give several different outputs, as under `mapAttrs`. New code must not
    # refer to one of them in place of that expression, so note these. A fingerprint is a number
    # that is equal for equal values. Computing it also finds the tools that the value uses.
    fingerprints: dict[Expr | None, int] = {}
    for _, thunk in (*values, *their_shells(sides).items()):
        fingerprint = sides.fingerprints.of_thunk(sides.theirs, thunk)
        definition = sides.their_definition(thunk)
        if fingerprints.setdefault(definition, fingerprint) != fingerprint:
            sides.shared_definitions.add(definition)

    _add_outputs(sides, values, shells, entered)
    # If that has copied long `let` bindings into several outputs, undo all edits, write those
    # bindings once where all outputs can see them, and add the outputs again.
    if helpers := repeated_helpers(sides):
        sides.start_over()
        _run_with_its_tools(sides, partial(share, sides, helpers))
        _add_outputs(sides, values, shells, entered)
    # The new code reads an option of a third-party module of flake-parts, which must be imported.
    if sides.reads_foreign_options:
        add_foreign_modules(sides)
    add_flake_settings(sides)
    _report_on_hooks(sides)
    # Report each package of the template's example code that was dropped from a shell's tools.
    for sample in sides.theirs.left_out_samples.values():
        sides.leave_out(("devShells", "packages"), sample)


def _report_on_hooks(sides: Sides) -> None:
    """Tell the user if the template's git hooks stay behind, as the project has a file of hooks."""
    settings = [module for use in sides.theirs.uses_of(GIT_HOOKS) for module in use.settings]
    if settings and not sides.theirs.installs_hooks and not sides.has_tool(GIT_HOOKS):
        sides.leave_out(("hooks",), sides.theirs.thunk_at(settings[0], "hooks") or settings[0])
        sides.report.notes.append(
            f"The git hooks of {excerpt(sides.template.name)} stay behind, since they could not be "
            f"installed over your {HOOKS_CONFIG}. Add those that you want to that file."
        )


def _their_outputs(sides: Sides) -> Attrs:
    """The template's outputs. Refuse if code out of sight may give more that is to be taken."""
    outputs = sides.theirs.set_at(sides.theirs.own_outputs)
    if sides.theirs.own_outputs is None:  # a flake with no `outputs`, which may give only inputs
        return NO_ENTRIES
    # A second definition of the default shell would be an error, so no module has one.
    is_enough = sides.choices.only_dev and "default" in their_shells(sides)
    if outputs is None or (outputs.is_open and not (is_enough or sides.theirs.blueprint)):
        raise OutOfReachError("the template has outputs that only its own modules or inputs show")
    return outputs


def _add_outputs(
    sides: Sides,
    values: Sequence[tuple[Path, Thunk]],
    shells: Sequence[_Shell],
    entered: Symbol | None,
) -> None:
    """Add the tools' settings, the other outputs and the shells.

    `entered` is the project's default package, which `nix develop` enters if there is no shell.
    """
    for tool in TOOLS:
        _run_with_its_tools(sides, partial(merge_settings, sides, tool))
    for path, thunk in values:
        _run_with_its_tools(sides, partial(add_value, sides, path, thunk, entered is not None))
    for shell in shells:
        _run_with_its_tools(sides, partial(_add_shell, sides, shell, entered))
    if their_shells(sides).is_open:
        add_computed_set(sides, "devShells", _other_shells(sides), has_default_package=False)


def _other_shells(sides: Sides) -> Thunk:
    """Find the shells whose names are unknown, of a template that is kept in one piece.

    The flake that is generated for such a template has `devShells = unknown // { default = ...; }`.
    """
    listed = sides.their_output("devShells", SYSTEM)
    chain = strip_parens(listed.expr) if listed and listed.expr else None
    if listed is None or type(chain) is not Chain:
        raise TypeError("a stand-in joins its shells by `//`")
    return Thunk(chain.operands[0], listed.environment)


def _shells_to_add(sides: Sides) -> list[_Shell]:
    """List the template's shells, less those that an earlier `add` has joined in already."""
    shells = (
        _Shell(
            (sides.choices.shell or name) if name == "default" else name,
            _out_of_its_file(sides, thunk),
            name,
        )
        for name, thunk in _bases_first(sides, their_shells(sides))
    )
    unmarked = (shell for shell in shells if not sides.is_marked(shell.title))
    return [shell for shell in unmarked if not is_joined_already(sides, shell.name, shell.thunk)]


def _out_of_its_file(sides: Sides, thunk: Thunk) -> Thunk:
    """Step from `callPackage ./shell.nix { }` to the `mkShell` in it, if that names a sample.

    The file could only be copied whole, and would bring the template's sample package along.
    """
    shell = linked_shell(sides.theirs, thunk)
    if not (shell and shell.call) or shell.call.expr.source.path in (FLAKE, ""):
        return thunk
    # A list that has been freed of a sample is in no file.
    has_a_sample = not all(map(site_in_a_file, shell.settings.values()))
    return Thunk(*shell.call) if has_a_sample and not shell.library else thunk


def add_to_lone_shell(sides: Sides, path: str, library: ShellLibrary | None) -> None:
    """Add a template's default shell to a project with no flake, in the file at `path`.

    That is a `shell.nix`, or a module of the `library`, such as `devenv.nix`.
    """
    outputs, shells = _their_outputs(sides), their_shells(sides)
    choose_overlays(sides, [])
    shell = linked_shell(sides.theirs, shells["default"]) if shells.keys() == {"default"} else None
    values = dict(their_values(sides, outputs))
    if formatter := values.pop(("formatter", SYSTEM), None):  # only a flake has `nix fmt`
        sides.leave_out(("formatter",), formatter)
    if values or sides.choices.shell or shell is None:
        raise OutOfReachError("the template gives more than a shell")

    def find() -> LinkedShell | None:
        """Read the project's shell anew. A function is called with `{ }`, as `nix-shell` does."""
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

    _run_with_its_tools(sides, add)


def their_shells(sides: Sides) -> Attrs:
    """The template's shells by name. Refuses a template that computes their names."""
    shells = shells_of(sides.theirs)
    if shells.is_open and not sides.is_for_a_stand_in:
        raise OutOfReachError("the template computes its set of shells")
    return shells


def _bases_first(sides: Sides, shells: Mapping[str, Thunk]) -> list[tuple[str, Thunk]]:
    """Sort the shells so that each comes after those in its `inputsFrom`, and can refer to them."""

    def depth(thunk: Thunk, most: int) -> int:
        """Count the levels of shells below this one in `inputsFrom`, up to `most`."""
        shell = linked_shell(sides.theirs, thunk) if most else None
        listed = sides.theirs.value(shell.settings.get("inputsFrom")) if shell else None
        items = listed if isinstance(listed, list) else []
        bases = [item for item in items if sides.their_definition(item) in definitions]
        return max((depth(base, most - 1) + 1 for base in bases), default=0)

    definitions = {sides.their_definition(shell) for shell in shells.values()}
    return sorted(shells.items(), key=lambda named: depth(named[1], _DEEPEST_BASE))


def _check_project(sides: Sides, names: Collection[str]) -> None:
    """Refuse a project whose outputs cannot be read, or that has no one place for these shells."""
    own = sides.own
    outputs = own.set_at(own.own_outputs)
    if outputs is None:
        raise OutOfReachError("the project's outputs are not in sight")
    # `bodies` has the code of the set of shells for each system. A loop gives only one.
    bodies = {own.definition_of(body).expr for body in sides.own_entries("devShells").values()}
    if names and len(bodies) > 1:
        raise OutOfReachError("the project spells out a shell for each of several systems")
    may_hide_one = shells_of(own).is_open or (outputs.is_open and not own.blueprint)
    if "default" in names and may_hide_one and not own_shell(sides, "default"):
        raise OutOfReachError(
            "the project may have a default shell that is not in sight "
            "(`--shell NAME` would add the template's beside it)"
        )


def _entered_package(sides: Sides) -> Symbol | None:
    """The project's default package, which `nix develop` enters if there is no default shell."""
    paths = ("packages", SYSTEM, "default"), ("defaultPackage", SYSTEM)
    return next((Symbol(SELF, path) for path in paths if sides.own_output(*path)), None)


def _add_shell(sides: Sides, shell: _Shell, entered: Symbol | None) -> None:
    """Add one shell of the template: as a new output, or into the project's of that name."""
    name, marked = shell.name, shell.thunk
    own, thunk = own_shell(sides, name), without_priority(sides.theirs, marked)
    if own and rank_of(own) != rank_of(marked):
        # Their priorities differ, as with `lib.mkForce`. So one wins whole, and nothing is joined.
        add_value(sides, ("devShells", SYSTEM, name), marked, has_default_package=False)
        return
    if own is None and name == "default" and entered:
        # `nix develop` has entered the default package so far. Keep that package's tools, in a new
        # shell which the template's is then added to.
        _add_first_shell(sides, entered)
    elif own is None:
        is_new = sides.their_definition(thunk) not in sides.as_outputs
        write = partial(CodeWriter.code, thunk=thunk, is_output=is_new)
        put_for_each_system(sides, ("devShells", name), write, notes_of(marked))
        sides.note_output(sides.their_definition(thunk), ("devShells", SYSTEM, name))
        return
    before = dict(sides.project.changed)
    # The comment keeps a later `add` from repeating an edit, so with no edit there is no comment.
    if not add_shell(sides, name, thunk) and sides.project.changed != before:
        sides.mark(shell.title)


def _add_first_shell(sides: Sides, entered: Symbol) -> None:
    """Give the project a default shell that has the tools of its default package, as before."""

    def write(writer: CodeWriter) -> Snippet:
        function = writer.code(Thunk(value=default_packages(sides.theirs).then("mkShell")))
        inputs = f"inputsFrom = [ {writer.place.write(entered)} ];"
        return Snippet(f"{function.text} {{\n  {inputs}\n}}", False)

    put_for_each_system(sides, ("devShells", "default"), write)


def _run_with_its_tools(sides: Sides, step: Callable[[], None], tries: int = _MOST_TRIES) -> None:
    """Run a step. If its code uses a tool that the project lacks, set that up and run it again."""
    before = dict(sides.project.changed)
    try:
        step()
        return
    except ToolMissingError as missing:
        set_up_the_tool = partial(set_up, sides, missing.tool)
        sides.go_back(before)
    if not tries:
        raise OutOfReachError("the template's tools depend on each other")
    _run_with_its_tools(sides, set_up_the_tool, tries - 1)
    _run_with_its_tools(sides, step, tries - 1)
