"""Chooses how a template's shell is added to the project's. The first that is possible is done:

1. The template's settings are edited into the project's shell: `packages = [ just go ];`.
2. One shell goes into the `inputsFrom` of the other.
3. The two are joined whole, by Nix code that combines them when the flake is evaluated.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. Likewise
`own` is the project's shell, and `shell` has the settings of the template's. A shell's *builder* is
the function that makes it, and its *library* is such as devenv, if it is made of modules. Code is
*out of sight* if it cannot be evaluated from the files alone.

A `LinkedShell` is a shell whose `settings` can be read. Its `call` is the code that makes it, and
`takes` says whether the settings are those of `mkShell`, `mkDerivation` or `overrideAttrs`. A
library `needs_only_its_script` if its `shellHook` sets up the whole shell, as devshell's does. Then
`inputsFrom`, which carries lists and the script but no variables, loses nothing of it.

A `Thunk` is a value that is computed on demand. Its `expr` is None if no single expression gives
it, as when modules of flake-parts define it. `sides.tries` makes an edit, and undoes it if it is
refused with `OutOfReachError`.
"""

from collections.abc import Iterator
from functools import partial

from resolvers.analysis.values import LIB, SYSTEM, Attrs, Opaque, Site, Symbol, Thunk
from resolvers.engine.model.schema import Schema
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.code_writer import CodeWriter
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.joins import as_first_item
from resolvers.project.editing.modules import disagree
from resolvers.project.editing.outputs import body_of
from resolvers.project.editing.shell_lists import LISTS, found_by, new_parts
from resolvers.project.editing.shell_presence import PLAIN_BUILDERS, SHELL_CALLS, shows_all_of
from resolvers.project.editing.shell_settings import add_settings, fits
from resolvers.project.editing.sides import Sides
from resolvers.project.folders import FLAKE
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.outputs import shells_of
from resolvers.project.linking.shells import (
    LinkedShell,
    Takes,
    as_one_module,
    branches_of,
    is_shell_of_a_tool,
    linked_shell,
    with_bases_unfolded,
)
from resolvers.project.linking.values import OPTIONS, OutOfReachError, site_in_a_file
from resolvers.shells.builders import CRANES, Builder
from resolvers.shells.join import additive_shell
from resolvers.syntax.tree import last_name
from resolvers.syntax.walk import nodes_in

# The merge rule that joins two shells by Nix code, which is the third choice above.
_JOINED_WHOLE = additive_shell(Schema(calls=SHELL_CALLS)).schema


def own_shell(sides: Sides, name: str) -> Thunk | None:
    """The project's shell of this name. The default one may be the older output `devShell`."""
    shell = shells_of(sides.own).get(name)
    if shell is None or shell.expr is not None:
        return shell
    # Modules define the shell. If one `perSystem` has it under `lib.mkForce`, that one counts.
    for body in sides.own.bodies:
        written = sides.own.thunk_at(body.get("devShells"), name)
        call = sides.own.force(written) if written else None
        if type(call) is Opaque and call.callee == "mkForce":  # as `_spell_out` writes it
            return call.arguments[0]
    return shell


def is_joined_already(sides: Sides, name: str, theirs: Thunk) -> bool:
    """Whether an earlier `add` has joined the template's shell, whole, with the project's."""
    linker, own = sides.own, own_shell(sides, name)
    # Collect the code in which an earlier `add` may have joined it: a module's declaration of the
    # option `devShells`, one of several definitions of the shell, or an `overrideAttrs`.
    joined = list(linker.shell_extensions)
    if own and own.expr is None:  # several sets define it
        sites = sides.own_entries("devShells", SYSTEM).sites
        joined += filter(None, (linker.thunk_at(Thunk(*site), name) for site in sites))
    branches = filter(None, _own_branches(sides, name))
    if own and any(branch.takes is Takes.OVERRIDES for branch in branches):
        joined.append(own)
    shell = linked_shell(sides.theirs, theirs) if joined else None
    return any(shows_all_of(sides, code, theirs, shell) for code in joined)


def add_shell(sides: Sides, name: str, theirs: Thunk) -> bool:
    """Join the template's shell with the project's of this name, which must be there.

    Return whether the code shows that it is in, so that a later `add` will find it.
    """
    shell = linked_shell(sides.theirs, theirs)
    # Try to edit it in, in each of its forms. If none fits, try again with the project's shell
    # wrapped in a `mkShell`, where that loses nothing.
    for wraps_a_library in (False, True):
        for spelling in _spellings(sides, theirs, shell):
            if wraps_a_library and not (spelling.builder and _is_all_in_its_script(sides, name)):
                continue
            if sides.tries(partial(_add_in_place, sides, name, spelling, wraps_a_library)):
                return True
    # A shell that a module makes has no code to join to. Give it some, and start again.
    if _spell_out(sides, name):
        return add_shell(sides, name, theirs)
    _join_whole(sides, name, theirs, shell)
    joined = own_shell(sides, name)
    return joined is not None and shows_all_of(sides, joined, theirs, shell)


def _spell_out(sides: Sides, name: str) -> bool:
    """Give a shell that a module of flake-parts makes a line of its own, where it can be changed.

        devShells.default = lib.mkForce config.devenv.shells.default.shell;

    Return False if the project's shell is no such shell.
    """
    own, body = own_shell(sides, name), body_of(sides)
    # `option_shells` has the shells that options such as `devenv.shells.default` make.
    if not (own and body and own in sides.own.option_shells):
        return False
    library, modules = sides.own.option_shells[own]

    def write(writer: CodeWriter) -> Snippet:
        place = writer.place
        shell = place.write(Symbol(OPTIONS, (*library.option, name, *library.shell_option)))
        if not modules:  # the module may make no shell of this name
            empty = place.write(default_packages(sides.own).then("mkShellNoCC"))
            shell = f"({shell} or ({empty} {{ }}))"
        if library.needs_only_its_script:
            function = place.write(default_packages(sides.own).then("mkShell"))
            shell = f"({function} {{\n  inputsFrom = [ {shell} ];\n}})"
        forced = Snippet(f"{place.write(Symbol(LIB, ('mkForce',)))} {shell}", False)
        return set_of([entry(["devShells", name], forced)])

    apply_edit(sides, body, Edit(write, Schema()))
    return True


def _add_in_place(sides: Sides, name: str, shell: LinkedShell, wraps_a_library: bool) -> None:
    """Edit the settings into the project's shell, and into each branch if that is an `if`.

    With `wraps_a_library`, the project's shell, a devshell, first becomes an input of a new
    `mkShell`, which then takes the settings.
    """

    def branch(index: int) -> LinkedShell | None:
        return _own_branches(sides, name)[index]

    before = dict(sides.project.changed)
    _wrap(sides, name, wraps_a_library)
    wrapped = dict(sides.project.changed)
    for index in range(len(_own_branches(sides, name))):
        find = partial(branch, index)
        for step in _steps(sides, found_by(find), shell):
            own = found_by(find)
            if _is_shared(sides, name, own) or not fits(sides, step, own):
                raise OutOfReachError("the shells are of different kinds")
            add_settings(sides, find, step, ("devShells", name))
    if sides.project.changed == wrapped:  # there was nothing to add, so undo the wrapping too
        sides.go_back(before)


def _is_all_in_its_script(sides: Sides, name: str) -> bool:
    """Whether `inputsFrom` would carry all that is used of the project's shell, a devshell."""
    shell, flake = _own_branches(sides, name)[0], sides.project.flake.root
    if not (shell and shell.library and shell.library.needs_only_its_script and flake):
        return False
    # A devshell's `flakeApp` is an attribute that a `mkShell` around it would not have.
    return "flakeApp" not in map(last_name, nodes_in(flake))


def _wrap(sides: Sides, name: str, always: bool) -> None:
    """Put the project's shell into `mkShell { inputsFrom = [ ... ]; }`, which can take settings.

    Unless `always` is set, this is done only to a shell such as `config.pre-commit.devShell`.
    """
    own = own_shell(sides, name)
    if own and own.expr and (always or is_shell_of_a_tool(sides.own, own)):
        function = default_packages(sides.own).then("mkShell")

        def write(writer: CodeWriter) -> Snippet:
            settings = set_of([entry(["inputsFrom"], Snippet("[ ]"))])
            return Snippet(f"{writer.place.write(function)} {settings.text}", False)

        apply_edit(sides, Site(own.expr, own.environment), Edit(write, join=as_first_item))


def _steps(sides: Sides, own: LinkedShell, shell: LinkedShell) -> list[LinkedShell]:
    """Split the template's shell into the sets of settings to add, one after another."""
    # If modules of both sides set one option differently, the template's are united into one set.
    # Imported as files, they would hide that conflict from the merge.
    if shell.library and disagree(sides, own.modules, shell.modules):
        return [as_one_module(sides.theirs, shell)]
    unfolded = with_bases_unfolded(sides.theirs, shell)
    # A base is a shell in `inputsFrom`, such as `config.pre-commit.devShell`. If the project lacks
    # it, its tools and script are added as a step of their own.
    lacks_its_bases = len(unfolded) > 1 and "inputsFrom" in new_parts(sides, own, shell)
    return unfolded if lacks_its_bases else [shell]


def _own_branches(sides: Sides, name: str) -> list[LinkedShell | None]:
    """Read the project's shell, or each that an `if` chooses from. None is an unreadable one."""
    own = own_shell(sides, name)
    branches = branches_of(sides.own, own) if own else []
    return [linked_shell(sides.own, branch) for branch in branches] or [None]


def _spellings(sides: Sides, whole: Thunk, shell: LinkedShell | None) -> Iterator[LinkedShell]:
    """Yield the forms in which the template's shell can be added: its settings, or `inputsFrom`."""
    if shell:
        yield shell
    # The other form is a made-up shell, `{ inputsFrom = [ <the template's shell> ]; }`.
    inputs = {"inputsFrom": sides.theirs.modelled("[ templateShell ]", templateShell=whole)}
    if shell is None:
        if is_shell_of_a_tool(sides.theirs, whole):
            yield LinkedShell(Attrs(inputs), Builder.COMPILER)
    elif shell.library and shell.library.needs_only_its_script:
        yield LinkedShell(Attrs(inputs), Builder.NO_COMPILER)
    elif shell.builder in CRANES and not shell.settings.is_open:
        # This is the `devShell` of the Rust library crane. `inputsFrom` brings its lists and its
        # script, but no variable, so the variables are set beside it.
        carried = (*LISTS, "checks", "shellHook")
        variables = {name: value for name, value in shell.settings.items() if name not in carried}
        yield LinkedShell(Attrs(inputs | variables), Builder.COMPILER)


def _is_shared(sides: Sides, name: str, shell: LinkedShell) -> bool:
    """Whether an edit of the shell's code would change another shell, or a package."""
    own = sides.own.value(own_shell(sides, name))
    shells = map(sides.own.value, sides.own_entries("devShells", SYSTEM).values())
    others = [other for other in shells if other is not own]
    if shell.takes is not Takes.SHELL:
        packages = sides.own_entries("packages", SYSTEM).values()
        others += map(sides.own.value, (*packages, sides.own_output("defaultPackage", SYSTEM)))
    calls = {other.site.expr for other in others if type(other) is Opaque and other.site}
    return bool(shell.call and shell.call.expr in calls)


def _join_whole(sides: Sides, name: str, theirs: Thunk, shell: LinkedShell | None) -> None:
    """Join the two shells as values, where the flake calls the project's builder or names it."""
    own = own_shell(sides, name)
    present = linked_shell(sides.own, own) if own else None
    if present and present.call and present.takes is Takes.SHELL:
        is_in_the_flake = present.call.expr.source.path == FLAKE
        if is_in_the_flake and not _is_shared(sides, name, present):
            own = Thunk(*present.call)
    if own is None or not (site := site_in_a_file(own)):
        raise OutOfReachError("the project's shell has no one place where it could be changed")
    if not shows_all_of(sides, own, theirs, shell):
        if shell and shell.call and shell.builder in PLAIN_BUILDERS and not shell.settings.is_open:
            # Copy the call of `mkShell` itself. Joining to a visible call takes less code.
            theirs = Thunk(*shell.call)
        write = partial(CodeWriter.code, thunk=theirs, is_output=True)
        apply_edit(sides, site, Edit(write, _JOINED_WHOLE, ("devShells", name)))
