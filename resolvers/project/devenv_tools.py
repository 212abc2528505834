"""Keeps the project's version of a tool first on `PATH`, once a template's devenv has been added.

devenv puts the packages of its `languages` first, and then those of each module, the last module
first. So beside a template's `languages.javascript.enable = true;`, the project's list changes:

    packages = [ pkgs.nodejs_20 ];    ->    packages = lib.mkBefore [ pkgs.nodejs_20 ];

A `Draft` holds the project, and its `own` is a `Linker`, which evaluates that without Nix. A
`Thunk` is one of its values, and a `LinkedShell` is a shell whose `modules` of settings can be
read. A tool's *family* is its name with no version, such as `nodejs`.
"""

from functools import partial

from resolvers.analysis.values import LIB, File, Symbol, Thunk, site_of
from resolvers.engine.definitions.properties import is_property
from resolvers.libraries.devenv import DEVENV, TOOL_OF_LANGUAGE
from resolvers.project.editing.code import Snippet
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.joins import as_argument
from resolvers.project.editing.merging import Edit
from resolvers.project.folders import DEVENV_FILE
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.outputs import shells_of
from resolvers.project.linking.shells import LinkedShell, linked_shell, shell_of_modules
from resolvers.project.planning.rivals import package_name
from resolvers.project.planning.shell_parts import parts_of
from resolvers.shells.shell import TOOL_LISTS
from resolvers.shells.tools import family_of


def keep_versions_first(before: Linker, draft: Draft) -> Draft:
    """Put `mkBefore` on a list of the project's tools, if a new tool would hide one of them.

    `before` is the project as it was, and `draft` has it with the template added.
    """
    old, new = _default_shell(before), _default_shell(draft.own)
    if not (old and new and new.library is DEVENV):
        return draft
    own = _tools_of(before, old)
    gained = _tools_of(draft.own, new) - own
    of_languages = _tools_of_languages(draft.own, new) - _tools_of_languages(before, old)
    for listed in draft.own.each_at(new.modules, "packages"):
        names, site = _names_in(draft.own, listed), site_of(listed)
        # In one list, the project's tools come first already.
        rivals = (gained | of_languages) - names
        is_hidden = not set(map(family_of, names & own)).isdisjoint(map(family_of, rivals))
        if is_hidden and site and not is_property(site.expr):
            edit = Edit(
                lambda writer: Snippet(writer.place.write(Symbol(LIB, ("mkBefore",)))),
                join=partial(as_argument, 0),
            )
            return apply_edit(draft, site, edit)
    return draft


def _default_shell(linker: Linker) -> LinkedShell | None:
    """Read the flake's default shell, or else that of a `devenv.nix`."""
    if default := shells_of(linker).get("default"):
        return linked_shell(linker, default)
    return shell_of_modules(linker, DEVENV, [Thunk(value=File(DEVENV_FILE))])


def _tools_of(linker: Linker, shell: LinkedShell) -> set[str]:
    lists = (listed for name in TOOL_LISTS for listed in linker.each_at(shell.modules, name))
    return {name for listed in lists for name in _names_in(linker, listed)}


def _tools_of_languages(linker: Linker, shell: LinkedShell) -> set[str]:
    """Name the compiler or interpreter that each of the shell's `languages` puts on `PATH`."""
    names = set()
    for language, usual in TOOL_OF_LANGUAGE.items():
        if linker.each_at(shell.modules, "languages", language, "enable"):
            chosen = linker.each_at(shell.modules, "languages", language, "package")
            names.add((package_name(linker, chosen[0]) if chosen else "") or usual)
    return names


def _names_in(linker: Linker, listed: Thunk) -> set[str]:
    """Name the packages of nixpkgs that a list shows."""
    return {package_name(linker, part.thunk) for part in parts_of(linker, listed)} - {""}
