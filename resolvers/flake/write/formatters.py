"""Makes one layer's plain formatter a program of another layer's treefmt.

A flake has one `formatter`, so either would otherwise replace the other:

    formatter = pkgs.nixfmt;    becomes    programs.nixfmt.enable = true;

in the settings of the treefmt. Of that program and a rival there, only the stronger stays.

A *rival* of a program is another that formats the same files.

A *plain* formatter is a package, and not a treefmt. A `Form` is one layer's `outputs`, taken apart,
and `form.module` is its call of flake-parts' `mkFlake`, if it has one. A *priority* is the number
that `mkForce`, `mkDefault` or a `# merge:` comment gives a value, and the lowest wins. Where
priorities are equal, the *stronger* layer wins.
"""

from collections.abc import Sequence
from itertools import product

from resolvers.analysis.entries import entries_of, settings_of, together
from resolvers.analysis.lookup import resolved, resolved_in_layer
from resolvers.analysis.origin import origin_of
from resolvers.analysis.usage import needed_by
from resolvers.common.text import excerpt
from resolvers.engine.definitions.properties import peek_priority, unmarked
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition, weakest_first
from resolvers.engine.model.schema import Context
from resolvers.engine.ranking import STRONGER
from resolvers.flake.normalise.scopes import exported_by, scope_of
from resolvers.flake.read.form import Form, Hosting, systems_for
from resolvers.flake.read.layers import edited
from resolvers.flake.read.loops import loop_of
from resolvers.flake.read.modules import has_module, hidden_in
from resolvers.flake.write.tool_setups import is_file_of, may_hide, uses
from resolvers.libraries.formatters import PROGRAM_OF, rivals_of
from resolvers.libraries.treefmt import TREEFMT
from resolvers.request.diagnostics import Code
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Binding, Expr, Lambda, Select, SetLit
from resolvers.syntax.walk import nodes_in, nodes_of
from resolvers.tools.calls import function_of
from resolvers.tools.defaults import entries_in, shows_all_entries
from resolvers.tools.settings import AS_OPTION


def with_one_formatter(forms: Sequence[Form], context: Context) -> list[Form]:
    """Move each plain formatter into the treefmt, if a layer has one. Return the edited layers.

    It reports a conflict if treefmt has no program for a formatter, or if the text does not show
    where to add one. If no layer formats with treefmt-nix, the layers stay as they are.
    """
    outputs = {form: _formatter_outputs(form) for form in forms}
    layers = [
        form
        for form in forms
        if outputs[form] or has_module(form, TREEFMT) or may_hide(form, TREEFMT, context)
    ]
    # There is nothing to settle unless two layers have a formatter, or may have one.
    if len({form.source for form in layers}) < 2:
        return list(forms)
    # For `inherit formatter;`, the value and its mark stand where the variable is bound.
    defined = {form: [exported_by(output) or output for output in outputs[form]] for form in layers}
    priorities = {
        form: min(
            {*map(peek_priority, outputs[form] + defined[form])} - {NORMAL_PRIORITY},
            default=NORMAL_PRIORITY,
        )
        for form in layers
    }
    # Only the layers with the best priority count. Split them into treefmts and plain formatters.
    top_ranked = [form for form in layers if priorities[form] == min(priorities.values())]
    plain = [form for form in layers if not _formats_with_treefmt(form, outputs[form], context)]
    treefmts = [form for form in top_ranked if form not in plain]
    formatters = [outputs[form][0] for form in weakest_first(plain) if form in top_ranked]
    edits = Edits()
    if treefmts:
        is_settled = _enable(formatters, treefmts, edits, context)
        for form in plain:
            # A variable that yields by its mark stays, so that its other users get the treefmt too.
            if form in top_ranked or defined[form] == outputs[form]:
                _remove(outputs[form], form, edits, context)
    else:
        # A treefmt that is made without treefmt-nix, such as `pkgs.treefmt`, cannot be added to.
        paths = set(map(_path_of, formatters))
        is_settled = len(paths) == 1 or not any("treefmt" in path for path in paths)
    if not is_settled:
        context.child("formatter").conflict(
            [
                Definition.of(defined[form][0]) if outputs[form] else form.definition
                for form in top_ranked
            ],
            "is a treefmt in one layer, and in another a formatter that cannot be added to it.",
            "Enable that formatter in the treefmt's own settings and remove its `formatter`, "
            "or mark a `formatter` that should yield with `# merge: default`.",
        )
    return [edited(form, edits) for form in forms]


def refuse_unformatted_systems(
    written: Sequence[Form], hostings: Sequence[Hosting], context: Context
) -> None:
    """Report a layer whose formatter has joined a treefmt that lacks some of its systems.

    `written` are the layers as they came. Only the layers of one `Hosting` share their systems.
    """
    if len(hostings) < 2:
        return
    now = {form.definition: form for hosting in hostings for form in hosting.forms}
    for own, hosting in product(written, hostings):
        outputs, theirs = _formatter_outputs(own), systems_for(hosting.forms)
        has_moved = outputs and not _formatter_outputs(now[own.definition])
        if not has_moved or peek_priority(outputs[0]) != NORMAL_PRIORITY:
            continue
        are_known = theirs and all(theirs.lists.values())
        treefmts = [form.definition for form in hosting.forms if uses(form, TREEFMT, context)]
        if treefmts and are_known and (missing := own.systems.names - theirs.names):
            context.child("formatter").conflict(
                [Definition.of(outputs[0]), *treefmts],
                f"would join a treefmt that is not set up for {excerpt(min(missing))}.",
                "Give both layers the same systems.",
            )


def _enable(
    formatters: Sequence[Binding], treefmts: Sequence[Form], edits: Edits, context: Context
) -> bool:
    """Enable the program of each formatter in the strongest treefmt. Return whether all could be.

    The formatters come weakest first. One is skipped if a stronger one formats the same files.
    """
    wanted = [(PROGRAM_OF.get(_path_of(output)[-1]), output) for output in reversed(formatters)]
    chosen: dict[str, Binding] = {}
    for program, output in wanted:
        if program and chosen.keys().isdisjoint([program, *rivals_of(program)]):
            chosen[program] = output
    settings = (_settings_for(*choice, treefmts, edits, context) for choice in chosen.items())
    added = list(filter(None, settings))
    has_a_place = not added or _add(added, weakest_first(treefmts)[-1], edits, context)
    return has_a_place and all(program for program, _ in wanted)


def _formatter_outputs(form: Form) -> list[Binding]:
    """Find the layer's `formatter`, also inside outputs that could not be taken apart."""
    found = form.outputs_named("formatter")
    if found or not (form.is_opaque or form.other_loops):
        return found
    bindings = (literal.fields.get("formatter") for literal in nodes_of(SetLit, form.value))
    # A `formatter` that a variable refers to is taken for a helper, and not for the output.
    return [binding for binding in bindings if binding and not binding.is_read]


def _path_of(output: Binding) -> tuple[str, ...]:
    """Name the package that is the formatter, as `("nixfmt",)`, or the function that makes it.

    `pkgs.treefmt.withConfig { ... }` gives `("treefmt", "withConfig")`, and an unknown value
    `("",)`.
    """
    value = resolved_in_layer(resolved(unmarked(output.value)))
    by_system = entries_of(value).bindings
    if loop := loop_of(value):  # `forAllSystems (pkgs: FORMATTER)`
        value = loop.body
    elif by_system:  # `{ x86_64-linux = FORMATTER; }`
        value = by_system[0].value
    path = origin_of(resolved(value)).path or ("",)
    return path[path.index("treefmt") :] if "treefmt" in path else path[-1:]


def _formats_with_treefmt(form: Form, outputs: Sequence[Binding], context: Context) -> bool:
    """Whether `nix fmt` runs the treefmt that the layer sets up with treefmt-nix.

    `outputs` are the layer's `formatter` bindings. A layer with none is only asked about if it has
    treefmt's module or may import it, and that module sets the formatter. So it counts as true.
    """
    if not outputs or not uses(form, TREEFMT, context):
        return not outputs
    # Search the formatter, and the `let` bindings that it uses, for one of three signs: a call of
    # treefmt-nix, the path of its settings file, or a selection such as `config.treefmt` or
    # `.wrapper`.
    scope = form.let_bindings
    scope += [binding for section in form.sections for binding in scope_of(section.body)]
    values = [resolved(output.value) for output in outputs]
    values += [binding.value for binding in needed_by(values, scope)]
    return any(
        (type(node) is Apply and bool(function_of(TREEFMT, node)))
        or is_file_of(TREEFMT, node)
        or (isinstance(node, Select) and (node.names[0] == "treefmt" or "wrapper" in node.names))
        for value in values
        for node in nodes_in(value)
    )


def _settings_in(form: Form) -> list[Expr]:
    """Find what the layer passes to treefmt, or gives the option of its module."""
    calls = nodes_of(Apply, form.value)
    passed = [call.arguments[-1] for call in calls if function_of(TREEFMT, call)]
    return [option.value for option in form.outputs.at(*TREEFMT.option)] or passed


def _settings_for(
    program: str, output: Binding, treefmts: Sequence[Form], edits: Edits, context: Context
) -> Expr | None:
    """Build the settings that enable the program, unless it or a stronger rival is enabled.

    Where a file may enable a rival, the settings have the module system make that choice.
    """
    run, source, rivals = context.run, output.value.source, rivals_of(program)
    setups = [settings_of(settings) for form in treefmts for settings in _settings_in(form)]
    enabled = [entry for entry in entries_in(TREEFMT, together(setups)) if entry.is_enabled]
    if any(entry.name == program for entry in enabled):
        return None
    # Where the text enables a rival, warn, and keep the stronger one. A rival that loses is
    # removed from its layer, and withdrawn from the settings that `_add` is about to merge.
    for rival in (entry.binding for entry in enabled if entry.name in rivals):
        loser, winner = weakest_first([rival.value, output.value])
        message = "no longer runs that of {}, since that of {} formats the same files."
        context.child("formatter").warn(Code.VALUE_REPLACED, message, loser, winner)
        if winner is rival.value:
            return None
        edits.remove(rival)
        run.rewrites.withdrawn.add(rival)
    # If no unseen file can enable a rival, it is enough to enable the program.
    has_files = any(hidden_in(form, run.identities).causes for form in treefmts)
    if not has_files and all(shows_all_entries(TREEFMT, setup) for setup in setups):
        return run.snippet(f"{{ programs.{program}.enable = true; }}", source)
    # The formatter of the strongest layer turns its rivals off.
    if not rivals or all(source.outranks(form.source) for form in treefmts):
        switches = {program: "true", **dict.fromkeys(rivals, "false")}
        settings = "".join(
            f"programs.{name}.enable = lib.mkOverride {STRONGER} {value}; "
            for name, value in switches.items()
        )
        return run.snippet(f"{{ lib, ... }}: {{ {settings}}}", source)
    # The formatter of a weaker layer runs only if no rival turns out to be enabled.
    none_is_on = " && ".join(f"!config.programs.{name}.enable" for name in rivals)
    setting = f"programs.{program}.enable = lib.mkDefault ({none_is_on});"
    return run.snippet(f"{{ config, lib, ... }}: {{ {setting} }}", source)


def _add(added: Sequence[Expr], form: Form, edits: Edits, context: Context) -> bool:
    """Add to `edits` what merges the `added` settings into the layer's treefmt.

    Return False if the text does not show exactly one place for them.
    """
    own_settings = _settings_in(form)
    definitions = [Definition(settings, settings.start) for settings in (*own_settings[:1], *added)]
    merged = context.elsewhere(AS_OPTION[TREEFMT], *TREEFMT.option).merge(definitions)
    if own_settings:
        edits.replace(own_settings[0], merged)
        return len(own_settings) == 1
    # The layer shows no settings. If it has treefmt's module, give it the option `treefmt`.
    if not (form.module and has_module(form, TREEFMT)):
        return False
    has_per_system = "perSystem" in form.module.settings.names
    module = resolved(form.sections[0].body if has_per_system else form.module.call.arguments[-1])
    module = resolved(module.body) if type(module) is Lambda else module
    # The module system allows no setting beside an explicit `config`.
    if type(module) is not SetLit or "config" in module.fields:
        return False
    path = TREEFMT.option if has_per_system else ("perSystem", *TREEFMT.option)
    edits.add(module, build.nested(path, merged))
    return True


def _remove(outputs: Sequence[Binding], form: Form, edits: Edits, context: Context) -> None:
    """Take the plain formatter out of its layer. A `rec` sibling that reads it keeps its value."""
    for output in outputs:
        section = form.section_with("formatter")
        entry = section.entry if section and section.entry else output
        context.withdraw(entry)
        edits.remove(entry)
        if output.binder and output.is_read:
            context.run.rewrites.substituted[output.binder] = output.value
