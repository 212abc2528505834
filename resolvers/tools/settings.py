"""Merges the settings of a tool, so that one layer's take nothing from another's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

from resolvers.analysis.entries import Entries, entries_of, settings_of, together
from resolvers.analysis.lookup import is_global
from resolvers.engine.definitions.properties import peek_priority, unmarked
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Call, Context, Schema
from resolvers.libraries import TOOLS
from resolvers.libraries.formatters import RIVALS
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT
from resolvers.nixpkgs.fields import OPTIONS
from resolvers.nixpkgs.modules import module_of
from resolvers.request.diagnostics import Code
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Name
from resolvers.tools.calls import function_of

_CHOOSES_FILES = {"files", "includes"}


def _prepare(tool: Tool, definitions: list[Definition], context: Context) -> None:
    layers = {each: settings_of(each.value) for each in definitions}
    entries = {
        x: together([entries_of(z.value) for z in y.at(tool.entries)]) for x, y in layers.items()
    }
    _warn_of_rivals(list(entries.values()), context.child(tool.entries))
    if tool is TREEFMT:
        _keep_default_patterns(layers, context)


def _is_enabled(entry: Binding) -> bool:
    switches = entries_of(entry.value).at("enable")
    return any(not is_global(unmarked(each.value), "false") for each in switches)


def _warn_of_rivals(layers: Sequence[Entries], context: Context) -> None:
    """Warn of two formatters for the same files, unless one layer has both."""
    enabled: dict[Name, list[Binding]] = {}
    for entry in (each for own in layers for each in own.bindings):
        if _is_enabled(entry) and _CHOOSES_FILES.isdisjoint(entries_of(entry.value).names):
            enabled.setdefault(entry.name, []).append(entry)
    havers = {name: {each.value.source for each in own} for name, own in enabled.items()}
    languages: dict[tuple[str, str], str] = {}
    for language, names in RIVALS.items():
        for one, other in combinations([each for each in names if each in enabled], 2):
            if havers[one].isdisjoint(havers[other]):
                languages.setdefault((one, other), language)
    for (one, other), language in languages.items():
        context.warn(
            Code.TWO_FORMATTERS,
            "has `{}` of {} and `{}` of {}, which both format {} files. Disable one of them.",
            *(one, enabled[one][0].value, other, enabled[other][0].value, language),
        )


def _keep_default_patterns(layers: Mapping[Definition, Entries], context: Context) -> None:
    """Move a program's `includes` to where they add to its defaults, if a layer relies on those.

    programs.shfmt.includes = x;    becomes    settings.formatter.shfmt.includes = x;
    """
    rewrites = context.run.rewrites
    programs = [
        (holder, program)
        for settings in layers.values()
        for holder in settings.at("programs")
        for program in entries_of(holder.value).bindings
    ]
    relied_on = {
        program.name
        for _, program in programs
        if _is_enabled(program) and "includes" not in entries_of(program.value).names
    }
    for holder, program in (each for each in programs if each[1].name in relied_on):
        for includes in entries_of(program.value).at("includes"):
            if includes not in rewrites.withdrawn and peek_priority(includes) == NORMAL_PRIORITY:
                path = "settings", "formatter", str(program.name), "includes"
                moved = build.nested(path, includes.value, includes.notes)
                rewrites.withdrawn.add(includes)
                rewrites.replaced[holder] = [*rewrites.replaced.get(holder, [holder]), moved]


_SETS = {tool: replace(tool.settings, prepare=partial(_prepare, tool)) for tool in TOOLS}
# The settings of each tool: as its option of flake-parts takes them, and as its call does.
AS_OPTION = {tool: module_of(schema, OPTIONS) for tool, schema in _SETS.items()}
AS_ARGUMENT = {
    tool: AS_OPTION[tool] if tool.is_module else Schema(body=schema, dialect=OPTIONS)
    for tool, schema in _SETS.items()
}
TOOL_CALLS = {
    tool: Call(partial(function_of, tool), (schema,), takes_suffix=True)
    for tool, schema in AS_ARGUMENT.items()
}
