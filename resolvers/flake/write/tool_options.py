"""Turns the layers' calls of treefmt, or of git hooks, into options of its flake-parts module.

A project has one formatter and one set of hooks. So if one layer imports the module of such a
*tool*, the other layers' settings move there, and their code reads the result from `config`:

    formatter = (evalModule pkgs SETTINGS).config.build.wrapper;

becomes `treefmt = SETTINGS; formatter = config.treefmt.build.wrapper;`.

A `Form` is one layer's `outputs`, taken apart, and a `ToolCall` is one layer's call. `tool.option`
is the path of the module's option, such as `treefmt`. `Flake` builds code for the merged call of
`mkFlake`: `flake.of("config")` refers to that argument of `perSystem`, and
`flake.per_system(form, setting)` builds one more module that has the setting.
"""

from collections.abc import Sequence
from functools import partial

from resolvers.analysis.entries import possible_names, settings_of
from resolvers.analysis.lookup import resolved
from resolvers.common.patterns import Path
from resolvers.engine.model.definition import Definition
from resolvers.engine.ranking import priority_against, single_values
from resolvers.flake.read.form import Form
from resolvers.flake.read.modules import hidden_in
from resolvers.flake.write.flake_parts import Flake
from resolvers.flake.write.tool_setups import ToolCall
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.modules import OVER_A_FILE
from resolvers.nixpkgs.package_sets import package_set_of
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Expr, Lambda, Select, SetLit, strip_parens
from resolvers.syntax.walk import nodes_in, nodes_of
from resolvers.tools.calls import from_options, in_general_form, result_from


def as_options(
    tool: Tool, tool_calls: Sequence[ToolCall], owners: Sequence[Form], flake: Flake, edits: Edits
) -> list[Definition]:
    """Return a module with the settings of each call, and add to `edits` what removes the calls.

    `owners` are the layers that have the tool's module.
    """
    passed = {found.form: found.call.arguments[-1] for found in tool_calls}
    importers = [owner for owner in owners if hidden_in(owner, flake.run.identities).causes]
    modules = []
    # Two imported files may disagree on an option such as `projectRootFile`, which the module
    # system would reject. So unless a layer shows it, it gets a value that suits any flake.
    if importers and any(map(_takes_a_file, passed.values())):
        for name, text in tool.single.items():
            if not any(owner.outputs.at(*tool.option, name) for owner in owners):
                value = flake.ranked(OVER_A_FILE, build.string(flake.call, text))
                modules.append(
                    flake.per_system(owners[0], build.nested((*tool.option, name), value))
                )
    with_settings = {*passed, *(owner for owner in owners if owner.outputs.at(*tool.option))}
    for importer in (importer for importer in importers if with_settings - {importer}):
        modules += _unprinted_imports(tool, importer, flake)
    importers += [form for form, settings in passed.items() if _may_set_anything(tool, settings)]
    # A layer that only uses the module keeps its settings where they are.
    for owner in (owner for owner in owners if owner not in passed):
        for option in owner.outputs.at(*tool.option):
            _rank_single_values(option.value, owner, importers, flake, edits)
    for found in tool_calls:
        settings = passed[found.form]
        _read_options(tool, found, in_general_form(tool, found.call)[1], flake, edits)
        _rank_single_values(settings, found.form, importers, flake, edits)
        # A call takes a set such as `tools` in place of the library's defaults. The module defines
        # those defaults itself, so without a priority the two would clash.
        for name in tool.overrides:
            for entry in settings_of(settings).at(name):
                edits.change(entry.value, partial(flake.each_ranked, OVER_A_FILE))
        option = build.nested(tool.option, edits.apply(found.moved(settings)))
        modules.append(flake.per_system(found.form, option))
    # A file of settings gets `pkgs` from the module, so that has to be the set that it was written
    # for, with its overlays. The option takes one, which is the strongest layer's.
    for found in [found for found in tool_calls if _passes_its_own_packages(found)][-1:]:
        packages = edits.apply(found.moved(found.call.arguments[0]))
        modules.append(flake.per_system(found.form, build.nested((*tool.option, "pkgs"), packages)))
    return modules


def _unprinted_imports(tool: Tool, form: Form, flake: Flake) -> list[Definition]:
    """Build settings that tell the merge of the layer's files, by an `imports` that it leaves out.

    The merge then keeps the defaults that a hook or a program in those files may rely on.
    """
    causes = hidden_in(form, flake.run.identities).causes.values()
    files = [cause for cause in causes if form.module and cause in form.module.imports]
    files = [file for file in files if type(resolved(file)) not in (Lambda, SetLit)]
    if not files:
        return []
    imports = build.field("imports", build.list_of(files[0], files))
    flake.run.rewrites.withdrawn.add(imports)
    return [flake.per_system(form, build.nested(tool.option, build.set_of(files[0], [imports])))]


def need_several_package_sets(
    tool: Tool, tool_calls: Sequence[ToolCall], owners: Sequence[Form]
) -> bool:
    """Whether the layers' files of settings need different sets as `pkgs`. The module has one."""
    of_owners = any(
        _takes_a_file(option.value)
        for owner in owners
        if owner.outputs.at("_module", "args", "pkgs")
        for option in owner.outputs.at(*tool.option)
    )
    return sum([of_owners, *map(_passes_its_own_packages, tool_calls)]) > 1


def _passes_its_own_packages(found: ToolCall) -> bool:
    """Whether the call passes a file of settings a package set that has overlays or a `config`."""
    *packages, settings = found.call.arguments
    package_set = package_set_of(resolved(packages[0])) if packages else None
    return bool(package_set and package_set.settings) and _takes_a_file(settings)


def _takes_a_file(settings: Expr) -> bool:
    """Whether the settings are imported or computed, or have `imports`."""
    entries = settings_of(settings)
    return not entries.complete or "imports" in entries.names


def _may_set_anything(tool: Tool, settings: Expr) -> bool:
    """Whether the settings take a file, or any hooks or programs: `hooks = import ./hooks.nix;`."""
    holders = settings_of(settings).at(tool.entries)
    return _takes_a_file(settings) or any(possible_names(held.value) is None for held in holders)


def _rank_single_values(
    settings: Expr, form: Form, importers: Sequence[Form], flake: Flake, edits: Edits
) -> None:
    """Give a priority to each setting that takes one value, if another's files may set it too.

    The module system rejects two values, so `indent_size = 4;` becomes
    `indent_size = lib.mkOverride 90 4;`. `importers` are the layers that may have settings in
    other files.
    """
    rivals = [importer for importer in importers if importer is not form]
    is_stronger = not any(rival.source.outranks(form.source) for rival in rivals)
    for _, setting in single_values(settings) if rivals else ():
        priority = priority_against(setting, is_stronger)
        edits.replace(setting.value, flake.ranked(priority, setting.value))


def _read_options(tool: Tool, found: ToolCall, suffix: Path, flake: Flake, edits: Edits) -> None:
    """Add to `edits` what has each use of the call's result read the module's options.

    With `eval = evalModule pkgs { ... };`, `eval.config.build.wrapper` becomes
    `config.treefmt.build.wrapper`. `suffix` is the part of that result which the call gives, as
    `mkWrapper` gives `config.build.wrapper`.
    """
    form, config, through_checks = found.form, flake.of("config"), found.reads_through_checks()
    selections = (node for node in nodes_of(Select, found.body) if not node.default)
    reads = {node: (*suffix, *node.names) for node in selections if found.is_result(node.base)}
    for node, path in (reads | {read.node: read.path for read in through_checks}).items():
        if option := from_options(tool, config, path):
            edits.replace(node, option)
    # See whether the layer mentions `checks` more often than in the reads that were just rewritten.
    # If so, its check has to stay, and to have all the attributes of a call's result.
    mentions = sum("checks" in (use.name, *use.selected[:2]) for use in form.source.variables)
    is_needed = mentions > len({strip_parens(read.node.base) for read in through_checks})
    # The call itself becomes the matching option, or else a stand-in built from options.
    stand_in = from_options(tool, config, suffix) or result_from(tool, config, is_needed)
    edits.replace(found.call, stand_in)
    for check in form.outputs.at("checks", tool.check):
        if not is_needed and any(map(found.is_result, nodes_in(check.value))):
            edits.remove(check)  # the module gives this one itself
