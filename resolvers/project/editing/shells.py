"""Adds a template's shell to the project's, in the file where that is written.

If it can, this edits the template's tools, variables and script into the project's `mkShell`:

    mkShell { packages = [ just ]; }   ->   mkShell { packages = [ just go ]; CGO_ENABLED = "0"; }

Failing that, one shell goes into the `inputsFrom` of the other. As a last resort, the two are
joined whole, by Nix code that combines them when the flake is evaluated.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. Likewise
`own` is the project's shell, and `shell` the template's. A shell's *builder* is the function that
makes it, and its *library* is such as devenv, if it is made of modules. `find` looks the project's
shell up anew after an edit.
"""

from collections.abc import Iterator
from functools import partial

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import NO_ENTRIES, SYSTEM, Attrs, Opaque, Site, Thunk
from resolvers.common.patterns import Path
from resolvers.engine.model.schema import Schema
from resolvers.nixpkgs.fields import search_path
from resolvers.project.editing.code import Snippet, entry, notes_of, set_of
from resolvers.project.editing.code_writer import CodeWriter, has_to_be_passed
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.joins import as_first_item
from resolvers.project.editing.modules import disagree
from resolvers.project.editing.shell_lists import (
    LISTS,
    Find,
    add_to_list,
    found_by,
    list_code,
    needs_the_whole_shell,
    new_parts,
    warn_of_a_bare_treefmt,
)
from resolvers.project.editing.shell_modules import add_to_module, fits_in_a_module
from resolvers.project.editing.shell_parts import hides_a_rival
from resolvers.project.editing.shell_presence import (
    PLAIN_BUILDERS,
    SHELL_ARGUMENTS,
    SHELL_CALLS,
    has_setting,
    lines_of_text,
    shows_all_of,
)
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
from resolvers.project.linking.values import OutOfReachError, site_in_a_file
from resolvers.shells.builders import CRANES, Builder
from resolvers.shells.join import additive_shell
from resolvers.shells.shell import TOOL_LISTS
from resolvers.syntax.tree import Apply, Str, last_name
from resolvers.syntax.walk import nodes_in

_JOINED_WHOLE = additive_shell(Schema(calls=SHELL_CALLS)).schema


def own_shell(sides: Sides, name: str) -> Thunk | None:
    """The project's shell of this name. The default one may be the older output `devShell`."""
    return shells_of(sides.own).get(name)


def is_joined_already(sides: Sides, name: str, theirs: Thunk) -> bool:
    """Whether an earlier `add` has joined the template's shell, whole, with the project's."""
    linker, own = sides.own, own_shell(sides, name)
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
    for wraps_a_library in (False, True):
        for spelling in _spellings(sides, theirs, shell):
            if wraps_a_library and not (spelling.builder and _is_all_in_its_script(sides, name)):
                continue
            if sides.tries(partial(_add_in_place, sides, name, spelling, wraps_a_library)):
                return True
    _join_whole(sides, name, theirs, shell)
    joined = own_shell(sides, name)
    return joined is not None and shows_all_of(sides, joined, theirs, shell)


def _add_in_place(sides: Sides, name: str, shell: LinkedShell, wraps_a_library: bool) -> None:
    """Edit the settings into the project's shell, and into each branch if that is an `if`.

    With `wraps_a_library`, the project's shell, a devshell, first becomes an input of a new
    `mkShell`, which then takes the settings.
    """

    def branch(at: int) -> LinkedShell | None:
        return _own_branches(sides, name)[at]

    before = dict(sides.project.changed)
    _wrap(sides, name, wraps_a_library)
    wrapped = dict(sides.project.changed)
    for at in range(len(_own_branches(sides, name))):
        find = partial(branch, at)
        for step in _steps(sides, found_by(find), shell):
            own = found_by(find)
            if _is_shared(sides, name, own) or not fits(sides, step, own):
                raise OutOfReachError("the shells are of different kinds")
            add_settings(sides, find, step, ("devShells", name))
    if sides.project.changed == wrapped:  # there was nothing to add
        sides.go_back(before)


def _is_all_in_its_script(sides: Sides, name: str) -> bool:
    """Whether `inputsFrom` would carry all that is used of the project's shell, a devshell."""
    shell, flake = _own_branches(sides, name)[0], sides.project.flake.root
    if not (shell and shell.library and shell.library.needs_only_its_script and flake):
        return False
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
    # The engine would join the two as they are, blind to what their files define.
    if shell.library and disagree(sides, own.modules, shell.modules):
        return [as_one_module(sides.theirs, shell)]
    unfolded = with_bases_unfolded(sides.theirs, shell)
    lacks_its_bases = unfolded[1:] and "inputsFrom" in new_parts(sides, own, shell)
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
    inputs = {"inputsFrom": sides.theirs.modelled("[ templateShell ]", templateShell=whole)}
    if shell is None:
        if is_shell_of_a_tool(sides.theirs, whole):
            yield LinkedShell(Attrs(inputs), Builder.COMPILER)
    elif shell.library and shell.library.needs_only_its_script:
        yield LinkedShell(Attrs(inputs), Builder.NO_COMPILER)
    elif shell.builder in CRANES and not shell.settings.is_open:
        # `inputsFrom` brings the lists and the script, but no variable.
        carried = (*LISTS, "checks", "shellHook")
        variables = {name: value for name, value in shell.settings.items() if name not in carried}
        yield LinkedShell(Attrs(inputs | variables), Builder.COMPILER)


def add_settings(sides: Sides, find: Find, shell: LinkedShell, path: Path) -> None:
    """Add the tools, variables and scripts that the project's shell lacks."""
    own = found_by(find)
    if own.library:
        add_to_module(sides, find, own.library, shell, path)
        return
    _take_the_greater_builder(sides, own, shell)
    own = found_by(find)
    lists = new_parts(sides, own, shell)
    warn_of_a_bare_treefmt(sides, own, lists)
    if not needs_the_whole_shell(sides, own, lists):
        for name in TOOL_LISTS:
            if name in lists and (rest := add_to_list(sides, find, name, lists.pop(name), path)):
                lists[name] = rest
    own = found_by(find)
    values = _new_values(sides, own, shell)

    def write(writer: CodeWriter) -> Snippet:
        listed = [entry([name], list_code(writer, parts, name)) for name, parts in lists.items()]
        return set_of([*listed, *(_setting(writer, *setting) for setting in values.items())])

    if lists or values:
        apply_edit(sides, own.settings.sites[0], Edit(write, SHELL_ARGUMENTS, path))


def _setting(writer: CodeWriter, path: Path, value: Thunk) -> str:
    """Write a variable or a script, as an argument of the file if that cannot name its value."""
    name, place = path[-1], writer.place

    write = partial(CodeWriter.code, thunk=value)

    # `mkShell` leaves a variable that is null unset, but rejects one in `env`.
    default = '""' if name == "shellHook" else "null" if name.isupper() else None
    if default and not search_path(name) and has_to_be_passed(place.sides, place.site, write):
        return entry([name], writer.from_the_caller(name, default, write), notes_of(value))
    return entry(path, write(writer), notes_of(value))


def _take_the_greater_builder(sides: Sides, own: LinkedShell, shell: LinkedShell) -> None:
    """Change the project's builder if the template's gives more, as `mkShell` gives a compiler."""
    if own.builder not in PLAIN_BUILDERS or shell.builder is None or shell.builder <= own.builder:
        return
    mine, theirs = _function_of(own), _function_of(shell)
    if mine is None or own.takes is not Takes.SHELL:
        raise OutOfReachError("the project's shell has no compiler")
    if shell.builder in CRANES and theirs:
        apply_edit(sides, mine, Edit(lambda writer: writer.at(theirs)))
    else:
        function = default_packages(sides.own).then("mkShell")
        apply_edit(sides, mine, Edit(lambda writer: Snippet(writer.place.write(function))))


def _function_of(shell: LinkedShell) -> Site | None:
    """The function that makes the shell, if it takes nothing but the settings."""
    if shell.call and type(call := shell.call.expr) is Apply and len(call.arguments) == 1:
        return Site(call.function, shell.call.environment)
    return None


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


def fits(sides: Sides, shell: LinkedShell, own: LinkedShell) -> bool:
    """Whether each setting of the template's shell can go into the project's."""
    if shell.settings.is_open or shell.takes is Takes.OVERRIDES:
        return False
    if shell.library:
        return shell.library is own.library and shell.call is None
    if own.library:
        return fits_in_a_module(sides, shell, own, own.library)
    lists, values = new_parts(sides, own, shell), _new_values(sides, own, shell)
    if not all(map(own.can_set, (*lists, *(path[0] for path in values)))):
        return False
    if hides_a_rival(sides.own, own.settings, [path[-1] for path in values if path[-1].isupper()]):
        return False
    if own.takes is not Takes.SHELL:
        may_clash = own.takes is Takes.OVERRIDES and needs_the_whole_shell(sides, own, lists)
        return shell.builder in PLAIN_BUILDERS and "inputsFrom" not in lists and not may_clash
    if shell.builder in CRANES and own.builder in CRANES:
        mine, theirs = _function_of(own), _function_of(shell)
        is_alike = mine and theirs and sides.are_alike(Thunk(*mine), Thunk(*theirs))
        return shell.builder is own.builder is Builder.CRANE or bool(is_alike)
    if shell.builder in CRANES:  # which drops `nativeBuildInputs`
        may_have_them = own.settings.is_open or "nativeBuildInputs" in own.settings
        return own.builder in PLAIN_BUILDERS and not may_have_them
    return shell.builder in PLAIN_BUILDERS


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
            theirs = Thunk(*shell.call)  # a shell in sight takes less code to join
        write = partial(CodeWriter.code, thunk=theirs, is_output=True)
        apply_edit(sides, site, Edit(write, _JOINED_WHOLE, ("devShells", name)))


def _new_values(sides: Sides, own: LinkedShell, shell: LinkedShell) -> dict[Path, Thunk]:
    """Find the template's variables, scripts and other settings that the project lacks."""
    env = sides.theirs.set_at(shell.settings.get("env"))
    if "env" in shell.settings and (env is None or env.is_open):
        raise OutOfReachError("the template computes its variables")
    own_env = sides.own.set_at(own.settings.get("env"))
    present = unconditional(own.settings) | unconditional(own_env or NO_ENTRIES)
    has_plain_ones = any(name.isupper() for name in own.settings)
    bases = with_bases_unfolded(sides.own, own)[:-1]
    new: dict[Path, Thunk] = {}
    for name, thunk in (*shell.settings.items(), *(env or {}).items()):
        if sides.theirs.value(thunk) in ([], {}) or name in (*LISTS, "env", "name", "strictDeps"):
            continue
        if name == "shellHook" and not lines_of_text(sides, sides.theirs, thunk):
            continue
        # `inputsFrom = [ config.pre-commit.devShell ]` runs the script of that shell.
        inherited = (base.settings.get(name) for base in bases if name == "shellHook")
        rivals = filter(None, (present.get(name), *inherited))
        if any(has_setting(sides, name, rival, thunk) for rival in rivals):
            continue
        # A variable goes into `env` or beside it, as the project's do. `env` takes only strings.
        is_in_env = name not in shell.settings
        if own_env is None:
            is_in_env &= not has_plain_ones and "env" not in own.settings
        elif name.isupper() and type(thunk.expr) is Str:
            is_in_env |= not has_plain_ones
        new[("env", name) if is_in_env else (name,)] = thunk
    return new
