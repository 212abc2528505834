"""Works out what a shell of a library, such as devenv or devshell, has to gain from a template's.

Such a library makes the shell of modules, and has its own names for the settings of `mkShell`:

    shellHook = "go version";   ->   enterShell = "go version";                        devenv
    CGO_ENABLED = "0";          ->   env = [ { name = "CGO_ENABLED"; value = "0"; } ];   devshell

Variables in the second form are called *pairs*. `sides.own` is the project and `sides.theirs` is
the template, both evaluated without Nix. Likewise `own` is the project's shell, and `shell` the
template's.

A `ShellLibrary` has the facts about one library. `tools` and `scripts` are the paths of its
settings for those, and new ones go to the first path. A shell has a `library` only if it is made of
`modules`, which are sets of settings. Any other is *plain*. A `Thunk` is a value that is computed
on demand. `path` is the shell's attribute path, such as `devShells.default`, for messages.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from resolvers.analysis.values import Thunk
from resolvers.common.patterns import Path
from resolvers.libraries.devenv import DEVENV, ONLY_FOR_FLAKES
from resolvers.libraries.shell_library import ShellLibrary, Variables
from resolvers.project.choices import Report
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.shells import LinkedShell, Takes, names_in_toml
from resolvers.project.linking.values import Inline
from resolvers.project.planning.guards import guarded
from resolvers.project.planning.modules import Settings
from resolvers.project.planning.rivals import package_name
from resolvers.project.planning.shell_lists import new_parts
from resolvers.project.planning.shell_parts import (
    ListPart,
    hides_a_rival,
    parts_of,
    tools_of,
    variables_of,
)
from resolvers.project.planning.shell_presence import has_setting, lines_of_text
from resolvers.project.planning.sides import Sides
from resolvers.request.rules import Rule
from resolvers.shells.modules import fits_library
from resolvers.shells.shell import items_of
from resolvers.shells.tools import family_of
from resolvers.syntax.tree import Expr


class ModuleGains(NamedTuple):
    """What a shell of modules has to gain, under the names that its library has."""

    settings: Settings
    tools: Sequence[ListPart] = ()
    pairs: Mapping[str, Thunk] = {}
    reports: Sequence[Report] = ()  # of the template's values that lose
    inputs: Collection[str] = ()  # that the settings need, though no code names them


def module_gains(
    sides: Sides, own: LinkedShell, library: ShellLibrary, shell: LinkedShell, path: Path
) -> ModuleGains | None:
    """Find what the project's modules lack. None if some of that cannot go into them."""
    if shell.settings.is_open or shell.takes is Takes.OVERRIDES:
        return None
    if shell.library:
        # A library's settings fit only into the same library, and only as flake-parts options.
        new: dict[Path, Thunk] = {
            (name,): thunk
            for name, thunk in shell.settings.without("name").items()
            if not any(sides.are_alike(mine, thunk) for mine in _definitions(sides, own, (name,)))
        }
        lost = _settle_named_items(sides, own, library, new, path)
        # devenv looks inputs up by name, such as `rust-overlay` for `languages.rust.channel`.
        inputs = sides.inputs.unnamed - ONLY_FOR_FLAKES if library is DEVENV else set()
        fits = shell.library is library and shell.call is None
        return ModuleGains(new, reports=lost, inputs=inputs) if fits else None
    if not _fits(sides, shell, own, library):
        return None
    # A plain shell's tools all go into the library's one list, and its variables may become pairs.
    tools = [part for parts in new_parts(sides, own, shell).values() for part in parts]
    rivals = {} if library.takes_two_versions else _other_versions(sides, own, library, tools)
    if rivals and sides.choices.prefers_template:
        return None
    lost = [sides.left_out((*path, name), part.thunk) for name, part in rivals.items()]
    tools = [part for part in tools if package_name(sides.theirs, part.thunk) not in rivals]
    script, variables = (
        _new_script(sides, own, library, shell),
        variables_of(sides.theirs, shell.settings),
    )
    if library.variables is not Variables.PAIRS:
        env: dict[Path, Thunk] = {
            ("env", name): guarded(sides, name, thunk) for name, thunk in variables.items()
        }
        return ModuleGains(env | script, tools, {}, lost)
    # Of two pairs with one name, the library uses the last. So a variable that the project has
    # with another value is added only if the owner prefers the template.
    present, pairs = items_in(sides.own, own, "env"), {}
    for name, thunk in variables.items():
        rival = sides.own.thunk_at(present.get(name), "value")
        if rival and has_setting(sides, name, rival, thunk):
            continue
        if name in present and not sides.choices.prefers_template:
            lost.append(sides.left_out((*path, "env", name), thunk))
        else:
            pairs[name] = guarded(sides, name, thunk)
    return ModuleGains(script, tools, pairs, lost)


def _fits(sides: Sides, shell: LinkedShell, own: LinkedShell, library: ShellLibrary) -> bool:
    """Whether each setting of the template's plain shell can go into the project's modules."""
    names = shell.settings.without("strictDeps")  # which is never taken, into any shell
    if not fits_library(library, shell.builder, names, _tools_in(sides.theirs, shell)):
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


def _other_versions(
    sides: Sides, own: LinkedShell, library: ShellLibrary, parts: list[ListPart]
) -> dict[str, ListPart]:
    """Find such as `go_1_23` where the project has `go`, since a devshell cannot hold both."""
    lists = _definitions(sides, own, *library.tools)
    tools = (part.thunk for listed in lists for part in parts_of(sides.own, listed))
    families = {family_of(package_name(sides.own, tool)) for tool in tools} - {""}
    by_name = {package_name(sides.theirs, part.thunk): part for part in parts}
    return {name: part for name, part in by_name.items() if family_of(name) in families}


def _new_script(
    sides: Sides, own: LinkedShell, library: ShellLibrary, shell: LinkedShell
) -> dict[Path, Thunk]:
    """Give the template's `shellHook` under the library's name, unless the project runs it."""
    script = shell.settings.get("shellHook")
    if script and lines_of_text(sides, sides.theirs, script):
        scripts = _definitions(sides, own, *library.scripts)
        if not any(has_setting(sides, "shellHook", present, script) for present in scripts):
            return {library.scripts[0]: guarded(sides, "shellHook", script)}
    return {}


def _settle_named_items(
    sides: Sides, own: LinkedShell, library: ShellLibrary, new: dict[Path, Thunk], path: Path
) -> list[Report]:
    """Take out of `new` each of devshell's `commands` and `env` whose name the project has too.

    The project's may be in another module, where the merge would not see it. Return what is lost.
    """
    lost = []
    for option, schema in library.settings.fields.items():
        items = sides.theirs.value(new.get((option,)))
        if schema.rule is not Rule.NAMED or not isinstance(items, list):
            continue
        present, kept = items_in(sides.own, own, option), []
        for item in items:
            name = _name_of(sides.theirs, item)
            # A pair with `prefix` adds to a variable, and so takes nothing from the project's.
            adds_up = sides.theirs.thunk_at(item, "prefix")
            if name not in present or adds_up or sides.choices.prefers_template:
                kept.append(item)
            elif not ((mine := present[name]) and sides.are_alike(mine, item)):
                lost.append(sides.left_out((*path, option, name), item))
        if not kept:
            del new[option,]
        elif len(kept) < len(items):
            new[option,] = sides.theirs.modelled("kept", kept=Inline(value=kept))
    return lost


def items_in(linker: Linker, shell: LinkedShell, option: str) -> dict[str, Thunk | None]:
    """Map the name of each item of a shell's `commands` or `env` to it, or to None in TOML."""
    lists = map(linker.value, linker.each_at(shell.modules, option))
    items = [item for listed in lists if isinstance(listed, list) for item in listed]
    in_toml = dict.fromkeys(names_in_toml(linker, shell, option))
    return in_toml | {name: item for item in items if (name := _name_of(linker, item))}


def _name_of(linker: Linker, item: Thunk) -> str:
    """The `name` of an item such as `{ name = "CC"; value = "gcc"; }`. Empty if none is known."""
    name = linker.thunk_at(item, "name")
    return (linker.text(name) if name else None) or ""


def _definitions(sides: Sides, own: LinkedShell, *paths: Path) -> list[Thunk]:
    """List the values that the project's modules give the settings at these paths."""
    return [value for path in paths for value in sides.own.each_at(own.modules, *path)]
