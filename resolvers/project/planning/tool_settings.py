"""Gathers the settings that a template and a project have for treefmt or git hooks, the *tools*.

A flake either *calls* a tool, as in `treefmt-nix.lib.evalModule pkgs { ... }`, or sets the option
of its flake-parts module. The template's settings are adapted to the way that the project goes.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix.
`sides.own.modules` is empty unless the project uses flake-parts.

A *module* is one set of a tool's settings, and may import others. `tool.entries` is `programs` or
`hooks`. `Attrs` is an evaluated set, which `is_open` if its names are not all known. A `Thunk` is a
value that is computed on demand, and `modelled` makes one from Nix text. A `Symbol` is a value that
any flake can name, such as `lib`.

`setups_of` lists the places where a flake sets a tool up. Each has its `own` module, and those that
are `imported` by that. `unfolded` has the settings of them all, with no `imports` left.
"""

from functools import partial

from resolvers.analysis.values import LIB, NO_ENTRIES, Attrs, Symbol, Thunk
from resolvers.libraries import TOOLS
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT, UNFREE_PROGRAMS, WRAPPER
from resolvers.nixpkgs.modules import OVER_A_FILE
from resolvers.project.linking.library_modules import tools_by_module
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import united_settings
from resolvers.project.linking.settings import packages_of, setups_of
from resolvers.project.linking.values import OPTIONS, OutOfReachError
from resolvers.project.planning.rivals import rivals_in
from resolvers.project.planning.sides import Sides


def their_settings(sides: Sides, tool: Tool, follows_imports: bool) -> Attrs:
    """Gather the template's settings for a tool, adapted to the project.

    With `follows_imports`, the settings of imported modules take the place of `imports`. A *rival*
    is a Nix formatter other than the project's, such as alejandra beside nixfmt. It is left out.
    """
    modules, rivals = list[Attrs](), rivals_in(sides, tool)
    for found in setups_of(sides.theirs, tool):
        # A rival may be in an imported module, and can be left out only if that is unfolded.
        if (follows_imports or rivals) and found.shows_all_imports:
            modules += found.unfolded
        else:
            modules.append(found.own)
    settings = united_settings(sides.theirs, [*modules, *unfree_defaults(sides.theirs, tool)])
    if settings.is_open:
        raise OutOfReachError(f"the template computes the settings of {tool.title}")
    entries = sides.theirs.set_at(settings.get(tool.entries))
    if rivals and entries and not entries.is_open:
        settings = Attrs({**settings, tool.entries: Thunk(value=entries.without(*rivals))})
    # `tool.single` has settings such as `projectRootFile`. Drop one that the template reads from a
    # third-party module, such as flake-root. The usual value will do, and needs no such module.
    for name in tool.single:
        value = sides.theirs.value(settings.get(name))
        if type(value) is Symbol and value.root == OPTIONS:
            settings = settings.without(name)
    if tool is GIT_HOOKS and _needs_its_formatter_named(sides, settings):
        wrapper = Symbol(TREEFMT.title, WRAPPER)
        hook = sides.theirs.modelled("{ hooks.treefmt.package = wrapper; }", wrapper=wrapper)
        united = sides.theirs.united([Thunk(value=settings), hook])
        settings = sides.theirs.attributes(united) or settings
    # `tool.overrides` has sets such as `tools`. Passed to a call, they replace the defaults. Set as
    # options of the project's module, they would conflict with them unless they have a priority.
    if sides.own.modules and calls(sides.theirs, tool) and not calls(sides.own, tool):
        for name in settings.keys() & tool.overrides:
            settings[name] = _over_the_defaults(sides.theirs, tool, settings[name])
    # The settings that only the flake-parts module knows are never taken.
    return settings.without(*tool.module_options)


def unfree_defaults(linker: Linker, tool: Tool) -> list[Attrs]:
    """Write out the default package of each unfree program that the template's `pkgs` allows.

    The project's treefmt would take it from the project's `pkgs`, which may refuse it. Each is
    given as a module, such as `{ programs.packer.package = pkgs.packer; }`.
    """
    packages = packages_of(linker, linker.uses_of(tool)[0])
    if not (tool is TREEFMT and packages and packages.settings and packages.settings.config):
        return []
    modules = [module for setup in setups_of(linker, tool) for module in setup.unfolded]
    return [
        linker.set_at(
            linker.modelled(f"{{ programs.{name}.package = pkgs.{name}; }}", pkgs=packages)
        )
        or NO_ENTRIES
        for name in UNFREE_PROGRAMS
        if linker.each_at(modules, "programs", name, "enable")
        and not linker.each_at(modules, "programs", name, "package")
    ]


def own_settings(sides: Sides, tool: Tool) -> Attrs:
    """Unite the project's settings for the tool, from all of its modules."""
    return united_settings(sides.own, own_modules(sides, tool))


def own_modules(sides: Sides, tool: Tool) -> list[Attrs]:
    """List the project's modules of settings for the tool, each after those that it imports."""
    setups = setups_of(sides.own, tool) if sides.has_tool(tool) else []
    return [module for setup in setups for module in (*setup.imported, setup.own)]


def calls(linker: Linker, tool: Tool) -> bool:
    """Whether the flake calls the tool as a function, and not only by its flake-parts module."""
    return any(use.is_called for use in linker.uses_of(tool))


def _over_the_defaults(linker: Linker, tool: Tool, setting: Thunk) -> Thunk:
    """Put each entry of the set under `lib.mkOverride`, so that it beats the module's default."""
    entries = linker.set_at(setting)
    if entries is None or entries.is_open:
        raise OutOfReachError(f"the template overrides the defaults of {tool.title}")
    ranked = partial(linker.modelled, f"lib.mkOverride {OVER_A_FILE} entry", lib=Symbol(LIB))
    return Thunk(value=Attrs({name: ranked(entry=entry) for name, entry in entries.items()}))


def _needs_its_formatter_named(sides: Sides, settings: Attrs) -> bool:
    """Whether the template's hook `treefmt` must be told its package in the project.

    It finds that by itself only where both tools are modules of flake-parts.
    """
    hook = sides.theirs.set_at(Thunk(value=settings), "hooks", "treefmt")
    template_uses_modules = set(tools_by_module(sides.theirs)) >= {*TOOLS}
    project_uses_modules = sides.own.modules and not any(use.is_called for use in sides.own.tools)
    return (
        template_uses_modules
        and not project_uses_modules
        and bool(hook)
        and "package" not in (hook or ())
    )
