"""Merges a template's settings for treefmt or git hooks, the *tools*, into the project's.

    project    programs.nixfmt.enable = true;
    template   programs.gofmt.enable = true;

The project's settings gain the second line, in whichever file they are. A flake either *calls* a
tool, as in `treefmt-nix.lib.evalModule pkgs { ... }`, or sets the option of its flake-parts module.
`tool.entries` is `programs` or `hooks`.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. A *site*
is an expression in a file, with the variables that it can see.

A *module* is one set of a tool's settings, and may import others. `Attrs` is an evaluated set. It
`is_open` if its names are not all known, and its `sites` are the `{ ... }` that can take a new
entry. A `Thunk` is a value that is computed on demand, and `modelled` makes one from Nix text. A
`Symbol` is a value that any flake can name, such as `lib`. A `Schema` has the rules by which a
value merges. `sides.own.modules` is empty unless the project uses flake-parts.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from resolvers.analysis.values import LIB, Attrs, Site, Symbol, Thunk
from resolvers.engine.model.schema import Schema
from resolvers.libraries import TOOLS
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT, WRAPPER
from resolvers.nixpkgs.fields import OPTIONS
from resolvers.nixpkgs.modules import OVER_A_FILE
from resolvers.project.editing.code_writer import binding, bindings
from resolvers.project.editing.computed_settings import join_where_computed
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.modules import merge_where_defined
from resolvers.project.editing.new_settings import new_among
from resolvers.project.editing.outputs import body_of
from resolvers.project.editing.rivals import rivals_in
from resolvers.project.editing.sides import Sides
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.settings import OPAQUE_MODULE, setups_of, united_settings
from resolvers.project.linking.values import OPTIONS as FOREIGN
from resolvers.project.linking.values import OutOfReachError
from resolvers.syntax.walk import nodes_in
from resolvers.tools.settings import AS_OPTION


def merge_settings(sides: Sides, tool: Tool) -> None:
    """Merge the template's settings into the project's, if both set the tool up."""
    both_use_it = sides.theirs.uses_of(tool) and sides.has_tool(tool)
    theirs = their_settings(sides, tool, follows_imports=True) if both_use_it else None
    if not theirs:
        return
    # The settings merge as options of modules, for which `lib.mkForce` and the like have a meaning.
    schema = AS_OPTION[tool].body or AS_OPTION[tool]
    settings_schema = replace(schema, dialect=OPTIONS, main=False)
    modules = partial(_own_modules, sides, tool)
    # `rest` has the settings that are yet to be placed. Each step below takes some of them. First
    # come those that belong in a set which the project computes.
    rest = new_among(sides, tool, _own_settings(sides, tool), theirs)
    rest = join_where_computed(sides, tool, modules, rest)
    if sides.choices.prefers_template:
        # A value that overrides the project's has to replace it in the module that defines it.
        merge_where_defined(
            sides, modules, {(name,): thunk for name, thunk in rest.items()}, settings_schema, ()
        )
        rest = new_among(sides, tool, _own_settings(sides, tool), rest)
    own = _own_settings(sides, tool)
    if not own.sites:
        _define_again(sides, tool, rest)
        return
    # If the programs or hooks are written apart from the other settings, add the new ones there.
    own_entries = sides.own.set_at(own.get(tool.entries))
    site = _literal_for(own, own_entries)
    if (
        tool.entries in rest
        and own_entries
        and own_entries.sites
        and not _lies_in(own_entries.sites[-1], site)
    ):
        new_entries = sides.theirs.set_at(rest.pop(tool.entries)) or Attrs({})
        entries_schema = replace(schema.fields[tool.entries], dialect=OPTIONS)
        apply_edit(
            sides,
            own_entries.sites[-1],
            Edit(bindings(new_entries), entries_schema, (tool.entries,)),
        )
        own = _own_settings(sides, tool)  # the edit has made the earlier sites stale
        site = _literal_for(own, None)
    if rest:
        apply_edit(sides, site, Edit(bindings(rest), settings_schema))


def _define_again(sides: Sides, tool: Tool, settings: Mapping[str, Thunk]) -> None:
    """Write the settings as a new `treefmt = { ... };` or the like, in `perSystem`.

    This is for a project that imports the tool's module, but has no plain set of settings for it.
    """
    body = body_of(sides)
    if _calls(sides.own, tool) or body is None or OPAQUE_MODULE in setups_of(sides.own, tool):
        raise OutOfReachError("the project's settings of a tool are not in sight")
    if settings:
        apply_edit(sides, body, Edit(binding(tool.option, bindings(settings)), Schema()))


def their_settings(sides: Sides, tool: Tool, follows_imports: bool) -> Attrs:
    """Gather the template's settings for a tool, adapted to the project.

    With `follows_imports`, the settings of imported modules take the place of `imports`. A *rival*
    is a Nix formatter other than the project's, such as alejandra beside nixfmt. It is left out,
    and that is reported.
    """
    modules, rivals = list[Attrs](), rivals_in(sides, tool)
    for found in setups_of(sides.theirs, tool):
        # A rival may be in an imported module, and can be left out only if that is unfolded.
        if (follows_imports or rivals) and found.shows_all_imports:
            modules += found.unfolded
        else:
            modules.append(found.own)
    settings = united_settings(sides.theirs, modules)
    if settings.is_open:
        raise OutOfReachError(f"the template computes the settings of {tool.title}")
    entries = sides.theirs.set_at(settings.get(tool.entries))
    if rivals and entries and not entries.is_open:
        for name, switch in rivals.items():
            sides.leave_out((tool.entries, name, "enable"), switch)
        kept = {name: entry for name, entry in entries.items() if name not in rivals}
        settings = Attrs({**settings, tool.entries: Thunk(value=Attrs(kept))})
    # `tool.single` has settings such as `projectRootFile`. Drop one that the template reads from a
    # third-party module, such as flake-root. The usual value will do, and needs no such module.
    for name in tool.single:
        value = sides.theirs.value(settings.get(name))
        if type(value) is Symbol and value.root == FOREIGN:
            settings = Attrs({key: setting for key, setting in settings.items() if key != name})
    if tool is GIT_HOOKS and _needs_its_formatter_named(sides, settings):
        wrapper = Symbol(TREEFMT.title, WRAPPER)
        hook = sides.theirs.modelled("{ hooks.treefmt.package = wrapper; }", wrapper=wrapper)
        united = sides.theirs.united([Thunk(value=settings), hook])
        settings = sides.theirs.attributes(united) or settings
    # `tool.overrides` has sets such as `tools`. Passed to a call, they replace the defaults. Set as
    # options of the project's module, they would conflict with them unless they have a priority.
    if sides.own.modules and _calls(sides.theirs, tool) and not _calls(sides.own, tool):
        for name in settings.keys() & tool.overrides:
            settings[name] = _over_the_defaults(sides.theirs, tool, settings[name])
    # The settings that only the flake-parts module knows are never taken.
    return Attrs(
        {name: thunk for name, thunk in settings.items() if name not in tool.module_options}
    )


def _calls(linker: Linker, tool: Tool) -> bool:
    """Whether the flake calls the tool as a function, and not only by its flake-parts module."""
    return any(use.call for use in linker.uses_of(tool))


def _over_the_defaults(linker: Linker, tool: Tool, setting: Thunk) -> Thunk:
    """Put each entry of the set under `lib.mkOverride`, so that it beats the module's default."""
    entries = linker.set_at(setting)
    if entries is None or entries.is_open:
        raise OutOfReachError(f"the template overrides the defaults of {tool.title}")
    ranked = partial(linker.modelled, f"lib.mkOverride {OVER_A_FILE} entry", lib=Symbol(LIB))
    return Thunk(value=Attrs({name: ranked(entry=entry) for name, entry in entries.items()}))


def _own_settings(sides: Sides, tool: Tool) -> Attrs:
    """Unite the project's settings for the tool, from all of its modules."""
    return united_settings(sides.own, _own_modules(sides, tool))


def _own_modules(sides: Sides, tool: Tool) -> list[Attrs]:
    """List the project's modules of settings for the tool, each after those that it imports."""
    setups = setups_of(sides.own, tool) if sides.has_tool(tool) else []
    return [module for setup in setups for module in (*setup.imported, setup.own)]


def _literal_for(settings: Attrs, entries: Attrs | None) -> Site:
    """Choose the `{ ... }` of the settings that has the tool's programs or hooks, if one does."""
    inner = entries.sites[-1] if entries and entries.sites else None
    holding = (site for site in settings.sites if inner and _lies_in(inner, site))
    return next(holding, settings.sites[0])


def _lies_in(inner: Site, outer: Site) -> bool:
    """Whether the expression of `inner` is that of `outer`, or a part of it."""
    return inner.expr in nodes_in(outer.expr)


def _needs_its_formatter_named(sides: Sides, settings: Attrs) -> bool:
    """Whether the template's hook `treefmt` must be told its package in the project.

    It finds that by itself only where both tools are modules of flake-parts.
    """
    hook = sides.theirs.set_at(Thunk(value=settings), "hooks", "treefmt")
    template_uses_modules = {use.tool for use in sides.theirs.tools if use.call is None} >= {*TOOLS}
    project_uses_modules = sides.own.modules and all(use.call is None for use in sides.own.tools)
    return (
        template_uses_modules
        and not project_uses_modules
        and bool(hook)
        and "package" not in (hook or ())
    )
