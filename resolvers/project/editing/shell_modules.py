"""Adds a template's shell to one that a library, such as devenv or devshell, makes of modules.

Such a library has its own names for the settings of a plain `mkShell`:

    shellHook = "go version";   ->   enterShell = "go version";                        devenv
    CGO_ENABLED = "0";          ->   env = [ { name = "CGO_ENABLED"; value = "0"; } ];   devshell

Variables in the second form are called *pairs*. `sides.own` is the project and `sides.theirs` is
the template, both evaluated without Nix. Likewise `own` is the project's shell, and `shell` the
template's. `find` looks the project's shell up anew after an edit.

A `ShellLibrary` has the facts about one library. `tools` and `scripts` are the paths of its
settings for those, and new ones go to the first path. A shell has a `library` only if it is made of
`modules`, which are sets of settings. Any other is *plain*. A `Thunk` is a value that is computed
on demand. `path` is the shell's attribute path, such as `devShells.default`, for messages.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from resolvers.analysis.values import Thunk
from resolvers.common.patterns import Path
from resolvers.libraries.shell_library import ShellLibrary, Variables
from resolvers.nixpkgs.fields import OPTIONS
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.code_writer import CodeWriter
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.modules import Settings, entries_for, merge_where_defined
from resolvers.project.editing.rivals import package_name
from resolvers.project.editing.shell_lists import Find, found_by, list_code, new_parts
from resolvers.project.editing.shell_parts import (
    ListPart,
    hides_a_rival,
    parts_of,
    tools_of,
    variables_of,
)
from resolvers.project.editing.shell_presence import has_setting, lines_of_text
from resolvers.project.editing.sides import Sides
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.shells import LinkedShell
from resolvers.project.linking.values import OutOfReachError
from resolvers.shells.modules import fits_library
from resolvers.shells.schemas import SHELL_MODULES
from resolvers.shells.shell import items_of
from resolvers.shells.tools import family_of
from resolvers.syntax.printer.quoting import quoted
from resolvers.syntax.tree import Expr


def fits_in_a_module(
    sides: Sides, shell: LinkedShell, own: LinkedShell, library: ShellLibrary
) -> bool:
    """Whether each setting of the template's plain shell can go into the project's modules."""
    if not fits_library(library, shell.builder, shell.settings, _tools_in(sides.theirs, shell)):
        return False
    variables = variables_of(sides.theirs, shell.settings)
    if library.variables is Variables.PAIRS:
        return True
    # The template's variables must not be ones that a module may set by a computed `env`...
    if any(hides_a_rival(sides.own, module, variables) for module in own.modules):
        return False
    # ...or ones that the library sets itself, as devenv sets some for `languages.go`.
    # `own_variables` maps such a setting to the prefixes of those variables.
    return not any(
        name.startswith(prefixes)
        for setting, prefixes in library.own_variables.items()
        if _definitions(sides, own, setting)
        for name in variables
    )


def _tools_in(linker: Linker, shell: LinkedShell) -> Iterator[Expr]:
    """Yield the items that the files show of a shell's tools, also those under a condition."""
    for part in tools_of(linker, shell.settings):
        if part.is_item:
            yield linker.definition_of(part.thunk).expr or part.site.expr
        else:
            yield from (tool.value for tool in items_of(part.site.expr))


def add_to_module(
    sides: Sides, find: Find, library: ShellLibrary, shell: LinkedShell, path: Path
) -> None:
    """Write the template's settings under the names that the library has for them."""
    schema = replace(SHELL_MODULES[library].body or SHELL_MODULES[library], dialect=OPTIONS)
    # A setting that one of the project's modules has too is merged there. The others remain.
    settings = _new_settings(sides, found_by(find), library, shell)
    settings = merge_where_defined(sides, lambda: found_by(find).modules, settings, schema, path)
    own = found_by(find)
    # A plain shell's tools all go into the library's one list, and its variables may become pairs.
    lists = {} if shell.library else new_parts(sides, own, shell)
    parts = [part for parts_of_list in lists.values() for part in parts_of_list]
    if not library.takes_two_versions:
        parts = _without_other_versions(sides, own, library, parts, path)
    has_pairs = library.variables is Variables.PAIRS and not shell.library
    pairs = _new_pairs(sides, own, shell, path) if has_pairs else {}

    def write(writer: CodeWriter) -> Snippet:
        lines = [entry(library.tools[0], list_code(writer, parts))] if parts else []
        if pairs:
            listed = " ".join(_pair(writer, *pair) for pair in pairs.items())
            lines.append(entry(["env"], Snippet(f"[ {listed} ]")))
        return set_of([*lines, *entries_for(settings, writer)])

    apply_edit(sides, own.settings.sites[0], Edit(write, schema, path))


def _without_other_versions(
    sides: Sides, own: LinkedShell, library: ShellLibrary, parts: list[ListPart], path: Path
) -> list[ListPart]:
    """Leave out `go_1_23` where the project has `go`, since a devshell cannot hold both."""
    lists = _definitions(sides, own, *library.tools)
    tools = (part.thunk for listed in lists for part in parts_of(sides.own, listed))
    families = {family_of(package_name(sides.own, tool)) for tool in tools} - {""}
    name_of = partial(package_name, sides.theirs)
    rivals = [part for part in parts if family_of(name_of(part.thunk)) in families]
    if rivals and sides.choices.prefers_template:
        raise OutOfReachError("the project's shell has another version of a tool")
    for part in rivals:
        sides.leave_out((*path, name_of(part.thunk)), part.thunk)
    return [part for part in parts if part not in rivals]


def _new_settings(
    sides: Sides, own: LinkedShell, library: ShellLibrary, shell: LinkedShell
) -> Settings:
    """Find the template's settings that are to be added, by their paths in the library's module.

    Of a plain shell, these are its script and its variables. Its tools are left out, and so are the
    variables if the library takes them as pairs.
    """
    new: dict[Path, Thunk] = {}
    if shell.library:
        for name, thunk in shell.settings.items():
            if not any(sides.are_alike(mine, thunk) for mine in _definitions(sides, own, (name,))):
                new[(name,)] = thunk
        return new
    if library.variables is not Variables.PAIRS:
        for name, thunk in variables_of(sides.theirs, shell.settings).items():
            new["env", name] = thunk
    script = shell.settings.get("shellHook")
    if script and lines_of_text(sides, sides.theirs, script):
        scripts = _definitions(sides, own, *library.scripts)
        if not any(has_setting(sides, "shellHook", present, script) for present in scripts):
            new[library.scripts[0]] = script
    return new


def _new_pairs(sides: Sides, own: LinkedShell, shell: LinkedShell, path: Path) -> dict[str, Thunk]:
    """Find the template's variables that are to be added as pairs, and report those that lose.

    Of two pairs with one name, the library uses the last. So a variable that the project has with
    another value is added only if the owner prefers the template.
    """
    linker = sides.own
    lists = (linker.value(listed) for listed in _definitions(sides, own, ("env",)))
    pairs = (linker.set_at(item) for items in lists if isinstance(items, list) for item in items)
    present = {
        linker.text(pair["name"]): pair.get("value") for pair in pairs if pair and "name" in pair
    }
    new = {}
    for name, thunk in variables_of(sides.theirs, shell.settings).items():
        if (rival := present.get(name)) and sides.are_alike(rival, thunk):
            continue
        if name in present and not sides.choices.prefers_template:
            sides.leave_out((*path, "env", name), thunk)
        else:
            new[name] = thunk
    return new


def _definitions(sides: Sides, own: LinkedShell, *paths: Path) -> list[Thunk]:
    """List the values that the project's modules give the settings at these paths."""
    modules = [Thunk(value=module) for module in own.modules]
    found = (sides.own.thunk_at(module, *path) for path in paths for module in modules)
    return [thunk for thunk in found if thunk]


def _pair(writer: CodeWriter, name: str, value: Thunk) -> str:
    """Write `{ name = "NAME"; value = ...; }`."""
    written = Snippet(quoted([name], []))
    return set_of([entry(["name"], written), entry(["value"], writer.code(value))]).text
