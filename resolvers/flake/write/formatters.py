"""Makes one layer's plain formatter a program of another layer's treefmt.

A flake has one `formatter`, so either would otherwise replace the other:

    formatter = pkgs.nixfmt;    becomes    programs.nixfmt.enable = true;

in the settings of the treefmt. Of that program and a rival there, only the stronger stays.

A *rival* of a program is another that formats the same files. A `Form` is one layer's `outputs`,
taken apart.
"""

from collections.abc import Sequence

from resolvers.analysis.entries import entries_of, settings_of
from resolvers.analysis.lookup import resolved, resolved_in_layer
from resolvers.analysis.origin import origin_of
from resolvers.analysis.usage import needed_by
from resolvers.engine.definitions.properties import peek_priority, unmarked
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition, weakest_first
from resolvers.engine.model.schema import Context
from resolvers.engine.ranking import STRONGER
from resolvers.flake.normalise.scopes import scope_of
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.read.loops import loop_of
from resolvers.flake.read.modules import has_module, hidden_in
from resolvers.flake.write.lost_tools import may_hide, uses
from resolvers.libraries.formatters import PROGRAM_OF, RIVALS
from resolvers.libraries.treefmt import TREEFMT
from resolvers.request.diagnostics import Code
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Binding, Expr, Lambda, Other, Select, SetLit
from resolvers.syntax.walk import nodes_in, nodes_of
from resolvers.tools.calls import function_of
from resolvers.tools.defaults import entries_in, shows_all_entries
from resolvers.tools.settings import AS_OPTION


def with_one_formatter(forms: Sequence[Form], context: Context) -> list[Form]:
    """Move each plain formatter into the treefmt, if a layer has one, or else refuse the merge."""
    outputs = {form: _formatter_outputs(form) for form in forms}
    rivals = [
        form
        for form in forms
        if outputs[form] or has_module(form, TREEFMT) or may_hide(form, TREEFMT, context)
    ]
    if len({form.source for form in rivals}) < 2:
        return list(forms)
    priorities = {
        form: min(map(peek_priority, outputs[form]), default=NORMAL_PRIORITY) for form in rivals
    }
    best = [form for form in rivals if priorities[form] == min(priorities.values())]
    treefmts = [form for form in best if _formats_with_treefmt(form, outputs[form], context)]
    paths = {form: _path_of(outputs[form][0]) for form in best if form not in treefmts}
    if not treefmts:
        if len(set(paths.values())) > 1 and any("treefmt" in path for path in paths.values()):
            _refuse(best, outputs, context)
        return list(forms)

    edits = {form: Edits() for form in forms}
    programs: dict[str, Binding] = {}
    for form in reversed(weakest_first(paths)):
        if (program := PROGRAM_OF.get(paths[form][-1])) is None:
            _refuse(best, outputs, context)
        elif programs.keys().isdisjoint([program, *_rivals_of(program)]):
            programs[program] = outputs[form][0]
    target = weakest_first(treefmts)[-1]
    added = [_settings_for(name, output, treefmts, context) for name, output in programs.items()]
    if any(added) and not _add(list(filter(None, added)), target, edits[target], context):
        _refuse(best, outputs, context)
    for form in (form for form in rivals if form not in treefmts):
        if not _formats_with_treefmt(form, outputs[form], context):
            _remove(outputs[form], form, edits[form], context)
    return [edited(form, edits[form]) for form in forms]


def _refuse(rivals: Sequence[Form], outputs: dict[Form, list[Binding]], context: Context) -> None:
    context.child("formatter").conflict(
        [Definition.of(outputs[form][0]) if outputs[form] else form.definition for form in rivals],
        "is a treefmt in one layer, and in another a formatter that cannot be added to it.",
        "Enable that formatter in the treefmt's own settings and remove its `formatter`, "
        "or mark the weaker one with `# merge: default`.",
    )


def _formatter_outputs(form: Form) -> list[Binding]:
    """Find the layer's `formatter`, also inside outputs that could not be taken apart."""
    found = form.outputs_named("formatter")
    if found or not (form.is_opaque or form.other_loops):
        return found
    bindings = (literal.fields.get("formatter") for literal in nodes_of(SetLit, form.value))
    return [binding for binding in bindings if binding and not binding.is_read]


def _path_of(output: Binding) -> tuple[str, ...]:
    """Name the package that is the formatter, as `("nixfmt",)`, or the function that makes it."""
    value = resolved_in_layer(resolved(unmarked(output.value)))
    by_system = entries_of(value).bindings
    value = loop.body if (loop := loop_of(value)) else by_system[0].value if by_system else value
    path = origin_of(resolved(value)).path or ("",)
    return path[path.index("treefmt") :] if "treefmt" in path else path[-1:]


def _formats_with_treefmt(form: Form, outputs: Sequence[Binding], context: Context) -> bool:
    """Whether `nix fmt` runs the treefmt that the layer sets up with treefmt-nix."""
    if not outputs or not uses(form, TREEFMT, context):
        return not outputs
    scope = form.let_bindings
    scope += [binding for section in form.sections for binding in scope_of(section.body)]
    values = [resolved(output.value) for output in outputs]
    values += [binding.value for binding in needed_by(values, scope)]
    return any(
        (type(node) is Apply and bool(function_of(TREEFMT, node)))
        or (type(node) is Other and node.text.endswith(TREEFMT.file))
        or (isinstance(node, Select) and (node.names[0] == "treefmt" or "wrapper" in node.names))
        for value in values
        for node in nodes_in(value)
    )


def _rivals_of(program: str) -> list[str]:
    """List the other programs of treefmt that format the same files."""
    names = {name for family in RIVALS.values() if program in family for name in family}
    return sorted(names.intersection(PROGRAM_OF.values()) - {program})


def _settings_in(form: Form) -> list[Expr]:
    """Find what the layer passes to treefmt, or gives the option of its module."""
    calls = nodes_of(Apply, form.value)
    passed = [call.arguments[-1] for call in calls if function_of(TREEFMT, call)]
    return [option.value for option in form.outputs.at(*TREEFMT.option)] or passed


def _settings_for(
    program: str, output: Binding, treefmts: Sequence[Form], context: Context
) -> Expr | None:
    """Build the settings that enable the program, unless it or a stronger rival is enabled.

    Where a file may enable a rival, the settings have the module system make that choice.
    """
    run, source, rivals = context.run, output.value.source, _rivals_of(program)
    layers = [settings_of(settings) for form in treefmts for settings in _settings_in(form)]
    enabled = [
        entry for layer in layers for entry in entries_in(TREEFMT, layer) if entry.is_enabled
    ]
    if any(entry.name == program for entry in enabled):
        return None
    for rival in (entry.binding for entry in enabled if entry.name in rivals):
        loser, winner = weakest_first([rival.value, output.value])
        said = "no longer runs that of {}, since that of {} formats the same files."
        context.child("formatter").warn(Code.VALUE_REPLACED, said, loser, winner)
        if winner is rival.value:
            return None
        run.rewrites.withdrawn.add(rival)
    has_files = any(hidden_in(form, run.identities).causes for form in treefmts)
    if not rivals or (not has_files and all(shows_all_entries(TREEFMT, layer) for layer in layers)):
        return run.snippet(f"{{ programs.{program}.enable = true; }}", source)
    if all(source.outranks(form.source) for form in treefmts):
        switches = {program: "true", **dict.fromkeys(rivals, "false")}
        settings = "".join(
            f"programs.{name}.enable = lib.mkOverride {STRONGER} {value}; "
            for name, value in switches.items()
        )
        return run.snippet(f"{{ lib, ... }}: {{ {settings}}}", source)
    others = " ".join(f"config.programs.{name}.enable" for name in rivals)
    setting = f"programs.{program}.enable = lib.mkDefault (!builtins.elem true [ {others} ]);"
    return run.snippet(f"{{ config, lib, ... }}: {{ {setting} }}", source)


def _add(added: Sequence[Expr], form: Form, edits: Edits, context: Context) -> bool:
    """Merge more settings into the layer's treefmt. Return whether the text shows where."""
    own = _settings_in(form)
    definitions = [Definition(settings, settings.start) for settings in (*own[:1], *added)]
    merged = context.elsewhere(AS_OPTION[TREEFMT], *TREEFMT.option).merge(definitions)
    if own:
        edits.replace(own[0], merged)
        return len(own) == 1
    if not (form.module and has_module(form, TREEFMT)):
        return False
    has_per_system = "perSystem" in form.module.settings.names
    module = resolved(form.sections[0].body if has_per_system else form.module.call.arguments[-1])
    module = resolved(module.body) if type(module) is Lambda else module
    if type(module) is not SetLit or "config" in module.fields:
        return False
    path = TREEFMT.option if has_per_system else ("perSystem", *TREEFMT.option)
    edits.add(module, build.nested(path, merged))
    return True


def _remove(outputs: Sequence[Binding], form: Form, edits: Edits, context: Context) -> None:
    """Take the plain formatter out of its layer. A `rec` sibling that reads it keeps its value."""
    for output in outputs:
        entry = next(
            (section.entry for section in form.sections if output in section.outputs.bindings), None
        )
        context.withdraw(entry or output)
        edits.remove(entry or output)
        if output.binder and output.is_read:
            context.run.rewrites.substituted[output.binder] = output.value
