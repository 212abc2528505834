"""Plans what a project gains of a template's treefmt and git hooks, the *tools*.

If the project has the tool, it gains the settings that it lacks. If not, the tool is set up when
some new code uses it, as `shellHook = checks.pre-commit.shellHook;` does.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix.

A flake either *calls* a tool, as in `treefmt-nix.lib.evalModule pkgs { ... }`, or imports its
flake-parts *module*. A flake has `modules` if it uses flake-parts, and `blueprint` if it uses that
library, which has a file for each output. A `Thunk` is a value that is computed on demand. A
`Symbol` is a value that any flake can name. One whose root is a tool's `title` is a path from the
result of its call. A *rival* is a Nix formatter other than the project's, and is left out.
"""

from collections.abc import Iterable, Iterator, Sequence

from resolvers.analysis.values import INPUTS, PACKAGES, SELF, SYSTEM, Attrs, File, Symbol, Thunk
from resolvers.common.patterns import Path
from resolvers.common.text import excerpt
from resolvers.libraries import TOOLS
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.project.choices import Report
from resolvers.project.linking.fingerprints import symbols_in
from resolvers.project.linking.outputs import hooks_of_the_shell
from resolvers.project.linking.settings import packages_of, setups_of
from resolvers.project.linking.shells import linked_shell
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.planning.changes import (
    AddComputedSet,
    AddOutput,
    Change,
    JoinShell,
    MergeSettings,
    ReplaceOutput,
    SetUpTool,
)
from resolvers.project.planning.defaults import with_defaults_kept
from resolvers.project.planning.new_settings import new_among
from resolvers.project.planning.rivals import rivals_in
from resolvers.project.planning.sides import Sides
from resolvers.project.planning.tool_settings import their_settings, unfree_defaults


def plan_settings(sides: Sides, tool: Tool) -> list[Change]:
    """Merge the template's settings into the project's, if both set the tool up."""
    if not (sides.theirs.uses_of(tool) and sides.has_tool(tool)):
        return []
    theirs = their_settings(sides, tool, follows_imports=True)
    new, lost = new_among(sides, tool, with_defaults_kept(sides, tool, theirs))
    return [*_rivals_left_out(sides, tool), *lost, *([MergeSettings(tool, new)] if new else [])]


def will_have(sides: Sides, tool: Tool, changes: Iterable[Change]) -> bool:
    """Whether the project has the tool, or one of these changes sets it up."""
    is_planned = any(type(change) is SetUpTool and change.tool is tool for change in changes)
    return is_planned or sides.has_tool(tool)


def installs_hooks_by_itself(sides: Sides) -> bool:
    """Whether the project has git hooks, and not through the library of its flake's shell."""
    return sides.has_tool(GIT_HOOKS) and not hooks_of_the_shell(sides.own)


def hooks_stay_behind(sides: Sides, settings: Thunk) -> Report:
    """Report that these settings of git hooks are left out, as the project has a file of hooks."""
    note = (
        f"The git hooks of {excerpt(sides.template.name)} stay behind, since they could not be "
        f"installed over your {sides.project.file_of_hooks}. Add those that you want to that file."
    )
    return sides.left_out(("hooks",), sides.theirs.thunk_at(settings, "hooks") or settings, note)


def setups_for(sides: Sides, changes: Sequence[Change], earlier: Sequence[Change]) -> list[Change]:
    """Set up each tool that the changes use, and that the project lacks after the earlier ones."""
    values = [value for change in changes for value in _values_of(sides, change)]
    setups: list[Change] = []
    for tool in TOOLS:
        is_missing = sides.theirs.uses_of(tool) and not will_have(sides, tool, [*earlier, *setups])
        if is_missing and uses(sides, tool, values):
            setup = _setup(sides, tool)
            # One tool may need the other, as a git hook may run treefmt.
            setups += setups_for(sides, [setup], [*earlier, *setups, setup])
            setups += [*_rivals_left_out(sides, tool), setup]
    return setups


def uses(sides: Sides, tool: Tool, values: Iterable[Thunk]) -> bool:
    """Whether any of these values of the template is made from a part of the tool's result."""
    return any(symbol.root == tool.title for symbol in symbols_in(sides.theirs, values))


def _values_of(sides: Sides, change: Change) -> Iterator[Thunk]:
    """Yield the values of the template that a change writes into the project."""
    if isinstance(change, AddOutput | ReplaceOutput | AddComputedSet | JoinShell):
        yield change.value
    elif isinstance(change, SetUpTool):
        yield change.settings
    elif isinstance(change, MergeSettings):
        yield from change.settings.values()
    # The settings of a shell are taken out of their file, which the shell's value only imports.
    if isinstance(change, JoinShell) and (shell := linked_shell(sides.theirs, change.value)):
        yield from shell.settings.values()


def _rivals_left_out(sides: Sides, tool: Tool) -> list[Report]:
    rivals = rivals_in(sides, tool).items()
    return [sides.left_out((tool.entries, name, "enable"), switch) for name, switch in rivals]


def _setup(sides: Sides, tool: Tool) -> SetUpTool:
    """Plan to set the tool up with the template's settings."""
    if (name := sides.theirs.uses_of(tool)[0].input) is None:
        raise OutOfReachError(f"the template's {tool.title} comes from no input")
    source = Symbol(INPUTS, (sides.inputs.name_for(name),))
    return SetUpTool(tool, source, _all_settings(sides, tool), _outputs_of_setup(sides, tool))


def _outputs_of_setup(sides: Sides, tool: Tool) -> dict[Path, Symbol]:
    """Find the outputs that come with the tool's setup, each as a part of the tool's result."""
    checks = sides.their_entries("checks", SYSTEM)
    # The template's outputs that come from the tool, and that the project does not have.
    free = {}
    for path in [("formatter", SYSTEM), *(("checks", SYSTEM, name) for name in checks)]:
        value = sides.theirs.value(sides.their_output(*path))
        if type(value) is Symbol and value.root == tool.title and not sides.own_output(*path):
            free[path] = value
    check: dict[Path, Symbol] = {("checks", SYSTEM, tool.check): Symbol(tool.title)}
    if sides.own.modules:  # the tool's module has a check, and may be the formatter
        return check | {path: value for path, value in free.items() if path[0] == "formatter"}
    if not sides.own.blueprint:
        return {}
    # blueprint has no `let` that outputs share, so the tool's call has to be in one output. The
    # result of git hooks is itself a check.
    if tool.result and not sides.own_output("checks", SYSTEM, tool.check):
        free |= check
    return dict(list(free.items())[:1])


def _all_settings(sides: Sides, tool: Tool) -> Thunk:
    """Gather all the template's settings, for the tool's module or else for a call of it.

    Those that the template has in a file, such as `./treefmt.nix`, stay there if they can.
    """
    linker, is_for_a_call = sides.theirs, not sides.own.modules
    first, *more = linker.uses_of(tool)
    # Copy the argument of the template's call if it is a file, or is no plain set and so cannot be
    # taken apart. That will not do if a rival has to be left out of it.
    is_bound_to_its_set = _needs_its_own_packages(sides, tool)
    if first.is_called and not (is_bound_to_its_set or rivals_in(sides, tool)):
        given = linker.value(first.settings[0])
        if type(given) is File or (is_for_a_call and not more and type(given) is not Attrs):
            return first.settings[0]
    settings, defaults = their_settings(sides, tool, follows_imports=is_bound_to_its_set), {}
    # `call_defaults` has Nix for the settings that the module fills in by itself, such as `src`. A
    # call has to be given them. For the module, one whose default is `self` is dropped.
    for name, code in tool.call_defaults.items():
        if is_for_a_call and name not in settings:
            defaults[name] = linker.modelled(code, self=Symbol(SELF))
        elif not is_for_a_call and code == SELF:
            settings.pop(name, None)
    # A call takes these sets in place of its defaults, but the module would report a conflict.
    if not is_for_a_call and not settings.keys().isdisjoint(tool.overrides):
        raise OutOfReachError(f"the template overrides the defaults of {tool.title}")
    return Thunk(value=Attrs(defaults | settings))


def _needs_its_own_packages(sides: Sides, tool: Tool) -> bool:
    """Whether the settings take a package from a `pkgs` that has overlays or a `config`.

    In a file, they would be passed the project's `pkgs`, which lacks those.
    """
    linker = sides.theirs
    packages = packages_of(linker, linker.uses_of(tool)[0])
    if not (
        packages and packages.settings and (packages.settings.overlays or packages.settings.config)
    ):
        return False
    modules = [module for setup in setups_of(linker, tool) for module in setup.unfolded]
    modules += unfree_defaults(linker, tool)
    values = (value for module in modules for value in module.values())
    return any(symbol.root == PACKAGES for symbol in symbols_in(linker, values))
