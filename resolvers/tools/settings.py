"""The schemas that merge the settings of treefmt-nix and git-hooks.nix, the two *tools*.

    { hooks.typos.enable = true; }    and    { hooks.statix.enable = true; }
    give    { hooks = { statix.enable = true; typos.enable = true; }; }

Before the settings merge, they are repaired so that one layer's take nothing from another's.

A *layer* is one of the files that are merged, and a `Definition` is one layer's settings. A
`Schema` is a table of rules: its `prepare` runs before the values merge, and its `join` is called
for sets that cannot merge entry by entry. *Rivals* are formatters for one language.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import combinations, permutations, product

from resolvers.analysis.entries import entries_of, settings_of, together
from resolvers.analysis.lookup import resolved
from resolvers.common.ordering import grouped
from resolvers.engine.definitions.properties import is_property, peek_priority
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Call, Context, Schema
from resolvers.engine.ranking import rank_single_values
from resolvers.libraries import TOOLS
from resolvers.libraries.formatters import RIVALS
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.fields import OPTIONS
from resolvers.nixpkgs.modules import module_of
from resolvers.nixpkgs.options import merge_old_and_new_names
from resolvers.request.diagnostics import Code
from resolvers.syntax import build
from resolvers.syntax.tree import Expr, SetLit
from resolvers.tools.calls import function_of
from resolvers.tools.defaults import ToolEntry, entries_in, keep_defaults

# A formatter with one of these settings has been given its own files, so it is no one's rival.
_CHOOSES_FILES = {"files", "includes"}
_HAVE_RIVALS = {name for names in RIVALS.values() for name in names}


def _prepare(tool: Tool, definitions: list[Definition], context: Context) -> None:
    """Repair several layers' settings, just before they merge.

    Defaults that a layer relies on are written out, an option's old and new names become one, and a
    value that an imported file may contradict gets a priority.
    """
    for definition in definitions if tool.is_module else ():
        _import_computed_config(definition)
    layers = [settings_of(definition.value) for definition in definitions]
    entries = list(entries_in(tool, together(layers)))
    _warn_of_rivals(entries, context.child(tool.entries))
    _refuse_unused_formatters(entries, context.child(tool.entries))
    # One layer may give several sets of settings, which share its defaults.
    by_layer = grouped(zip((side.source for side in definitions), layers, strict=True))
    keep_defaults(tool, list(map(together, by_layer.values())), entries, context)
    merge_old_and_new_names(tool.old_names, layers, context)
    if not context.run.sources[0].policy.is_project:  # `add` reads the files that are imported
        rank_single_values(definitions, context, are_apart=False)


def _import_computed_config(definition: Definition) -> None:
    """Leave a module's computed `config` to the module system, which joins it with the others.

    { config = import ./a.nix; }    becomes    { imports = [ { config = import ./a.nix; } ]; }
    """
    module = definition.value
    if type(module) is SetLit and entries_of(module).has_only("config"):
        config = resolved(module.fields["config"].value)
        if not (entries_of(config).complete or is_property(config)):
            imports = build.field(
                "imports", build.list_of(module, [build.set_of(module, module.fields.values())])
            )
            definition.value = build.set_of(module, [imports])


def _refuse_computed(sets: list[Expr], definitions: list[Definition], context: Context) -> Expr:
    """Report a conflict for settings that are computed as a whole, such as `base // extra`."""
    context.conflict(
        definitions,
        "has settings that are computed as a whole, so those of another layer cannot join them.",
        "Write the settings as a set, and list what is computed in its `imports`.",
    )
    return sets[-1]


def _refuse_unused_formatters(entries: Iterable[ToolEntry], context: Context) -> None:
    """Report the `formatters` of the hook `treefmt`, which another layer's `package` would ignore.

    The hook's default package runs them by a `treefmt.toml`, and any other has settings of its own.
    """
    hooks = [entry.settings for entry in entries if entry.name == "treefmt"]
    for own, other in permutations(hooks, 2):
        for sides in product(own.at("settings", "formatters"), other.at("package")):
            if not own.at("package") and set(map(peek_priority, sides)) == {NORMAL_PRIORITY}:
                context.child("treefmt").conflict(
                    list(map(Definition.of, sides)),
                    "has `formatters` that another layer's `package` would not run.",
                    "Enable them as programs of that layer's treefmt, and remove `formatters`.",
                )


def _warn_of_rivals(entries: Iterable[ToolEntry], context: Context) -> None:
    """Warn of two formatters for the same files, unless one layer has both."""
    enabled = grouped(
        (entry.name, entry.binding.value)
        for entry in entries
        if entry.name in _HAVE_RIVALS and entry.binding not in context.run.rewrites.withdrawn
        if entry.is_enabled and _CHOOSES_FILES.isdisjoint(entry.settings.names)
    )
    layers_with = {name: {value.source for value in own} for name, own in enabled.items()}
    languages: dict[tuple[str, str], str] = {}
    for language, names in RIVALS.items():
        for one, other in combinations([name for name in names if name in enabled], 2):
            if layers_with[one].isdisjoint(layers_with[other]):
                languages.setdefault((one, other), language)
    for (one, other), language in languages.items():
        context.warn(
            Code.TWO_FORMATTERS,
            "has `{}` of {} and `{}` of {}, which both format {} files. Disable one of them.",
            *(one, enabled[one][0], other, enabled[other][0], language),
        )


# The schema of each tool's settings, where they are written as a plain set.
_SETS = {
    tool: replace(tool.settings, prepare=partial(_prepare, tool), join=_refuse_computed)
    for tool in TOOLS
}
# The settings of each tool: as its option of flake-parts takes them, and as its call does.
AS_OPTION = {
    tool: replace(module_of(schema, OPTIONS), has_single_values=True)
    for tool, schema in _SETS.items()
}
AS_ARGUMENT = {
    tool: AS_OPTION[tool] if tool.is_module else Schema(body=schema, dialect=OPTIONS)
    for tool, schema in _SETS.items()
}
TOOL_CALLS = {
    tool: Call(partial(function_of, tool), (schema,), takes_suffix=True)
    for tool, schema in AS_ARGUMENT.items()
}
