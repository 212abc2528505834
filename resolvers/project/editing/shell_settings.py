"""Edits the tools, variables and script of a template's shell into the project's.

    mkShell { packages = [ just ]; }   ->   mkShell { packages = [ just go ]; CGO_ENABLED = "0"; }

This asks the package `planning` what the project's shell still lacks, which are its *gains*, and
writes them. A `Draft` is the project after the edits so far, and `find` looks the project's shell
up in one. `path` is the shell's attribute path, such as `devShells.default`, for messages. A *pair*
is a variable as devshell has it, `{ name = "CC"; value = "gcc"; }`.

A `LinkedShell` is a shell whose `settings` can be read. Their `sites` are the `{ ... }` that can
take a new one. A plain shell is made by a *builder*, such as `mkShell`. One with a `library`, such
as devenv, is made of `modules`. A `Thunk` is a value that is computed on demand.
"""

from dataclasses import replace
from functools import partial

from resolvers.analysis.values import Thunk
from resolvers.common.patterns import Path
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.nixpkgs.fields import OPTIONS, search_path
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.code_writer import CodeWriter, code_of, has_to_be_passed
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.edit import apply_edit, declare
from resolvers.project.editing.merging import Edit
from resolvers.project.editing.modules import entries_for, merge_where_defined
from resolvers.project.editing.shell_lists import Find, add_to_list, list_code, with_passing
from resolvers.project.linking.shells import LinkedShell
from resolvers.project.linking.values import OutOfReachError, notes_of
from resolvers.project.planning.shell_modules import ModuleGains, module_gains
from resolvers.project.planning.shell_presence import SHELL_ARGUMENTS
from resolvers.project.planning.shell_settings import ShellGains, function_of, shell_gains
from resolvers.shells.schemas import SHELL_MODULES
from resolvers.shells.shell import TOOL_LISTS, is_variable
from resolvers.syntax.printer.quoting import quoted


def add_settings(draft: Draft, find: Find, shell: LinkedShell, path: Path) -> Draft:
    """Add all that the project's shell lacks of the template's, or refuse if some does not fit."""
    own = find(draft)
    if own.library and (for_modules := module_gains(draft, own, own.library, shell, path)):
        return _add_to_modules(draft, find, own.library, for_modules, path)
    if not own.library and (gains := shell_gains(draft, own, shell)):
        return _add_to_arguments(draft, find, gains, path)
    raise OutOfReachError("the shells are of different kinds")


def _add_to_arguments(draft: Draft, find: Find, gains: ShellGains, path: Path) -> Draft:
    """Write the gains into a call such as `mkShell { ... }`."""
    if gains.builder and (function := function_of(find(draft))):
        draft = apply_edit(draft, function, Edit(code_of(gains.builder)))
    lists = {name: with_passing(draft, find(draft), parts) for name, parts in gains.lists.items()}
    # Add tools to the lists that the shell has. What has no place there stays in `lists`.
    for name in () if gains.are_merged_together else TOOL_LISTS:
        if name in lists:
            draft, rest = add_to_list(draft, find, name, lists.pop(name), path)
            lists |= {name: rest} if rest else {}

    def write(writer: CodeWriter) -> Snippet:
        listed = [entry([name], list_code(writer, parts, name)) for name, parts in lists.items()]
        return set_of([*listed, *(_setting(writer, *setting) for setting in gains.values.items())])

    draft = draft.reporting(gains.report)
    if not (lists or gains.values):
        return draft
    return apply_edit(draft, find(draft).settings.sites[0], Edit(write, SHELL_ARGUMENTS, path))


def _setting(writer: CodeWriter, path: Path, value: Thunk) -> str:
    """Write the binding of a variable or a script.

    If the shell's file cannot name the value, it gains an optional argument for `flake.nix` to
    pass, such as `{ RUST_SRC_PATH ? null }:`.
    """
    name, place = path[-1], writer.place
    write = partial(CodeWriter.code, thunk=value)

    # The argument's default must have no effect. `mkShell` leaves a variable that is null unset,
    # but rejects one in `env`. So a passed variable is always written beside `env`.
    default = '""' if name == "shellHook" else "null" if is_variable(name) else None
    if default and not search_path(name) and has_to_be_passed(place.draft, place.site, write):
        return entry([name], writer.from_the_caller(name, default, write), notes_of(value))
    return entry(path, write(writer), notes_of(value))


def _add_to_modules(
    draft: Draft, find: Find, library: ShellLibrary, gains: ModuleGains, path: Path
) -> Draft:
    """Write the gains into the main module, but for a setting that another module has too."""
    schema = replace(SHELL_MODULES[library].body or SHELL_MODULES[library], dialect=OPTIONS)
    draft, settings = merge_where_defined(
        draft, lambda draft: find(draft).modules, gains.settings, schema, path
    )
    own = find(draft)
    tools = with_passing(draft, own, gains.tools)

    def write(writer: CodeWriter) -> Snippet:
        lines = [entry(library.tools[0], list_code(writer, tools))] if tools else []
        if gains.pairs:
            listed = " ".join(_pair(writer, *pair) for pair in gains.pairs.items())
            lines.append(entry(["env"], Snippet(f"[ {listed} ]")))
        return set_of([*lines, *entries_for(settings, writer)])

    edit = Edit(write, schema, path)
    draft = apply_edit(draft.reporting(*gains.reports), own.settings.sites[0], edit)
    return declare(draft, sorted(gains.inputs))


def _pair(writer: CodeWriter, name: str, value: Thunk) -> str:
    """Write `{ name = "NAME"; value = ...; }`."""
    written = Snippet(quoted([name], []))
    return set_of([entry(["name"], written), entry(["value"], writer.code(value))]).text
